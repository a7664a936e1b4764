"""Every back end of every operation, held to its reference. test_triton.py does the same for gpu.py."""

import subprocess
import sys

import pytest

from harnet.ops import checks
from harnet.ops.dispatch import backends

CASES = [
    pytest.param(operation, backend, example, id=f"{operation.rpartition('.')[2]}-{backend}-{example}")
    for operation in checks.operations()
    for backend in backends(operation)
    if backend not in (checks.REFERENCE, "gpu")
    for example in checks.examples(operation)
]


@pytest.mark.parametrize(("operation", "backend", "example"), CASES)
def test_a_back_end_equals_its_reference(operation, backend, example):
    checks.check(operation, backend, example)


def test_every_folder_with_a_reference_has_examples(pytestconfig):
    references = (pytestconfig.rootpath / "harnet/ops").glob("*/tensor.py")
    assert sorted(f"harnet.ops.{path.parent.name}" for path in references) == checks.operations()


@pytest.mark.slow
def test_the_references_load_neither_numba_nor_the_rest_of_harnet():
    code = f"import sys\nfor name in {checks.operations()}: __import__(name + '.tensor')\nprint(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "numba" not in loaded
    assert {name.split(".")[1] for name in loaded if name.startswith("harnet.")} == {
        "ops",
        "forks",
        "version",
    }
