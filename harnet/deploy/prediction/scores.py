"""Score a prediction against the labels that the new data came with."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from harnet.data.dataset import Notice
from harnet.evaluation.calibration import calibration_error
from harnet.evaluation.metrics import score_predictions
from harnet.text import listing
from harnet.timeline.decoding import WindowLabels


def score_answers(
    answers: WindowLabels,
    plain: np.ndarray | None,
    truth: np.ndarray,
    names: Sequence[str],
    labels: Sequence[str],
) -> tuple[pl.DataFrame, pl.DataFrame, list[Notice]]:
    """The scores, the confusions and what to know about them.

    Args:
        plain: The labels before smoothing, if there was any.
        truth: ``[window]``, indices into ``names`` or ``UNLABELLED``.
        labels: The model's classes, then ``unknown`` and non-wear, which count as rejections.
    """
    every = list(dict.fromkeys([*labels, *names]))
    known = truth >= 0
    truth = np.array([every.index(name) for name in names])[truth[known]]
    given = np.stack([label[known] for label in (answers.label, plain) if label is not None])
    rejected = (given >= len(labels) - 2) & ~np.isin(given, truth)
    scores = score_predictions(np.where(rejected, -1, given), np.broadcast_to(truth, given.shape), len(every))
    row = {name: float(getattr(scores, name)[0]) for name in ("accuracy", "macro_f1", "balanced_accuracy")}
    if plain is not None:
        row |= {"plain_accuracy": float(scores.accuracy[1]), "plain_macro_f1": float(scores.macro_f1[1])}
    if answers.probability is not None and (stated := ~np.isnan(answers.probability[known])).any():
        row["calibration_error"] = calibration_error(
            answers.probability[known][stated], (given[0] == truth)[stated]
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
        message = (
            f"{foreign.mean():.0%} of the labelled windows have labels that the model lacks, and count as "
            f"wrong: {listing(every[index] for index in np.unique(truth[foreign]))}. It knows "
            f"{listing(labels[:-2], 20)}. data.label_names can rename them, and data.unlabelled leave them "
            "out."
        )
        notices.append(Notice(message))
    return pl.DataFrame([row | {"windows": len(truth)}]), confusion, notices
