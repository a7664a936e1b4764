"""Pool the timeline and event scores of a configuration's cells. Nothing here imports torch."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from harnet.evaluation.metrics import macro_f1

TIMELINES = ("timeline", "smoothed_timeline")
EVENT_COUNTS = ("events", "events_caught", "false_alarms")
#: The columns of a cell whose held-out recordings were labelled whole.
CELL_COLUMNS = {
    **{f"{name}_{score}": pl.Float64 for name in TIMELINES for score in ("accuracy", "macro_f1")},
    "labelled_share": pl.Float64,
    **dict.fromkeys(EVENT_COUNTS, pl.Int64),
    **dict.fromkeys(("event_free_hours", "event_delay_seconds", "event_threshold"), pl.Float64),
}


def timeline_scores(seconds: np.ndarray) -> dict[str, Any]:
    """``accuracy`` and ``macro_f1`` of ``seconds[..., (right, true, predicted), class]``."""
    right, true, predicted = np.moveaxis(seconds, -2, 0)
    return {
        "accuracy": right.sum(-1) / true.sum(-1).clip(1e-12),
        "macro_f1": macro_f1(right, true + predicted),
    }


def event_f1(events: Any, caught: Any, false_alarms: Any) -> Any:
    """The harmonic mean of event recall and precision."""
    total = events + caught + false_alarms
    return 2 * caught / (total + (total == 0))


def event_scores() -> dict[str, pl.Expr]:
    """The columns of summary.csv, over a group of rows with the counts. What is undefined is null."""
    events, caught, alarms = (pl.col(name).sum() for name in EVENT_COUNTS)
    scores = {
        "event_recall": caught / events,
        "event_precision": caught / (caught + alarms),
        "false_alarms_per_hour": alarms / pl.col("event_free_hours").sum(),
        "event_delay_seconds": (pl.col("event_delay_seconds") * pl.col("events_caught")).sum() / caught,
        "event_f1": 2 * caught / (events + caught + alarms),
    }
    return {name: pl.when(score.is_finite()).then(score) for name, score in scores.items()}
