"""Score a prediction against the labels that the new data came with."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from harnet.data.dataset import UNLABELLED, Notice
from harnet.deploy.pipeline import Pipeline
from harnet.evaluation.calibration import calibration_error
from harnet.evaluation.metrics import score_confusion, score_predictions
from harnet.forks import uses_polars
from harnet.study.pooling import event_scores
from harnet.text import listing
from harnet.timeline.decoding import WindowLabels
from harnet.timeline.grid import Grid
from harnet.timeline.scoring import Coverage
from harnet.timeline.spans import Spans


def score_answers(
    answers: WindowLabels,
    plain: np.ndarray | None,
    truth: np.ndarray,
    names: Sequence[str],
    labels: Sequence[str],
    open_set: bool = False,
) -> tuple[dict[str, float | None], pl.DataFrame, list[Notice]]:
    """The scores, the confusions and what to know about them.

    Args:
        plain: The labels before smoothing, if there was any.
        truth: ``[window]``, indices into ``names`` or ``UNLABELLED``.
        labels: The model's classes, then ``unknown`` and non-wear, which count as rejections.
        open_set: Whether ``unknown`` is the right answer for a class that the model lacks.
    """
    every = list(dict.fromkeys([*labels, *names]))
    known = truth >= 0
    truth = np.array([every.index(name) for name in names])[truth[known]]
    given = np.stack([label[known] for label in (answers.label, plain) if label is not None])
    right = np.where(open_set & (truth >= len(labels)), len(labels) - 2, truth)
    rejected = (given >= len(labels) - 2) & ~np.isin(given, right)
    scores = score_predictions(np.where(rejected, -1, given), np.broadcast_to(right, given.shape), len(every))
    row: dict[str, float | None] = {
        name: float(getattr(scores, name)[0]) for name in ("accuracy", "macro_f1", "balanced_accuracy")
    }
    if plain is not None:
        row |= {"plain_accuracy": float(scores.accuracy[1]), "plain_macro_f1": float(scores.macro_f1[1])}
    if not np.ptp(right):  # a mean over one true class says nothing
        row |= dict.fromkeys(name for name in row if "macro_f1" in name)
    if answers.probability is not None and (stated := ~np.isnan(answers.probability[known])).any():
        row["calibration_error"] = calibration_error(
            answers.probability[known][stated], (given[0] == right)[stated]
        )
    pairs, counts = np.unique(truth * len(every) + given[0], return_counts=True)
    spelt = pl.Series(every, dtype=pl.String)
    confusion = pl.DataFrame(
        {
            "true_label": spelt.gather(pairs // len(every)),
            "label": spelt.gather(pairs % len(every)),
            "windows": counts,
        }
    )
    notices = []
    if (foreign := truth >= len(labels)).any():
        fate = "are right if they are called unknown" if open_set else "count as wrong"
        message = (
            f"{foreign.mean():.0%} of the labelled windows have labels that the model lacks, and {fate}: "
            f"{listing(every[index] for index in np.unique(truth[foreign]))}. It knows "
            f"{listing(labels[:-2], 20)}. data.label_names can rename them, and data.unlabelled leave them "
            "out."
        )
        notices.append(Notice(message))
    return row | {"windows": len(truth)}, confusion, notices


def score_timeline(
    model: Pipeline, grid: Grid, label: np.ndarray, truth: Spans, names: Sequence[str], open_set: bool
) -> dict[str, float | None]:
    """The scores over every labelled sample, and those of events.

    Args:
        truth: Its labels index ``names``, which are spelt as the model's classes are.
    """
    size = len(model.classes)
    every = list(dict.fromkeys([*model.labels, "", *names]))  # the blank keeps non-wear's place
    codes = np.array(
        [*(size if open_set and every.index(n) > size else every.index(n) for n in names), UNLABELLED]
    )
    truth = truth.labelled(codes[truth.label])
    answered = (label < size) | ((label == size) & (size in truth.label))
    coverage = Coverage(grid.spans(label), truth, len(every))
    scores = score_confusion(coverage.confusion(np.where(answered, label, -1)))
    row: dict[str, float | None] = {
        "timeline_accuracy": float(scores.accuracy),
        "timeline_macro_f1": float(scores.macro_f1) if np.count_nonzero(coverage.support) > 1 else None,
        "labelled_share": float(coverage.support.sum() / coverage.all_seconds),
    }
    if detector := model.detector:
        counts = detector.judge(detector.detect(grid, label), truth).counts()
        frame = pl.DataFrame([counts], schema_overrides={"event_delay_seconds": pl.Float64})
        row |= counts | _event_rates(frame)
    return row


@uses_polars
def _event_rates(counts: pl.DataFrame) -> dict[str, float | None]:
    return counts.select(**event_scores()).row(0, named=True)
