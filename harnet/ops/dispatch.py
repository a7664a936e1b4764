"""Choosing an operation's back end.

An operation is a folder. ``tensor.py`` is the reference and runs on any device, ``cpu.py`` is its Numba
version and ``gpu.py`` its Triton version. Each defines ``run``, with the same arguments and results. A back
end is imported when it is first chosen, so a command loads only the kernels that it uses.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Protocol

import torch

from harnet.ops.checks import REFERENCE, check, examples
from harnet.ops.devices import out_of_memory

BACKENDS = (REFERENCE, "cpu", "gpu")
LONGEST_REASON = 300


class Resources(Protocol):
    """What operations need of ``harnet.Compute``."""

    @property
    def kernels(self) -> str: ...
    @property
    def memory_bytes(self) -> int: ...


class OutOfReachError(Exception):
    """Raised by a Triton back end, before it has written anything, for sizes that it does not serve."""


class FallbackWarning(UserWarning):
    """Work that was meant for a Triton kernel goes to the tensor path."""


@cache
def backends(operation: str) -> tuple[str, ...]:
    """The back ends that the package ``operation`` has."""
    return tuple(name for name in BACKENDS if find_spec(f"{operation}.{name}"))


def native(resources: Resources, device: torch.device) -> bool:
    """Whether tensors on ``device`` go to the Numba back ends."""
    return resources.kernels == "auto" and device.type == "cpu"


def chosen(operation: str, resources: Resources, device: torch.device) -> str:
    """The name of the back end that is meant for tensors on ``device``. PyTorch calls ROCm ``cuda`` too."""
    triton = resources.kernels == "triton" or (resources.kernels == "auto" and device.type == "cuda")
    wanted = "gpu" if triton else "cpu" if native(resources, device) else REFERENCE
    return wanted if wanted in backends(operation) else REFERENCE


def dispatch(operation: str, resources: Resources, device: torch.device) -> Callable[..., Any]:
    """The ``run`` of the back end that serves tensors on ``device``."""
    backend = chosen(operation, resources, device)
    if backend == "gpu":
        return partial(_guarded, operation, device)
    return import_module(f"{operation}.{backend}").run


@cache
def fault(operation: str, device: torch.device) -> str | None:
    """Why the Triton back end cannot be trusted on ``device``; ``None`` if it agrees with the reference."""
    names = list(examples(operation))
    try:
        for name in names[:1] if device.type == "cpu" else names:  # Triton's interpreter is slow.
            check(operation, "gpu", name, device)
    except Exception as error:
        if out_of_memory(error):
            raise
        return describe(error)
    return None


def describe(error: Exception) -> str:
    """One line on what a back end raised, or on how its check failed."""
    if isinstance(error, ModuleNotFoundError) and error.name == "triton":
        return "Triton is not installed"
    return f"{type(error).__name__}: {' '.join(str(error).split())}"[:LONGEST_REASON]


def _guarded(operation: str, device: torch.device, *arguments: Any) -> Any:
    reason = fault(operation, device)
    if reason is None:
        try:
            return import_module(f"{operation}.gpu").run(*arguments)
        except OutOfReachError as error:
            reason = str(error)
        except Exception as error:  # Other sizes compile other code than the check did.
            if out_of_memory(error):
                raise
            reason = describe(error)
    _announce(operation.rpartition(".")[2], device, reason)
    return import_module(f"{operation}.{REFERENCE}").run(*arguments)


@cache
def _announce(name: str, device: torch.device, reason: str) -> None:
    advice = "compute.device=cpu may be faster, and `harnet doctor` shows the checks."
    message = f"On {device}, {name} takes the tensor path instead of its Triton kernel ({reason}). {advice}"
    warnings.warn(message, FallbackWarning, stacklevel=1)
