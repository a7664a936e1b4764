"""Picking, masking and scaling the rows of padded batches."""

from __future__ import annotations

import torch
from torch import Tensor

#: Below this share of a feature's size, its spread is float32 rounding.
CONSTANT = 4e-7
#: A range this small beside the values is rounding, and the feature counts as constant.
CONSTANT_RANGE = 4 * torch.finfo(torch.float32).eps


def chosen_first(chosen: Tensor) -> tuple[Tensor, Tensor]:
    """For a mask ``[B, N]``: indices ``[B, S]`` that begin with the chosen rows in order, and counts ``[B]``.

    ``S`` is the largest count, and at least 1.
    """
    counts = chosen.sum(1)
    order = (~chosen).to(torch.uint8).argsort(dim=1, stable=True)
    return order[:, : max(int(counts.max()), 1)], counts


def take_rows(x: Tensor, index: Tensor) -> Tensor:
    """``x[B, N, D]`` at ``index[B, S]``, as ``[B, S, D]``."""
    cells, rows, features = x.shape
    flat = index + rows * torch.arange(cells, device=x.device)[:, None]
    return x.reshape(cells * rows, features).index_select(0, flat.flatten()).view(*index.shape, features)


def before(counts: Tensor, length: int) -> Tensor:
    """``[B, length]``: true at the first ``counts[B]`` places."""
    return torch.arange(length, device=counts.device) < counts[:, None]


def as_shares(weights: Tensor) -> Tensor:
    """Scale ``[..., class]`` to add up to 1, reading the -inf of an absent class as 0."""
    weights = weights.clamp_min(0)
    return weights / weights.sum(-1, keepdim=True).clamp_min(torch.finfo(weights.dtype).tiny)


def value_range(x: Tensor, weight: Tensor) -> tuple[Tensor, Tensor]:
    """Each feature's least and greatest value ``[B, 1, D]`` outside the padding; 0 in a cell without rows."""
    (cells, rows, features), (any_rows, first) = x.shape, (weight > 0).max(1, keepdim=True)
    # Padding repeats a real row, up to a length at which sixteen rows lie side by side: PyTorch does not
    # vectorise a reduction over rows of few features.
    real = torch.nn.functional.pad(weight, (0, -rows % 16)) > 0
    index = torch.arange(real.shape[1], device=x.device).where(real, first)
    folded = take_rows(x, index).view(cells, -1, 16 * features)
    low = folded.amin(1).view(cells, 16, features).amin(1, True)
    high = folded.amax(1).view(cells, 16, features).amax(1, True)
    return low.where(any_rows[..., None], 0), high.where(any_rows[..., None], 0)


def range_scale(low: Tensor, high: Tensor) -> Tensor:
    """The factor that gives a feature a range of 1, or 0 for a constant one."""
    span = high - low
    floor = (CONSTANT_RANGE * torch.maximum(-low, high)).clamp_min(1e-30)
    return torch.where(span > floor, span.reciprocal(), 0.0)
