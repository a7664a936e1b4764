"""What differs between devices."""

from __future__ import annotations

import torch
from torch import Tensor

#: The CPU's allocator and MPS raise a plain ``RuntimeError``.
OUT_OF_MEMORY_WORDS = ("out of memory", "can't allocate memory", "not enough memory", "invalid buffer size")


def widest_float(device: torch.device) -> torch.dtype:
    """float64 wherever it exists; MPS has none."""
    return torch.float32 if device.type == "mps" else torch.float64


def for_solver(matrices: Tensor) -> Tensor:
    """The matrices on a device that decomposes them. MPS lacks one solver or another in each PyTorch."""
    return matrices.cpu() if matrices.device.type == "mps" else matrices


def eigh(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """``torch.linalg.eigh`` on any device."""
    values, vectors = torch.linalg.eigh(for_solver(matrices))
    return values.to(matrices.device), vectors.to(matrices.device)


def cholesky(matrices: Tensor, upper: bool = False) -> tuple[Tensor, Tensor]:
    """The factors of ``[..., n, n]`` on any device, and ``[...]``: true where there is none."""
    factor, failure = torch.linalg.cholesky_ex(for_solver(matrices), upper=upper)
    return factor.to(matrices.device), failure.to(matrices.device) > 0


def out_of_memory(error: BaseException) -> bool:
    """Whether ``error`` says that an allocation failed, on any device."""
    if isinstance(error, MemoryError | torch.OutOfMemoryError):
        return True
    return isinstance(error, RuntimeError) and any(text in str(error).lower() for text in OUT_OF_MEMORY_WORDS)
