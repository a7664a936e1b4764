"""Running a batched function on pieces of its input, so that its temporaries stay small."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from harnet.ops.dispatch import Resources

CACHE_BYTES = 8 * 2**20


def piece_bytes(resources: Resources, x: Tensor) -> int:
    """The size of one piece's temporaries: what a CPU keeps in its cache, or a share of a GPU's budget."""
    share = resources.memory_bytes // 4
    return min(share, CACHE_BYTES) if x.device.type == "cpu" else share


def slices(count: int, item_bytes: int, budget: int) -> list[slice]:
    """Consecutive slices of ``count`` items, each within ``budget`` or of one item; never an empty list."""
    step = max(1, budget // max(1, item_bytes))
    return [slice(start, start + step) for start in range(0, max(count, 1), step)]


def by_cells(
    function: Callable[..., Sequence[Tensor]], tensors: Sequence[Tensor], cell_bytes: int, budget: int
) -> list[Tensor]:
    """``function(*tensors)``, a few cells at a time. Cells are the first axis of all inputs and outputs."""
    pieces = slices(len(tensors[0]), cell_bytes, budget)
    results = [function(*(tensor[cells] for tensor in tensors)) for cells in pieces]
    return [torch.cat(parts) for parts in zip(*results, strict=True)]


def by_rows(
    function: Callable[..., Tensor], x: Tensor, model: Sequence[Tensor], row_bytes: int, budget: int
) -> Tensor:
    """``function(x, *model)`` from ``[B, M, D]`` to ``[B, M, ...]``, a few cells or a few rows at a time."""

    def some_cells(x: Tensor, *model: Tensor) -> list[Tensor]:
        pieces = slices(x.shape[1], len(x) * row_bytes, budget)
        return [torch.cat([function(x[:, rows], *model) for rows in pieces], 1)]

    return by_cells(some_cells, (x, *model), x.shape[1] * row_bytes, budget)[0]
