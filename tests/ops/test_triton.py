"""All that can be proved of the Triton kernels without a card, and the comparison for those who have one."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec

import pytest
import torch

from harnet.ops import checks
from tests.ops.triton_proofs import COSTED, IN_PARTS, OPERATIONS, TARGETS, TOO_LONG

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not find_spec("triton"), reason="Triton is not installed")]
CASES = [(operation, example) for operation in OPERATIONS for example in checks.examples(operation)]


def proof(root, *words, **variables):
    command = [sys.executable, "-m", "tests.ops.triton_proofs", *words]
    done = subprocess.run(
        command, cwd=root, env=os.environ | variables, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def interpreted(pytestconfig):
    return proof(pytestconfig.rootpath, "interpret", TRITON_INTERPRET="1")


@pytest.mark.parametrize(("operation", "example"), [case for case in CASES if case[1] not in TOO_LONG])
def test_a_kernel_equals_its_reference_in_the_interpreter(interpreted, operation, example):
    assert interpreted[f"{operation}: {example}"] == "agrees"


@pytest.mark.parametrize("operation", IN_PARTS)
def test_work_cut_over_launches_or_programs_gives_the_same(interpreted, operation):
    assert interpreted[f"{operation}: in parts"] == "agrees"


@pytest.mark.parametrize(("name", "example"), COSTED)
def test_the_cost_model_charges_about_what_a_kernel_loads_and_stores(interpreted, name, example):
    assert 0.7 < interpreted[f"{name}: {example}, traffic"] < 1.4


def test_a_study_through_the_interpreter_gives_the_cpus_labels(interpreted):
    study = interpreted["study"]
    assert study["kernels"] == ["compare", "densities", "optimise", "permute", "propagate", "scatter"]
    assert study["triton"] == study["auto"]
    assert set(study["auto"]) == {"svm", "dtw1", "dtw2", "gmm2", "NeuralNetwork"}


def test_kernels_compile_for_three_cards_and_stay_in_registers(pytestconfig):
    found = proof(pytestconfig.rootpath, "compile", *TARGETS, TRITON_INTERPRET="0")
    assert len(found) == 15 * len(TARGETS)
    assert {name: usage for name, usage in found.items() if usage["spilled"] or usage["unsafe"]} == {}
    assert max(usage["shared"] for usage in found.values()) <= 48 * 2**10


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA or ROCm card")
@pytest.mark.parametrize(("operation", "example"), CASES)
def test_a_kernel_equals_its_reference_on_a_card(operation, example):
    checks.check(operation, "gpu", example, "cuda")
