"""Accuracy, macro-F1 and the other scores of confusion matrices, whether stored or on a device."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Scores:
    """The scores of confusion matrices ``[..., true class, predicted class + 1]``.

    The last column counts rejections, which are misses. As in scikit-learn, macro-F1 averages over the
    classes that are true or predicted somewhere, and balanced accuracy over those that are true somewhere.

    Args:
        accuracy: ``[...]``, as are ``macro_f1`` and ``balanced_accuracy``. NaN for an empty matrix.
        precision: ``[..., class]``, as are ``recall`` and ``f1``. NaN where the denominator is 0.
        support: ``[..., class]``, the count of each true class.
        confusion: The matrices themselves.
    """

    accuracy: np.ndarray
    macro_f1: np.ndarray
    balanced_accuracy: np.ndarray
    precision: np.ndarray
    recall: np.ndarray
    f1: np.ndarray
    support: np.ndarray
    confusion: np.ndarray


def macro_f1(hits: Any, involved: Any) -> Any:
    """From each class's right answers, and its true plus predicted count. Absent classes play no part."""
    return (2 * hits / (involved + (involved == 0))).sum(-1) / (involved > 0).sum(-1)


def ratios(confusion: Any) -> dict[str, Any]:
    """The fields of ``Scores`` that are ratios, from floating-point counts in an array or a tensor."""
    hits, support = confusion.diagonal(0, -2, -1), confusion.sum(-1)
    predicted = confusion.sum(-2)[..., :-1]
    involved = support + predicted
    return {
        "accuracy": hits.sum(-1) / support.sum(-1),
        "macro_f1": macro_f1(hits, involved),
        "balanced_accuracy": (hits / (support + (support == 0))).sum(-1) / (support > 0).sum(-1),
        "precision": hits / predicted,
        "recall": hits / support,
        "f1": 2 * hits / involved,
    }


def score_confusion(confusion: np.ndarray) -> Scores:
    """Score confusion matrices on the host, without torch.

    Args:
        confusion: ``[..., true class, predicted class + 1]``.

    Returns:
        The scores of each matrix.
    """
    with np.errstate(invalid="ignore"):
        return Scores(**ratios(confusion.astype(np.float64)), support=confusion.sum(-1), confusion=confusion)


def score_predictions(predicted: np.ndarray, truth: np.ndarray, n_classes: int) -> Scores:
    """Score labels that are on the host. ``cell_metrics.score_cells`` does so on any device.

    Args:
        predicted: ``[B, M]``; -1 is a rejection, and wrong.
        truth: ``[B, M]``; -1 is not scored.
        n_classes: The number of classes.

    Returns:
        The scores of each of the ``B`` rows.
    """
    confusion = tally(pair_codes(predicted, truth, n_classes), truth >= 0, n_classes * (n_classes + 1))
    return score_confusion(confusion.reshape(-1, n_classes, n_classes + 1))


def pair_codes(predicted: Any, truth: Any, n_classes: int) -> Any:
    """Each window's place in a flattened confusion matrix, for arrays or tensors."""
    return truth * (n_classes + 1) + predicted % (n_classes + 1)


def tally(bins: np.ndarray, counted: np.ndarray, size: int) -> np.ndarray:
    """int32 ``[B, size]``: how often each bin occurs among the ``counted`` places of ``bins[B, M]``."""
    places = bins + size * np.arange(len(bins))[:, None]
    return np.bincount(places[counted], minlength=size * len(bins)).reshape(len(bins), size).astype(np.int32)
