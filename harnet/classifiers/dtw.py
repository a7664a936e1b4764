"""Classifiers by dynamic time warping, on feature vectors or on raw windows of several channels."""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.classifiers.base import Classifier
from harnet.compute import widest_float
from harnet.errors import check_number
from harnet.ops.references import as_shares, real_rows
from harnet.ops.warping.tensor import nearest_sequence, pair_bytes, warping_distances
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
        distances = warping_distances(self.as_sequences(x), self.references, self.band, self.compute)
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
        rows, labels, counts = real_rows(problems)
        self.keep_references(rows, problems)
        self.keep(labels=labels, counts=counts)

    def score(self, x: Tensor) -> Tensor:
        nearest = nearest_sequence(
            self.as_sequences(x), self.references, self.counts, self.band, self.compute
        )
        scores = x.new_zeros(*nearest.shape, self.class_present.shape[1])
        return scores.scatter_(2, self.labels.gather(1, nearest)[..., None], 1.0)

    def confidence(self, scores: Tensor) -> Tensor:
        return as_shares(scores)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        return n_train * (12 * n_features + pair_bytes(1, n_features)) + 8 * n_test * (n_features + n_classes)
