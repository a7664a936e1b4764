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
    """The tensor on a device whose solvers can be trusted. MPS lacks one or another in each PyTorch."""
    return matrices.cpu() if matrices.device.type == "mps" else matrices


def eigh(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """``torch.linalg.eigh`` on any device."""
    values, vectors = torch.linalg.eigh(for_solver(matrices))
    return values.to(matrices.device), vectors.to(matrices.device)


def cholesky(matrices: Tensor, upper: bool = False) -> tuple[Tensor, Tensor]:
    """The factors of ``[..., n, n]`` on any device, and ``[...]``: true where there is none."""
    factor, failure = torch.linalg.cholesky_ex(for_solver(matrices), upper=upper)
    return factor.to(matrices.device), failure.to(matrices.device) > 0


def sum_runs(values: Tensor, owner: Tensor, count: int) -> Tensor:
    """``[K, ...]`` summed to ``[count, ...]`` by a rising ``owner[K]``, in the same order at every call.

    ``index_add_`` keeps to an order only on a CPU, and MPS has nothing that does.
    """
    if values.device.type == "cuda":
        offsets = torch.searchsorted(owner, torch.arange(count + 1, device=owner.device))
        return torch.segment_reduce(values, "sum", offsets=offsets, unsafe=True, initial=0)
    on_host = values.cpu()
    return on_host.new_zeros(count, *values.shape[1:]).index_add_(0, owner.cpu(), on_host).to(values.device)


def extreme_places(values: Tensor, count: int, largest: bool) -> Tensor:
    """The places ``[..., count]`` of the extremes of float32 values from 0 up; of equals, the first."""
    # Such floats sort as their bits do, and the place in the low half of a key settles ties. Before
    # PyTorch 2.13, topk on MPS misorders such keys.
    keys = for_solver(values).view(torch.int32).long().mul_(-(2**32) if largest else 2**32)
    keys = keys.add_(torch.arange(values.shape[-1], device=keys.device))
    return keys.topk(count, largest=False).indices.to(values.device)


def out_of_memory(error: BaseException) -> bool:
    """Whether ``error`` says that an allocation failed, on any device."""
    if isinstance(error, MemoryError | torch.OutOfMemoryError):
        return True
    return isinstance(error, RuntimeError) and any(text in str(error).lower() for text in OUT_OF_MEMORY_WORDS)
