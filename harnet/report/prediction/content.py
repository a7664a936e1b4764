"""The tables of a prediction, as its page shows them and its files hold them."""

from __future__ import annotations

from dataclasses import dataclass, field

import polars as pl

from harnet.data.dataset import Notice
from harnet.report.prediction.timelines import Timeline

#: The files that every prediction has.
PREDICTION_FILES = ("predictions.csv", "bouts.csv", "totals.csv", "timeline.png", "report.html")


@dataclass(frozen=True, eq=False, repr=False)
class PredictionContent:
    """What a model made of some recordings. Times are seconds from the start of a recording.

    Args:
        windows: ``start``, ``end``, ``label``, ``confidence`` and ``recording`` of each window; also
            ``subject``, ``true_label`` and ``start_time`` if the data has them, and ``probability`` if the
            model is calibrated.
        bouts: The same for each run of one label, with its ``seconds``. Bouts never overlap. On
            request, also its ``count``, its ``cadence`` a minute, and the ``cycle`` that was counted.
        totals: Each label's ``seconds``, its ``share`` of the time and its number of ``bouts``.
        simulated: Whether the model or the recordings come from simulated data.
        daily_totals: The totals of each recording and ``day``, if the data has dates or lasts over a day.
        scores: One row with ``accuracy``, ``macro_f1`` and more, if the data has labels.
        confusion: With those, the number of ``windows`` for each ``true_label`` and ``label``.
        timelines: The first few recordings, for the page.
        labels: The model's classes, then its names for what is unknown and for non-wear.
        model: A line that describes the model.
        subject_totals: Each ``subject``'s ``minutes``, ``bouts`` and ``median_bout_seconds`` of each
            ``label`` beside the ``worn_minutes``, by ``date`` where there are dates.
        events: For a model with events, each detection's ``recording``, ``subject``, ``label``, ``start``,
            ``end`` and ``probability``, and when a stream would have ``raised`` it.
        agreement: How far the minutes of a held-out subject in training were off, for each ``label``.
        drafts: The text of the files for a labelling tool, by their names.
    """

    windows: pl.DataFrame
    bouts: pl.DataFrame
    totals: pl.DataFrame
    notices: tuple[Notice, ...]
    simulated: bool
    daily_totals: pl.DataFrame | None
    scores: pl.DataFrame | None
    confusion: pl.DataFrame | None
    timelines: tuple[Timeline, ...]
    labels: tuple[str, ...]
    model: str
    subject_totals: pl.DataFrame | None = None
    events: pl.DataFrame | None = None
    agreement: pl.DataFrame | None = None
    drafts: dict[str, str] = field(default_factory=dict)
