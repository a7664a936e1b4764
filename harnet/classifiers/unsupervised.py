"""Adapt any classifier's confidences to one subject's unlabelled windows, by EM on the class means."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import Classifier
from harnet.errors import HarnetError
from harnet.ops.devices import widest_float

#: Wider rows would need too large a covariance matrix.
MOST_FEATURES = 6000
SHRINKAGE, RIDGE, FARTHEST = 0.2, 1e-3, 8.0
#: A class's training mean counts as so many of the subject's windows.
PRIOR_WINDOWS, ITERATIONS = 3.0, 3
#: The subject's own means are trusted less than the classifier, and can overturn this much confidence.
TEMPERATURE, FLOOR = 16.0, 1e-3
#: The means of absent classes would drift to other classes' windows. So a subject is adapted to only if the
#: proportions of the classes that they seem to do overlap those of training this much.
LEAST_OVERLAP = 0.75
CHUNK_ROWS = 8192


def is_adaptable(classifier: Classifier, width: int) -> bool:
    return not classifier.reads_windows and width <= MOST_FEATURES


def check_adaptable(classifier: Classifier, width: int) -> None:
    if not is_adaptable(classifier, width):
        raise HarnetError(
            f"adapt=true needs a classifier of at most {MOST_FEATURES:,} features, not of raw windows."
        )


@dataclass(frozen=True, eq=False)
class Adapter:
    """A linear discriminant's space, in which each class is about a unit sphere.

    Args:
        centre: ``[feature]``, and ``scale``, which standardise a row.
        axes: ``[feature, class]``.
        means: ``[class, class]``, of the training rows.
        priors: ``[class]``.
    """

    centre: np.ndarray
    scale: np.ndarray
    axes: np.ndarray
    means: np.ndarray
    priors: np.ndarray

    @classmethod
    def fit(cls, x: Tensor, y: Tensor, n_classes: int) -> Adapter:
        """From training rows ``[row, feature]``, on their device."""
        deviation, centre = torch.std_mean(x, 0, correction=0)
        scale, wide = (1 / deviation).where(deviation > 0, 0), widest_float(x.device)
        counts = torch.bincount(y, minlength=n_classes).to(wide)
        sums, scatter = (
            x.new_zeros(n_classes, x.shape[1], dtype=wide),
            x.new_zeros(x.shape[1], x.shape[1], dtype=wide),
        )
        for rows, labels in zip(x.split(CHUNK_ROWS), y.split(CHUNK_ROWS), strict=True):
            z = _compressed(rows, centre, scale)
            sums += torch.nn.functional.one_hot(labels, n_classes).to(z).T @ z
            scatter += z.T @ z
        means = sums / counts.clamp(min=1)[:, None]
        within = (scatter - sums.T @ means) / len(x)
        within = (1 - SHRINKAGE) * within + torch.diag(SHRINKAGE * within.diagonal() + RIDGE)
        lower = torch.linalg.cholesky(within)
        whitened = torch.linalg.solve_triangular(lower, means.T, upper=False)
        basis, sizes, _ = torch.linalg.svd(
            whitened - whitened @ (counts / len(x))[:, None], full_matrices=False
        )
        axes = torch.linalg.solve_triangular(lower.T, basis * (sizes > 1e-4 * sizes[0]), upper=True)
        parts = centre, scale, axes, means @ axes, counts / len(x)
        return cls(*(part.float().cpu().contiguous().numpy() for part in parts))

    def points(self, x: Tensor) -> np.ndarray:
        """Rows ``[row, feature]`` in the discriminant's space."""
        centre, scale, axes = (x.new_tensor(part) for part in (self.centre, self.scale, self.axes))
        return (_compressed(x, centre, scale) @ axes).cpu().numpy()

    def adapted(
        self, confidence: np.ndarray, points: np.ndarray, subject: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Revise ``confidence[window, class]`` for each ``subject[window]``. A negative one is left alone.

        Returns:
            The confidences, and whether each window's subject was adapted to.
        """
        revised, changed = confidence.copy(), np.zeros(len(confidence), bool)
        for own in np.unique(subject[subject >= 0]):
            rows = subject == own
            if np.minimum(confidence[rows].mean(0), self.priors).sum() >= LEAST_OVERLAP:
                revised[rows], changed[rows] = (
                    self._em(confidence[rows], points[rows].astype(np.float64)),
                    True,
                )
        return revised, changed

    def _em(self, confidence: np.ndarray, z: np.ndarray) -> np.ndarray:
        evidence = (confidence + FLOOR) * (self.priors > 0)
        posterior, square = evidence / evidence.sum(1, keepdims=True), np.square(z).sum(1, keepdims=True)
        for _ in range(ITERATIONS):
            sums = posterior.T @ z + PRIOR_WINDOWS * self.means
            # Each window is left out of the means that it is compared with.
            size, product = posterior.sum(0) + PRIOR_WINDOWS - posterior, z @ sums.T
            length = np.square(sums).sum(1) - 2 * posterior * product + posterior**2 * square
            distance = length / size**2 - 2 * (product - posterior * square) / size
            distance = np.where(self.priors > 0, distance, np.inf)
            posterior = evidence * np.exp((distance.min(1, keepdims=True) - distance) / (2 * TEMPERATURE))
            posterior /= posterior.sum(1, keepdims=True)
        return posterior


def _compressed(x: Tensor, centre: Tensor, scale: Tensor) -> Tensor:
    return ((x - centre) * scale).asinh().clamp(-FARTHEST, FARTHEST)
