"""Split training rows into inner folds, for tuning, early stopping and calibration.

Every split is a deal: groups of rows take turns. Subjects are kept whole wherever there are enough of them.
The order of the random draws is part of a study's results, so it must not change.
"""

from __future__ import annotations

import numpy as np

UNUSED = -1
#: With fewer subjects, holding one back for validation would leave too few to learn from.
FEWEST_SUBJECTS = 3


def deal_groups(groups: np.ndarray, folds: int, seed: int | np.random.Generator | None = None) -> np.ndarray:
    """Deal whole groups to the folds in turn.

    Args:
        groups: ``[row]``, each row's group, such as its subject.
        folds: The number of folds.
        seed: Shuffles the groups. Without one they are dealt in sorted order.

    Returns:
        ``[row]``, each row's fold.
    """
    names, group = np.unique(groups, return_inverse=True)
    return (group if seed is None else np.random.default_rng(seed).permutation(len(names))[group]) % folds


def deal_folds(y: np.ndarray, subjects: np.ndarray, folds: int, fraction: float, seed: int) -> np.ndarray:
    """Deal a stratified sample to the folds: by subject if there are several, or else class by class.

    Args:
        y: ``[row]``, the classes.
        subjects: ``[row]``.
        folds: The number of folds.
        fraction: The proportion of each class to take, but a row for every fold if it has as many.
        seed: Decides the sample and the deal.

    Returns:
        ``[row]``, each row's fold, or ``UNUSED`` outside the sample.
    """
    random = np.random.default_rng(seed)
    dealt = np.full(len(y), UNUSED)
    if len(y):
        by_class = [random.permutation(np.flatnonzero(y == label)) for label in np.unique(y)]
        sample = np.concatenate([rows[: max(folds, round(fraction * len(rows)))] for rows in by_class])
        own = subjects[sample]
        dealt[sample] = deal_groups(own, folds, random) if np.ptp(own) else np.arange(len(own)) % folds
    return dealt


def deal_sample(
    y: np.ndarray, rows: np.ndarray, folds: int, most: int | None, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Deal a random sample of rows to stratified folds, whoever their subjects are.

    Args:
        y: The classes, which ``rows`` index.
        rows: The rows to draw from.
        folds: The number of folds.
        most: The size of the sample; ``None`` takes all.
        seed: Decides the sample.

    Returns:
        The rows drawn, sorted by class, and each one's fold.
    """
    drawn = np.random.default_rng(seed).permutation(rows)[:most]
    return drawn[np.argsort(y[drawn], kind="stable")], np.arange(len(drawn)) % folds


def deal_blocks(y: np.ndarray, folds: int) -> np.ndarray:
    """Cut the rows of each class, which are in time order, into equal consecutive blocks.

    Args:
        y: ``[row]``, the classes.
        folds: The number of blocks.

    Returns:
        ``[row]``, each row's block.
    """
    fold = np.empty(len(y), np.int64)
    for label in np.unique(y):
        count = int((y == label).sum())
        fold[y == label] = np.arange(count) * folds // count
    return fold


def validation_rows(y: np.ndarray, subjects: np.ndarray, share: float, seed: int) -> np.ndarray:
    """Hold back whole subjects for validation, or else the end of each class. No class is held back whole.

    Args:
        y: ``[row]``, the classes.
        subjects: ``[row]``.
        share: The proportion to hold back.
        seed: Decides the subjects.

    Returns:
        ``[row]``, true for the rows held back.
    """
    held, names = np.zeros(len(y), dtype=bool), np.unique(subjects)
    if share and len(names) >= FEWEST_SUBJECTS:
        count = min(max(1, round(share * len(names))), len(names) - 1)
        held = np.isin(subjects, np.random.default_rng(seed).permutation(names)[:count])
        held &= np.isin(y, y[~held])
    if not held.any():
        for label in np.unique(y):
            own = np.flatnonzero(y == label)
            held[own[len(own) - int(share * len(own)) :]] = True
    return held
