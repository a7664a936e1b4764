"""The reference: a cell's kernel values come from one matrix product."""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.ops.chunking import by_rows
from harnet.ops.devices import widest_float
from harnet.ops.rows import take_rows


def kernel_values(products: Tensor, norms: Tensor, other_norms: Tensor, gamma: Tensor, degree: int) -> Tensor:
    """Dot products and squared norms to float32 kernel values. Degree 0 is the RBF kernel less one."""
    if degree:
        return products.float() ** degree
    squares = (norms + other_norms).sub_(products, alpha=2).float().clamp_min_(0)
    return squares.mul_(-gamma).expm1_()


def run(
    x: Tensor, vectors: Tensor, members: Tensor, coefficients: Tensor, gamma: Tensor, degree: int, budget: int
) -> Tensor:
    def weigh(x: Tensor, vectors: Tensor, members: Tensor, coefficients: Tensor, gamma: Tensor) -> Tensor:
        norms = (torch.linalg.vecdot(vectors, vectors)[..., None], torch.linalg.vecdot(x, x)[:, None])
        values = kernel_values(vectors @ x.mT, *norms, gamma[:, None, None], degree)
        chosen = take_rows(values, members.flatten(1)).view(*members.shape, x.shape[1])
        return (coefficients[:, :, None] @ chosen)[:, :, 0].mT

    wide, row_bytes = widest_float(x.device), 24 * vectors.shape[1] + 4 * members[0].numel()
    return by_rows(weigh, x.to(wide), (vectors.to(wide), members, coefficients, gamma), row_bytes, budget)
