"""The reference: a Cholesky factor panel by panel, so that nearly all of the work is batched products."""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.ops.devices import cholesky

PANEL = 256


def _factor(covariance: Tensor, target: Tensor, shrinkage: Tensor, lower: Tensor) -> Tensor:
    """Write the factor of the shrunk covariance into ``lower``, and say where it does not exist."""
    failed = torch.zeros_like(shrinkage, dtype=torch.bool)
    for start in range(0, lower.shape[-1], PANEL):
        own, done = slice(start, start + PANEL), lower[:, start:, :start]
        panel = covariance[:, start:, own] * (1 - shrinkage)[:, None, None]
        panel.diagonal(dim1=1, dim2=2).add_(target[:, own] * shrinkage[:, None])
        panel.baddbmm_(done, done[:, :PANEL].mT, alpha=-1)
        corner, singular = cholesky(panel[:, :PANEL])
        below = torch.linalg.solve_triangular(corner.mT, panel[:, PANEL:], upper=True, left=False)
        lower[:, own, own], lower[:, own.stop :, own] = corner, below
        failed |= singular
    return failed


def run(covariance: Tensor, target: Tensor, shrinkage: Tensor, right: Tensor) -> Tensor:
    lower, solutions = torch.zeros_like(covariance), []
    for level in shrinkage.unbind(1):
        failed = _factor(covariance.mT, target, level, lower)
        whitened = torch.linalg.solve_triangular(lower, right.mT, upper=False)
        solution = torch.linalg.solve_triangular(lower.mT, whitened, upper=True).mT
        solutions.append(solution.masked_fill(failed[:, None, None], torch.nan))
    return torch.stack(solutions, 1)
