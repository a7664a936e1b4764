"""Scores of many cells' predictions at once. They are counted on the host, where they are stored."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Scores:
    """Each has one entry a cell.

    Macro F1 averages over the classes that are among a cell's test windows or predictions, and balanced
    accuracy over those among its test windows, as scikit-learn does.

    Args:
        confusion: int32 ``[cell, true class, predicted class + 1]``; the last column counts rejections.
    """

    accuracy: np.ndarray
    macro_f1: np.ndarray
    balanced_accuracy: np.ndarray
    confusion: np.ndarray


def score_predictions(predicted: np.ndarray, truth: np.ndarray, n_classes: int) -> Scores:
    """Score ``predicted[B, M]`` (-1 is a rejection, and wrong) against ``truth[B, M]`` (-1 is not scored)."""
    confusion = tally(pair_codes(predicted, truth, n_classes), truth >= 0, n_classes * (n_classes + 1))
    confusion = confusion.reshape(-1, n_classes, n_classes + 1)
    hits, support = confusion.diagonal(axis1=1, axis2=2), confusion.sum(2)
    involved = support + confusion.sum(1)[:, :n_classes]
    return Scores(
        accuracy=hits.sum(1) / support.sum(1),
        macro_f1=(2 * hits / np.maximum(involved, 1)).sum(1) / (involved > 0).sum(1),
        balanced_accuracy=(hits / np.maximum(support, 1)).sum(1) / (support > 0).sum(1),
        confusion=confusion,
    )


def pair_codes(predicted: np.ndarray, truth: np.ndarray, n_classes: int) -> np.ndarray:
    """Each window's place in a flattened confusion matrix."""
    return truth * (n_classes + 1) + np.where(predicted < 0, n_classes, predicted)


def tally(bins: np.ndarray, counted: np.ndarray, size: int) -> np.ndarray:
    """int32 ``[B, size]``: how often each bin occurs among the ``counted`` places of ``bins[B, M]``."""
    places = bins + size * np.arange(len(bins))[:, None]
    return np.bincount(places[counted], minlength=size * len(bins)).reshape(len(bins), size).astype(np.int32)
