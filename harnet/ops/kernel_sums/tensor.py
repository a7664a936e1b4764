"""The reference: one matrix product gives a cell's kernel values, and another weighs them."""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.ops.chunking import by_cells, slices


def factors(x: Tensor, anchor: Tensor, gamma: Tensor, degree: int) -> tuple[Tensor, Tensor]:
    """Two forms of ``x[B, N, D]``. One row's first form times another's second is what ``finish`` takes.

    For the RBF kernel that is ``-gamma`` times their squared distance. It is a difference of squares, so
    rows are measured from a nearby ``anchor[B, 1, D]``, which keeps float32 enough.
    """
    if degree:
        return x, x
    x = (x - anchor) * (2 * gamma[:, None, None]).sqrt()
    half = x.square().sum(-1, keepdim=True) / -2
    one = torch.ones_like(half)
    return torch.cat([x, half, one], -1), torch.cat([x, one, half], -1)


def finish(products: Tensor, degree: int) -> Tensor:
    """Kernel values, in place."""
    return products.pow_(degree) if degree else products.clamp_max_(0).expm1_()


def run(
    x: Tensor, vectors: Tensor, members: Tensor, coefficients: Tensor, gamma: Tensor, degree: int, budget: int
) -> Tensor:
    def weigh(
        x: Tensor, vectors: Tensor, members: Tensor, coefficients: Tensor, gamma: Tensor
    ) -> list[Tensor]:
        # Only padding's zeros ever meet another coefficient, so the order of the additions changes nothing.
        dense = x.new_zeros(*members.shape[:2], vectors.shape[1]).scatter_add_(2, members, coefficients)
        rows = factors(x, vectors[:, :1], gamma, degree)[0]
        columns = factors(vectors, vectors[:, :1], gamma, degree)[1].mT
        parts = slices(x.shape[1], 4 * len(x) * vectors.shape[1], budget)
        return [torch.cat([finish(rows[:, part] @ columns, degree) @ dense.mT for part in parts], 1)]

    cell_bytes = 4 * vectors.shape[1] * (x.shape[1] + members.shape[1] + 3 * x.shape[2])
    return by_cells(weigh, (x, vectors, members, coefficients, gamma), cell_bytes, budget)[0]
