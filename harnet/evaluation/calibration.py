"""Calibrate a classifier's confidence into the probability that its label is right."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

LEAST_CONFIDENCE = 1e-30
MOST_BINS, WINDOWS_A_BIN, VOTE_POINTS = 20, 40, 51
#: A slope that keeps equal neighbours apart. SciPy would pool them, and a level stretch would lose its ends.
TIE_BREAK = 1e-12


@dataclass(frozen=True, eq=False)
class Calibration:
    """An isotonic regression, linear between its points and constant beyond them.

    Args:
        odds: ``[point]``, the log-odds of a window's label against all other classes.
        right: ``[point]``, how often labels with such odds were right on held-out subjects.
    """

    odds: np.ndarray
    right: np.ndarray

    def __call__(self, confidence: np.ndarray, label: np.ndarray) -> np.ndarray:
        """Probabilities ``[window, class]``. What ``label`` leaves goes to the others in proportion."""
        own, others = _split(confidence, label)
        right = np.interp(_odds(own, others), self.odds, self.right)
        probabilities = others * ((1 - right) / others.sum(1))[:, None]
        probabilities[np.arange(len(label)), label] = right
        return probabilities


@dataclass(frozen=True, eq=False)
class VoteCalibration:
    """How often a vote was right on held-out subjects, by the mean probability of its label.

    Args:
        sizes: ``[size]``, numbers of windows that vote.
        right: ``[size, point]``, at evenly spaced means from 0 to 1.
    """

    sizes: np.ndarray
    right: np.ndarray

    def __call__(self, mean: np.ndarray, size: int) -> np.ndarray:
        """The probability of each vote. Between two sizes the curves are interpolated."""
        curve = [np.interp(np.log(size), np.log(self.sizes), column) for column in self.right.T]
        return np.interp(mean, np.linspace(0, 1, len(curve)), curve)


def fit_votes(outcomes: dict[int, tuple[np.ndarray, np.ndarray]]) -> VoteCalibration:
    """Calibrate votes.

    Args:
        outcomes: For each size, the votes' mean probabilities and whether each was right.

    Returns:
        A curve for each size.
    """

    def two_classes(mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.column_stack([1 - mean, mean]).clip(1e-3), np.ones(len(mean), np.int64)

    grid = two_classes(np.linspace(0, 1, VOTE_POINTS))
    curves = [fit_calibration(*two_classes(mean), right)(*grid)[:, 1] for mean, right in outcomes.values()]
    return VoteCalibration(np.array([*outcomes]), np.array(curves))


def fit_calibration(confidence: np.ndarray, label: np.ndarray, truth: np.ndarray) -> Calibration:
    """Fit an isotonic regression to equally full bins of held-out windows.

    Args:
        confidence: ``[window, class]``, from a classifier that did not train on these subjects.
        label: ``[window]``, the class that it gave.
        truth: ``[window]``, the true class.

    Returns:
        The calibration.
    """
    from scipy.optimize import isotonic_regression

    odds, right = _odds(*_split(confidence, label)), label == truth
    bins = int(np.clip(len(odds) // WINDOWS_A_BIN, 1, MOST_BINS))
    # Rounded, so that equal odds share a bin on any machine.
    edges = np.unique(np.quantile(odds.round(3), np.linspace(0, 1, bins + 1)[1:-1], method="higher"))
    member = np.searchsorted(edges, odds.round(3), "right")
    sums = np.column_stack([np.bincount(member, weights) for weights in (None, odds, right)])
    count, total, hits = sums[sums[:, 0] > 0].T
    # Half a hit and half a miss more keep a finite test from claiming certainty.
    count, total, hits = count + 1, total / count * (count + 1), hits + 0.5
    blocks = isotonic_regression(hits / count + TIE_BREAK * np.arange(len(count)), weights=count).blocks
    count, total, hits = np.add.reduceat([count, total, hits], blocks[:-1], axis=1)
    return Calibration(total / count, hits / count)


def calibration_error(probability: np.ndarray, right: np.ndarray, bins: int = 10) -> float:
    """The expected calibration error.

    Args:
        probability: ``[window]``, the probability claimed for each label.
        right: ``[window]``, whether it was right.
        bins: The number of equally wide bins.

    Returns:
        The mean gap between claim and outcome, over the bins.
    """
    member = np.minimum((probability * bins).astype(int), bins - 1)
    return float(np.abs(np.bincount(member, probability - right)).sum() / len(member))


def _split(confidence: np.ndarray, label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    others = np.maximum(np.nan_to_num(confidence).astype(np.float64), LEAST_CONFIDENCE)
    rows = np.arange(len(label))
    own = others[rows, label]
    others[rows, label] = 0
    return own, others


def _odds(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.log(own / others.sum(1))
