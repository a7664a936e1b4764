"""What ``rda`` needs of its training rows: compressed features, their sums and their scatter matrices.

All of these are worked out feature by feature, or pair by pair. So the summary of some features is a part of
the summary of all, and the sensor subsets of one split can share it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from harnet.ops.chunking import slices
from harnet.ops.gaussian import pool
from harnet.ops.native.blas import product
from harnet.ops.rows import before, chosen_first, take_rows
from harnet.ops.shrinkage import FLOOR, group_sums, upper_scatter

#: In standard deviations; it keeps the square of a wild value finite.
FARTHEST = 1e9
#: In multiply-adds of a large product: to compress a value, to gather one, and to fit a cell outside a batch.
COMPRESSING, GATHERING, ALONE = 300, 15, 1e8


def compress(x: Tensor, mean: Tensor, scale: Tensor) -> Tensor:
    """``asinh`` of the standardised rows, so that one odd feature of a new subject cannot outvote
    the rest.
    """
    z = (x - mean).mul_(scale).clamp_(-FARTHEST, FARTHEST)
    # Spelt out, since torch.asinh is not vectorised on a CPU.
    return z.square().add_(1).sqrt_().add_(z.abs()).log_().copysign_(z)


def bend(z: Tensor, bent: Tensor) -> Tensor:
    """Append the absolute values of the columns ``bent[B, bends]``."""
    return torch.cat([z, z.gather(2, bent[:, None].expand(-1, z.shape[1], -1)).abs_()], 2)


def standardisation(x: Tensor, weight: Tensor, pieces: list[slice]) -> tuple[Tensor, Tensor]:
    """Means and inverse standard deviations, ``[B, 1, D]``. The latter is 0 for a constant feature."""
    shares = (weight / weight.sum(1, keepdim=True).clamp(min=1))[:, None]

    def moment(about: Tensor, order: int) -> Tensor:
        parts = [shares[..., p] @ (x[:, p] - about).mul_(weight[:, p, None]).pow_(order) for p in pieces]
        return torch.stack(parts).sum(0)

    first = take_rows(x, weight.argmax(1, keepdim=True))
    mean = first + moment(first, 1)
    variance = moment(mean, 2)
    return mean, variance.rsqrt().where(variance > 0, 0)


class HeldRows(NamedTuple):
    """Rows ``[B, n, width]`` of one inner fold, less their class's origin, with ``y`` and ``real [B, n]``.

    If there are ``columns``, the rows are of one cell and wider, and only those count.
    """

    fold: int
    rows: Tensor
    y: Tensor
    real: Tensor
    columns: Tensor | None = None

    def times(self, slopes: Tensor) -> Tensor:
        """``[B, n, score]``, for ``slopes[B, score, width]``."""
        if self.columns is None:
            return self.rows @ slopes.mT
        rows = self.rows[0].T.index_select(0, self.columns)
        return (product(slopes[0], rows) if rows.is_cpu else slopes[0] @ rows).T[None]


@dataclass(frozen=True, eq=False)
class Summary:
    """Of ``B`` cells with ``D`` features, which are ``width`` with their bends.

    Args:
        mean: ``[B, 1, D]``, and ``scale``, as ``compress`` takes them.
        telling: ``[B, D]``, the share of each feature's variance that lies between the classes.
        bent: ``[B, bends]``.
        origins: ``[B, class, width]``, the class means. All that follows is measured from them.
        counts: ``[B, block, class]``.
        sums: ``[B, block, class, width]``.
        block_fold: ``[B, block]``.
        scatter: ``[B, fold, width, width]``. Only the upper triangle counts.
    """

    mean: Tensor
    scale: Tensor
    telling: Tensor
    bent: Tensor
    origins: Tensor
    counts: Tensor
    sums: Tensor
    block_fold: Tensor
    scatter: Tensor
    held: list[HeldRows]

    def narrowed(self, columns: Tensor, bends: int, folds: np.ndarray, room: Tensor, budget: int) -> Summary:
        """The summary of some rising ``columns``, with each block in its one of ``folds``.

        This one must be from ``summarise_to_share``. The scatter matrices are written into the flat ``room``.
        """
        telling, whole = self.telling[:, columns], self.scatter.shape[-1]
        bent = _most_telling(telling, bends)
        kept = torch.cat([columns, self.mean.shape[-1] + columns[bent[0]]])
        scatter = room[: (folds.max() + 1) * len(kept) ** 2].view(1, -1, len(kept), len(kept))
        members = [whole * kept.new_tensor(np.flatnonzero(folds == fold)) for fold in range(scatter.shape[1])]
        places = kept.tolist()
        for rows in slices(len(kept), 16 * whole, budget):
            first = places[rows.start]  # From the diagonal on.
            lines, wanted = self.scatter.view(-1, whole)[:, first:], kept[rows.start :] - first
            for own, out in zip(members, scatter[0, :, rows, rows.start :], strict=True):
                summed = (
                    lines.index_select(0, (own[:, None] + kept[rows]).flatten())
                    .view(len(own), len(out), -1)
                    .sum(0)
                )
                torch.gather(summed, 1, wanted.expand_as(out), out=out)
        held = [
            own._replace(fold=int(fold), columns=kept) for own, fold in zip(self.held, folds, strict=True)
        ]
        origins, sums = (part.index_select(-1, kept) for part in (self.origins, self.sums))
        mean, scale, block_fold = (
            self.mean[..., columns],
            self.scale[..., columns],
            kept.new_tensor(folds)[None],
        )
        return Summary(mean, scale, telling, bent, origins, self.counts, sums, block_fold, scatter, held)


def summarise(
    x: Tensor,
    y: Tensor,
    weight: Tensor,
    fold: Tensor,
    block: Tensor,
    n_classes: int,
    bends: int,
    budget: int,
    room: Tensor | None = None,
) -> Summary:
    """Of the rows ``x[B, N, D]``. Each has a ``block[B, N]``, and a block's rows have one ``fold[B, N]``.

    The scatter matrices are written into ``room``, if it has their shape.
    """
    (cells, length, features), n_blocks = x.shape, int(block.max()) + 1
    pieces = slices(length, 32 * cells * features, budget)
    mean, scale = standardisation(x, weight, pieces)
    rows = x.new_empty(cells, length, features + min(bends, features))
    z, squares = rows[..., :features], torch.zeros_like(mean)
    for piece in pieces:
        z[:, piece] = compress(x[:, piece], mean, scale)
        squares += weight[:, None, piece] @ z[:, piece].square()
    counts, sums = group_sums(z, y, weight, n_classes, budget)
    means = sums / counts.clamp(min=1)[..., None]
    centre = pool(means, counts)
    variance = squares / counts.sum(1).clamp(min=1)[:, None, None] - centre.square()
    telling = (pool((means - centre).square(), counts) / (variance + FLOOR))[:, 0]
    bent = _most_telling(telling, bends)
    for piece in pieces:
        rows[:, piece] = bend(z[:, piece], bent)

    origins = group_sums(rows, y, weight, n_classes, budget)[1] / counts.clamp(min=1)[..., None]
    for piece in slices(length, 8 * cells * rows.shape[-1], budget):
        rows[:, piece].sub_(take_rows(origins, y[:, piece]))
    counts, sums = (
        part.unflatten(1, (n_blocks, n_classes))
        for part in group_sums(rows, block * n_classes + y, weight, n_blocks * n_classes, budget)
    )
    shape, held = (cells, max(int(fold.max()), 0) + 1, rows.shape[-1], rows.shape[-1]), []
    scatter = room if room is not None and room.shape == shape else x.new_empty(shape)
    for index, out in enumerate(scatter.unbind(1)):
        order, count = chosen_first(fold == index)
        real = before(count, order.shape[1])
        held.append(HeldRows(index, take_rows(rows, order).mul_(real[..., None]), y.gather(1, order), real))
        upper_scatter(held[-1].rows, out)
    block_fold = y.new_zeros(cells, n_blocks).scatter_reduce_(1, block, fold, "amax")
    return Summary(mean, scale, telling, bent, origins, counts, sums, block_fold, scatter, held)


def summarise_to_share(
    y: Tensor, weight: Tensor, subject: Tensor, n_classes: int, budget: int, x: Tensor, spent: Summary | None
) -> Summary:
    """A summary of one cell that can be ``narrowed``, in the memory of a ``spent`` one.

    ``subject[1, N]`` counts from 0, and is -1 for padding.
    """
    room = spent.scatter if spent else None
    whole = summarise(x, y, weight, subject, subject.clamp(min=0), n_classes, x.shape[-1], budget, room)
    for at, own in enumerate(whole.held):  # Feature by feature in memory, some of them are quick to copy.
        whole.held[at] = own._replace(rows=own.rows[0].T.contiguous().T[None])
    return whole


def shared_bytes(rows: int, subjects: int, features: int) -> int:
    """The size of what ``summarise_to_share`` gives."""
    return 8 * features * (rows + 2 * features * subjects)


def sharing_pays(rows: int, subjects: int, features: int, widths: Sequence[int]) -> bool:
    """Whether cells of these ``widths`` are quicker to narrow from a summary of all ``features``."""

    def summarising(width: int) -> float:
        return rows * width * (width / 2 + COMPRESSING)

    narrowing = sum(GATHERING * subjects * width * 2 * features + ALONE for width in widths)
    return summarising(2 * features) + narrowing < sum(map(summarising, widths))


def _most_telling(telling: Tensor, count: int) -> Tensor:
    return telling.argsort(dim=1, descending=True, stable=True)[:, :count].sort().values
