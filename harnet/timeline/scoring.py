"""Score a timeline against the true one: every labelled sample, the changes, and the totals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from harnet.data.dataset import UNLABELLED
from harnet.forks import uses_polars
from harnet.timeline.spans import Spans

#: The limits of agreement lie so many standard deviations from the bias.
LIMITS = 1.96


class Coverage:
    """How much of each true class lies under each of some predicted ``spans``, whatever their labels.

    Args:
        truth: All of the same recordings, with the spans that have no label.
    """

    def __init__(self, spans: Spans, truth: Spans, n_classes: int) -> None:
        known = truth[truth.label != UNLABELLED]
        self.n_spans, self.n_classes, self.all_seconds = len(spans), n_classes, float(truth.seconds.sum())
        self.span, bout, self.seconds = spans.overlaps(known)
        self.true = known.label[bout]
        self.support = np.bincount(known.label, known.seconds, n_classes)

    def confusion(self, label: np.ndarray) -> np.ndarray:
        """Seconds by ``[true class, predicted class + 1]``.

        The last column has what was given no class, or lies in no window.
        """
        size, given = self.n_classes, label[self.span]
        answered = (given >= 0) & (given < size)
        pairs = (self.true * (size + 1) + given)[answered]
        counts = (
            np.bincount(pairs, self.seconds[answered], size * (size + 1))
            .reshape(size, size + 1)
            .astype(float)
        )
        counts[:, -1] = (self.support - counts.sum(1)).round(4).clip(0)
        return counts

    def commonest(self, spans: Spans) -> np.ndarray:
        """``[span]``, the true class that fills most of each; ``UNLABELLED`` if most has none."""
        shares = np.zeros((self.n_spans, self.n_classes))
        np.add.at(shares, (self.span, self.true), self.seconds)
        return np.where(shares.sum(1) >= spans.seconds / 2, shares.argmax(1), UNLABELLED)


def change_table(truth: Spans, predicted: Spans, ready: np.ndarray, names: Sequence[str]) -> pl.DataFrame:
    """For each class, how soon its bouts are recognised and how often they are fragmented or merged.

    Args:
        predicted: A span for each window.
        ready: ``[window]``, when a stream reports each label.

    Returns:
        ``label``, ``bouts``, the proportions ``found``, ``fragmented`` (several predicted bouts of the class
        overlap it) and ``merged`` (one of those also overlaps another true bout of the class), and the
        median ``delay_seconds`` of those that follow a change. The last row, without a label, is of all.
    """
    follows = np.append(False, np.diff(truth.stretch) == 0)[: len(truth)][truth.label != UNLABELLED]
    truth = truth[truth.label != UNLABELLED]
    bout, window = truth.matches(predicted)
    first = np.full(len(truth), np.inf)
    np.minimum.at(first, bout, ready[window])
    bout, piece = truth.matches(predicted.merged())
    pieces = np.bincount(bout, minlength=len(truth))
    merged = np.bincount(bout, np.bincount(piece)[piece] > 1, len(truth)) > 0
    rows = []
    for label in [*np.unique(truth.label).tolist(), None]:
        own = truth.label == label if label is not None else np.ones(len(truth), bool)
        delays = (first - truth.start)[own & follows & (pieces > 0)]
        shares = (float(flags[own].mean()) for flags in (pieces > 0, pieces > 1, merged))
        delay = float(np.median(delays)) if len(delays) else None
        rows.append((None if label is None else names[label], int(own.sum()), *shares, delay))
    numbers = dict.fromkeys(("found", "fragmented", "merged", "delay_seconds"), pl.Float64)
    return pl.DataFrame(rows, schema={"label": pl.String, "bouts": pl.Int64, **numbers}, orient="row")


@uses_polars
def subject_minutes(
    truth: Spans, predicted: Spans, wearers: Sequence[str | None], names: Sequence[str]
) -> pl.DataFrame:
    """Each subject's ``true`` and ``predicted`` minutes of each ``label``, within the time that has a label.

    Args:
        subjects: Each stretch's subject.
    """
    subjects = list(dict.fromkeys(filter(None, wearers)))
    codes = {name: at for at, name in enumerate(subjects)}
    who, size = np.array([codes.get(name or "", -1) for name in wearers]), len(names)
    truth = truth[(truth.label != UNLABELLED) & (who[truth.stretch] >= 0)]
    predicted = predicted[(predicted.label >= 0) & (predicted.label < size)]
    span, _, seconds = predicted.overlaps(truth)
    true, given = (
        np.bincount(who[spans.stretch] * size + spans.label, own / 60, len(subjects) * size).astype(float)
        for spans, own in ((truth, truth.seconds), (predicted[span], seconds))
    )
    subject = pl.Series(np.repeat(subjects, size).tolist(), dtype=pl.String)
    label = pl.Series([*names] * len(subjects), dtype=pl.String)
    table = pl.DataFrame({"subject": subject, "label": label, "true": true, "predicted": given})
    return table.filter(pl.col("true").sum().over("subject") > 0, pl.col("true").sum().over("label") > 0)


@uses_polars
def agreement(minutes: pl.DataFrame) -> pl.DataFrame:
    """Bland and Altman's bias and 95% limits of agreement for each label of ``subject_minutes``."""
    error = pl.col("predicted") - pl.col("true")
    return minutes.group_by("label", maintain_order=True).agg(
        subjects=pl.len(),
        true_minutes=pl.col("true").mean(),
        bias_minutes=error.mean(),
        lower_minutes=error.mean() - LIMITS * error.std(),
        upper_minutes=error.mean() + LIMITS * error.std(),
    )
