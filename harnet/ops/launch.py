"""Starting a Triton kernel. Every launch passes through here, where benchmarks and tests can watch it."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor


def launch(kernel: Any, grid: tuple[int, ...], first: Tensor, *arguments: Any, **constants: Any) -> None:
    """Run ``kernel`` where its ``first`` argument lies; Triton itself would take the current GPU."""
    if not all(tensor.is_contiguous() for tensor in (first, *arguments) if isinstance(tensor, Tensor)):
        raise ValueError("Triton kernels address their tensors as contiguous")
    with torch.cuda.device(first.device) if first.is_cuda else nullcontext():
        # These kernels read what they have just written, so no load may be moved to an earlier iteration.
        kernel[grid](first, *arguments, **constants, num_stages=1)


def warp_size(device: torch.device) -> int:
    """The threads that run in step: 32, or 64 on AMD's data-centre GPUs."""
    return getattr(torch.cuda.get_device_properties(device), "warp_size", 32) if device.type == "cuda" else 32
