"""What the classifiers that compare rows with stored training rows have in common."""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.reduction.problems import Problems

#: Below this share of a feature's size, its spread is float32 rounding.
CONSTANT = 4e-7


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


def real_rows(problems: Problems) -> tuple[Tensor, Tensor, Tensor]:
    """``x`` and ``y`` with each cell's padding moved to its end, and the counts ``[B]`` of rows before it."""
    real = problems.weight > 0
    counts = real.sum(1)
    if bool((real == before(counts, real.shape[1])).all()):
        return problems.x, problems.y, counts
    order, _ = chosen_first(real)
    return take_rows(problems.x, order), problems.y.gather(1, order), counts


def as_shares(weights: Tensor) -> Tensor:
    """Scale ``[..., class]`` to add up to 1, reading the -inf of an absent class as 0."""
    weights = weights.clamp_min(0)
    return weights / weights.sum(-1, keepdim=True).clamp_min(torch.finfo(weights.dtype).tiny)
