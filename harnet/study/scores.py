"""Scores of many cells' predictions at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torchmetrics.functional.classification import multiclass_stat_scores

from harnet.reduction.inputs import FeatureTable


@dataclass(frozen=True, eq=False)
class Scores:
    """Each has one entry a cell; the counts are as in ``Batch``.

    Macro F1 averages over the classes that are among a cell's test windows or predictions, and balanced
    accuracy over those among its test windows, as scikit-learn does.
    """

    accuracy: np.ndarray
    macro_f1: np.ndarray
    balanced_accuracy: np.ndarray
    confusion: np.ndarray
    by_subject: np.ndarray


def score_predictions(predicted: Tensor, test_rows: Tensor, table: FeatureTable, n_subjects: int) -> Scores:
    """Score ``predicted[B, M]`` (-1 is a rejection, and wrong) on ``test_rows[B, M]`` (-1 is padding)."""
    n_classes, real = len(table.classes), test_rows >= 0
    truth = table.labels[test_rows]
    predicted = torch.where(predicted < 0, n_classes, predicted)
    counts = multiclass_stat_scores(
        predicted,
        truth.masked_fill(~real, -1),
        num_classes=n_classes + 1,
        average=None,
        multidim_average="samplewise",
        ignore_index=-1,
        validate_args=False,
    )
    hits, false_alarms, _, _, support = np.moveaxis(counts[:, :n_classes].cpu().numpy(), -1, 0)
    involved = hits + false_alarms + support
    confusion = _tally(truth * (n_classes + 1) + predicted, real, n_classes * (n_classes + 1))
    by_subject = np.zeros((len(predicted), n_subjects, 2), np.int32)
    if table.groups is not None:
        for column, counted in enumerate((real & (predicted == truth), real)):
            by_subject[..., column] = _tally(table.groups[test_rows], counted, n_subjects)
    return Scores(
        accuracy=hits.sum(1) / support.sum(1),
        macro_f1=(2 * hits / np.maximum(involved, 1)).sum(1) / (involved > 0).sum(1),
        balanced_accuracy=(hits / np.maximum(support, 1)).sum(1) / (support > 0).sum(1),
        confusion=confusion.reshape(-1, n_classes, n_classes + 1),
        by_subject=by_subject,
    )


def _tally(bins: Tensor, counted: Tensor, size: int) -> np.ndarray:
    counts = bins.new_zeros(len(bins), size).scatter_add_(1, bins, counted.long())
    return counts.cpu().numpy().astype(np.int32)
