"""Holding a back end to its operation's reference: in the tests, on first use of a GPU, and in ``doctor``.

An operation's ``examples.py`` defines:

- ``examples()``: by name, small CPU arguments for ``run``. The first is tiny: a first use tries it.
- ``TOLERANCE``: how far a float may be from the reference's, absolutely and relatively.
- optionally ``comparable(result)``, which reduces a result to what must agree.
"""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.utils._pytree import tree_map_only

REFERENCE = "tensor"


def operations() -> list[str]:
    """The package of every operation that has examples, such as ``harnet.ops.smo``."""
    return sorted(f"{__package__}.{path.parent.name}" for path in Path(__file__).parent.glob("*/examples.py"))


def examples(operation: str) -> dict[str, tuple[Any, ...]]:
    return import_module(f"{operation}.examples").examples()


def run_example(operation: str, backend: str, arguments: tuple[Any, ...], device: torch.device | str) -> Any:
    """What must agree of a back end's result, on the CPU. It gets copies, and so may write to them."""
    copies = tree_map_only(Tensor, lambda tensor: tensor.to(device, copy=True), arguments)
    result = tree_map_only(Tensor, Tensor.cpu, import_module(f"{operation}.{backend}").run(*copies))
    comparable = getattr(import_module(f"{operation}.examples"), "comparable", None)
    return comparable(result) if comparable else result


def check(
    operation: str, backend: str, example: str | None = None, device: torch.device | str = "cpu"
) -> None:
    """Raise ``AssertionError`` unless ``backend`` on ``device`` agrees with the reference on the CPU.

    Without the name of an ``example``, the first is taken.
    """
    known, tolerance = examples(operation), import_module(f"{operation}.examples").TOLERANCE
    arguments = known[example or next(iter(known))]
    found = run_example(operation, backend, arguments, device)
    expected = run_example(operation, REFERENCE, arguments, "cpu")
    torch.testing.assert_close(found, expected, atol=tolerance, rtol=tolerance, equal_nan=True)
