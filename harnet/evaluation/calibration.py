"""From a classifier's confidence to the probability that its label is right."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

LEAST_SHARE = 1e-30
MOST_BINS, WINDOWS_A_BIN, VOTE_POINTS = 20, 40, 51


@dataclass(frozen=True, eq=False)
class Calibration:
    """A rising curve, straight between its points and level beyond them.

    Args:
        odds: ``[point]``, the log-odds of a window's label against all other classes.
        right: ``[point]``, how often labels with such odds were right on held-out people.
    """

    odds: np.ndarray
    right: np.ndarray

    def __call__(self, shares: np.ndarray, label: np.ndarray) -> np.ndarray:
        """Probabilities ``[window, class]``. What ``label`` leaves goes to the others in proportion."""
        own, others = _split(shares, label)
        right = np.interp(_odds(own, others), self.odds, self.right)
        probabilities = others * ((1 - right) / others.sum(1))[:, None]
        probabilities[np.arange(len(label)), label] = right
        return probabilities


@dataclass(frozen=True, eq=False)
class VoteCalibration:
    """How often a vote was right on held-out people, by the mean probability that its windows gave its label.

    Args:
        sizes: ``[size]``, numbers of windows that vote.
        right: ``[size, point]``, at evenly spaced means from 0 to 1.
    """

    sizes: np.ndarray
    right: np.ndarray

    def __call__(self, mean: np.ndarray, size: int) -> np.ndarray:
        """Between two sizes the curves are blended."""
        curve = [np.interp(np.log(size), np.log(self.sizes), column) for column in self.right.T]
        return np.interp(mean, np.linspace(0, 1, len(curve)), curve)


def fit_votes(outcomes: dict[int, tuple[np.ndarray, np.ndarray]]) -> VoteCalibration:
    """From each size's mean probabilities, and whether each of its votes was right."""

    def as_shares(mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.column_stack([1 - mean, mean]).clip(1e-3), np.ones(len(mean), np.int64)

    grid = as_shares(np.linspace(0, 1, VOTE_POINTS))
    curves = [fit_calibration(*as_shares(mean), right)(*grid)[:, 1] for mean, right in outcomes.values()]
    return VoteCalibration(np.array([*outcomes]), np.array(curves))


def fit_calibration(shares: np.ndarray, label: np.ndarray, truth: np.ndarray) -> Calibration:
    """Isotonic regression on equally full bins, for labels given to people who were not trained on."""
    odds, right = _odds(*_split(shares, label)), label == truth
    bins = int(np.clip(len(odds) // WINDOWS_A_BIN, 1, MOST_BINS))
    # Rounded, so that equal odds share a bin on any machine.
    edges = np.unique(np.quantile(odds.round(3), np.linspace(0, 1, bins + 1)[1:-1], method="higher"))
    member = np.searchsorted(edges, odds.round(3), "right")
    sums = np.column_stack([np.bincount(member, weights) for weights in (None, odds, right)])
    # Half a hit and half a miss more keep a finite test from claiming certainty.
    points = [
        np.array([count + 1, total / count * (count + 1), hits + 0.5]) for count, total, hits in sums if count
    ]
    pooled: list[np.ndarray] = []
    for point in points:
        while pooled and pooled[-1][2] / pooled[-1][0] > point[2] / point[0]:
            point = point + pooled.pop()
        pooled.append(point)
    count, total, hits = np.array(pooled).T
    return Calibration(total / count, hits / count)


def calibration_error(probability: np.ndarray, right: np.ndarray, bins: int = 10) -> float:
    """The expected calibration error: the mean gap between claim and outcome, over equally wide bins."""
    member = np.minimum((probability * bins).astype(int), bins - 1)
    return float(np.abs(np.bincount(member, probability - right)).sum() / len(member))


def _split(shares: np.ndarray, label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    others = np.maximum(np.nan_to_num(shares).astype(np.float64), LEAST_SHARE)
    rows = np.arange(len(label))
    own = others[rows, label]
    others[rows, label] = 0
    return own, others


def _odds(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.log(own / others.sum(1))
