"""Choosing an operation's back end.

An operation is a folder. ``tensor.py`` is the reference and runs on any device, and ``cpu.py`` is its Numba
version. Each back end defines ``run``, with the same arguments and results. A back end is imported when it is
first chosen, so a command loads only the kernels that it uses.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Protocol

import torch

from harnet.ops.checks import REFERENCE

BACKENDS = (REFERENCE, "cpu")


class Resources(Protocol):
    """What operations need of ``harnet.Compute``."""

    @property
    def kernels(self) -> str: ...
    @property
    def memory_bytes(self) -> int: ...


@cache
def backends(operation: str) -> tuple[str, ...]:
    """The back ends that the package ``operation`` has."""
    return tuple(name for name in BACKENDS if find_spec(f"{operation}.{name}"))


def native(resources: Resources, device: torch.device) -> bool:
    """Whether tensors on ``device`` go to the Numba back ends."""
    return resources.kernels == "auto" and device.type == "cpu"


def chosen(operation: str, resources: Resources, device: torch.device) -> str:
    """The name of the back end that serves tensors on ``device``."""
    wanted = "cpu" if native(resources, device) else REFERENCE
    return wanted if wanted in backends(operation) else REFERENCE


def dispatch(operation: str, resources: Resources, device: torch.device) -> Callable[..., Any]:
    """The ``run`` of the back end that serves tensors on ``device``."""
    return import_module(f"{operation}.{chosen(operation, resources, device)}").run
