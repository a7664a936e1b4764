"""Classifiers by dynamic time warping, on feature vectors or on raw windows of several channels."""

from __future__ import annotations

from typing import Self

import torch
from torch import Tensor

from harnet.classifiers.base import Classifier
from harnet.errors import HarnetError, check_number
from harnet.ops.devices import widest_float
from harnet.ops.rows import as_shares
from harnet.ops.warping import warp
from harnet.ops.warping.tensor import anti_diagonals, pair_bytes
from harnet.reduction.problems import Problems


class WarpingClassifier(Classifier):
    """Compares a row, read as a sequence, with stored references.

    Args:
        band: How many samples apart two matched samples may be; ``None`` for any distance.
    """

    references: Tensor  # [B, N, channel, time]

    def __init__(self, band: int | None = None) -> None:
        super().__init__()
        if band is not None:
            check_number("band, in samples,", band, at_least=0, whole=True)
        self.band = band

    def keep_references(self, rows: Tensor, problems: Problems) -> None:
        self.keep(references=rows.unflatten(-1, (problems.sequence_channels, -1)))

    def as_sequences(self, x: Tensor) -> Tensor:
        return x.unflatten(-1, self.references.shape[2:])


class WarpedNearestMean(WarpingClassifier):
    """Scores a class by minus the distance to its sample-by-sample mean."""

    def learn(self, problems: Problems) -> None:
        wide = widest_float(problems.x.device)
        sums = problems.membership().mT.to(wide) @ problems.x.to(wide)
        self.keep_references((sums / problems.class_counts().clamp_min(1)[..., None]).float(), problems)

    def score(self, x: Tensor) -> Tensor:
        distances = warp(self.as_sequences(x), self.references, None, self.band, self.compute)
        return -distances.clamp_max(torch.finfo(distances.dtype).max)

    def confidence(self, scores: Tensor) -> Tensor:
        """In proportion to the inverse squared distance, which does not depend on the signals' units."""
        best = scores.amax(-1, keepdim=True)
        return as_shares(torch.where(scores < best, best / scores, 1).square())


class WarpedNearestNeighbour(WarpingClassifier):
    """Scores 1 for the class of the nearest training row, and 0 for the others."""

    labels: Tensor
    counts: Tensor

    def learn(self, problems: Problems) -> None:
        rows, labels, counts = problems.real_rows()
        self.keep_references(rows, problems)
        self.keep(labels=labels, counts=counts)

    def score(self, x: Tensor) -> Tensor:
        nearest = warp(self.as_sequences(x), self.references, self.counts, self.band, self.compute)
        scores = x.new_zeros(*nearest.shape, self.class_present.shape[1])
        return scores.scatter_(2, self.labels.gather(1, nearest)[..., None], 1.0)

    def confidence(self, scores: Tensor) -> Tensor:
        return as_shares(scores)

    def cell_state(self, cell: int, member: Self) -> dict[str, Tensor] | None:
        state, count = super().cell_state(cell, member) or {}, max(int(self.counts[cell]), 1)
        return state | {name: state[name][:, :count] for name in ("references", "labels")}

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        return n_train * (12 * n_features + pair_bytes(1, n_features)) + 8 * n_test * (n_features + n_classes)


def warping_path(
    first: Tensor, second: Tensor, band: int | None = None
) -> tuple[float, list[tuple[int, int]]]:
    """Align two sequences by dynamic time warping.

    Args:
        first: ``[time]`` or ``[channel, time]``.
        second: Likewise. Its length may differ.
        band: The most samples by which matched samples may lie apart. ``None`` sets no limit.

    Returns:
        The distance, and the pairs of sample indices on a cheapest path.

    Examples:
        >>> harnet.warping_path([0, 1, 2], [0, 0, 1, 2])
        (0.0, [(0, 0), (0, 1), (1, 2), (2, 3)])
    """
    first, second = (torch.atleast_2d(torch.as_tensor(given).cpu().double()) for given in (first, second))
    if first.ndim != 2 or first.shape[:-1] != second.shape[:-1] or not (first.numel() and second.numel()):
        raise HarnetError(
            f"Cannot warp shapes {list(first.shape)} and {list(second.shape)}. "
            "Give two sequences of shape [time], or [channel, time] with the same channels."
        )
    if not bool(first.isfinite().all() and second.isfinite().all()):
        raise HarnetError("The sequences to warp hold NaN or infinite values. Remove or fill them first.")
    row, column = first.shape[1] - 1, second.shape[1] - 1
    if band is not None:
        check_number("band", band, at_least=abs(row - column), whole=True)
    table = [diagonal[1:].clone().numpy() for diagonal in anti_diagonals(first.T, second.T, band)]
    distance, path = float(table[-1][row]), [(row, column)]
    while row or column:
        steps = [(row - 1, column - 1), (row - 1, column), (row, column - 1)]
        row, column = min(
            (step for step in steps if min(step) >= 0), key=lambda step: table[sum(step)][step[0]]
        )
        path.append((row, column))
    return distance, path[::-1]
