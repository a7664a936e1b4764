"""Folds within a cell's training rows, for classifiers that tune themselves."""

from __future__ import annotations

import numpy as np

UNUSED = -1


def deal_folds(y: np.ndarray, subjects: np.ndarray, folds: int, fraction: float, seed: int) -> np.ndarray:
    """Each row's inner fold, or ``UNUSED`` if it is outside the sample.

    Each class gives ``fraction`` of its rows, but a row for every fold if it can. Several subjects are dealt
    to the folds whole; the rows of a single one are dealt class by class.
    """
    random = np.random.default_rng(seed)
    dealt = np.full(len(y), UNUSED)
    if len(y):
        by_class = [random.permutation(np.flatnonzero(y == label)) for label in np.unique(y)]
        sample = np.concatenate([rows[: max(folds, round(fraction * len(rows)))] for rows in by_class])
        names, subject = np.unique(subjects[sample], return_inverse=True)
        turns = random.permutation(len(names))[subject] if len(names) > 1 else np.arange(len(sample))
        dealt[sample] = turns % folds
    return dealt
