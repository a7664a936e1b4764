"""Linear discriminants whose covariance shrinks toward the differences between subjects.

Rows come in blocks, usually a subject each. Statistics are kept by block and by inner fold, so that any
inner training set is a subtraction away and the rows are multiplied out only once.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from harnet.ops.chunking import slices
from harnet.ops.dispatch import Resources
from harnet.ops.gaussian import log_priors, pool
from harnet.ops.native.blas import run_dense_tasks
from harnet.ops.shrunk_solve import shrunk_solve

#: How much a feature's scatter within a subject counts in the target, against its scatter between subjects.
WITHIN_SHARE = 0.05
#: The least variance of a standardised feature, which keeps a float32 covariance positive definite.
FLOOR = 1e-4
PANEL = 256
#: With more groups than this, a CPU adds rows up one by one, since a product's work grows with both.
MOST_MULTIPLIED = 64


@dataclass(frozen=True, eq=False)
class Pooled:
    """What a discriminant needs of its training rows.

    Args:
        counts: ``[B, class]``.
        means: ``[B, class, D]``.
        covariance: ``[B, D, D]`` about the class means. Only the upper triangle counts.
        target: ``[B, D]``, the variances to shrink toward.
    """

    counts: Tensor
    means: Tensor
    covariance: Tensor
    target: Tensor


def group_sums(x: Tensor, group: Tensor, weight: Tensor, count: int, budget: int) -> tuple[Tensor, Tensor]:
    """The rows ``[B, count]`` and their sums ``[B, count, D]`` in each group of ``x[B, N, D]``.

    A product instead of a scatter, whose order of addition on a GPU varies from run to run.
    """
    if x.device.type == "cpu" and count > MOST_MULTIPLIED:
        index = (group + count * torch.arange(len(x), device=x.device)[:, None]).where(
            weight > 0, count * len(x)
        )
        counts = x.new_zeros(len(x) * count + 1).index_add_(0, index.flatten(), weight.flatten())
        sums = x.new_zeros(len(x) * count + 1, x.shape[-1]).index_add_(0, index.flatten(), x.flatten(0, 1))
        return counts[:-1].view(len(x), count), sums[:-1].view(len(x), count, -1)
    groups = torch.arange(count, device=x.device)[:, None]
    counts, sums = x.new_zeros(len(x), count), x.new_zeros(len(x), count, x.shape[-1])
    for rows in slices(x.shape[1], 8 * len(x) * count, budget):
        member = (group[:, None, rows] == groups) * weight[:, None, rows]
        counts += member.sum(-1)
        sums.baddbmm_(member, x[:, rows])
    return counts, sums


def upper_scatter(rows: Tensor, scatter: Tensor) -> None:
    """Write ``rows.mT @ rows`` on and above the diagonal, for little more than half of the work."""
    panels = [(slice(start, start + PANEL), slice(start, None)) for start in range(0, rows.shape[-1], PANEL)]

    def on_one_thread(task: int) -> None:
        (own, rest), x = panels[task], rows.numpy()
        np.matmul(x[..., own].mT, x[..., rest], out=scatter.numpy()[:, own, rest])

    if rows.is_cpu and len(panels) > 2:
        run_dense_tasks(on_one_thread, len(panels))
        return
    for own, rest in panels:
        scatter[:, own, rest] = rows[..., own].mT @ rows[..., rest]


def pool_blocks(origins: Tensor, scatter: Tensor, counts: Tensor, sums: Tensor) -> Pooled:
    """Pool rows that were measured from ``origins[B, class, D]``, points near their class means.

    Args:
        scatter: ``[B, D, D]``, the rows' ``upper_scatter``. It is overwritten.
        counts: ``[B, block, class]``, 0 for a block that is left out.
        sums: ``[B, block, class, D]``; those of a block that is left out are ignored.
    """
    class_counts, rows = counts.sum(1), counts.sum((1, 2)).clamp(min=1)[:, None, None]
    block_means = sums / counts.clamp(min=1)[..., None]
    shifts = (block_means * counts[..., None]).sum(1) / class_counts.clamp(min=1)[..., None]
    covariance = scatter.baddbmm_(shifts.mT, shifts * class_counts[..., None], alpha=-1).div_(rows)
    variance = covariance.diagonal(dim1=1, dim2=2).clamp(min=0)
    between = ((block_means - shifts[:, None]).square() * counts[..., None]).sum((1, 2)) / rows[:, 0]
    target = between + WITHIN_SHARE * (variance - between).clamp(min=0) + FLOOR
    target = (target * (variance / target).mean(-1, keepdim=True)).clamp(min=FLOOR)
    return Pooled(class_counts, origins + shifts, covariance, target)


def discriminants(
    pooled: Pooled, shrinkage: Tensor, priors: str, resources: Resources
) -> tuple[Tensor, Tensor]:
    """Slopes ``[B, level, class, D]`` and offsets ``[B, level, class]`` for ``shrinkage[B, level]``.

    Both are NaN where the covariance cannot be inverted.
    """
    centre = pool(pooled.means, pooled.counts)
    apart = (pooled.means - centre) * (pooled.counts > 0)[..., None]
    slopes = shrunk_solve(pooled.covariance, pooled.target, shrinkage, apart, resources)
    return slopes, log_priors(pooled.counts, priors)[:, None] - (slopes * (centre + apart / 2)[:, None]).sum(
        -1
    )
