"""report.html and timeline.png of a prediction: the notices, then the scores, totals and signals."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Protocol

import numpy as np
import polars as pl

from harnet.data.dataset import Notice
from harnet.files import atomic_path, write_text
from harnet.report.blocks.chart import Chart
from harnet.report.blocks.drawing import COLOURS
from harnet.report.blocks.html import render
from harnet.report.blocks.text_table import Entry, Table
from harnet.report.prediction.charts import confusion_chart, overview_chart, timeline_chart
from harnet.report.prediction.timelines import Timeline
from harnet.text import counted, duration

MOST_CLASSES, MOST_DAILY_LABELS = 60, 12
#: For the labels that are no activity.
GREYS = ("#7b8794", "#d3d8de")


class Labelled(Protocol):
    """What the page reads of ``Predictions``, which describes each."""

    @property
    def windows(self) -> pl.DataFrame: ...
    @property
    def totals(self) -> pl.DataFrame: ...
    @property
    def daily_totals(self) -> pl.DataFrame | None: ...
    @property
    def scores(self) -> pl.DataFrame | None: ...
    @property
    def confusion(self) -> pl.DataFrame | None: ...
    @property
    def notices(self) -> Sequence[Notice]: ...
    @property
    def simulated(self) -> bool: ...
    @property
    def timelines(self) -> Sequence[Timeline]: ...
    @property
    def labels(self) -> Sequence[str]: ...
    @property
    def model(self) -> str: ...


def write_page(labelled: Labelled, folder: Path, files: Sequence[str]) -> None:
    """Write both, and name the other ``files`` on the page."""
    timelines, colours = labelled.timelines, _colours(labelled)
    context = "Simulated data" * labelled.simulated
    origin = [name for name in ("recording", "subject") if name in labelled.windows.columns]
    recordings = labelled.windows.select(origin).n_unique()
    some = f"the first {len(timelines)} of {recordings:,} recordings" * (recordings > len(timelines))
    title = "Predicted activities" + " (simulated data)" * labelled.simulated + f": {some}" * bool(some)
    with atomic_path(folder / "timeline.png") as scratch:
        scratch.write_bytes(overview_chart(timelines, colours, title).png)
    page = render(
        "prediction.html",
        subject=timelines[0].title if recordings == 1 and timelines else counted(recordings, "recording"),
        size=[
            counted(len(labelled.windows), "window"),
            duration(float(labelled.totals["seconds"].sum())),
            labelled.model,
        ],
        simulated=labelled.simulated,
        warnings=[notice.message for notice in labelled.notices if notice.level == "warning"],
        notes=[notice.message for notice in labelled.notices if notice.level != "warning"],
        scores=None if labelled.scores is None else labelled.scores.row(0, named=True),
        confusion=_confusion(labelled.confusion, labelled.labels, context),
        timelines=[timeline_chart(timeline, colours, context) for timeline in timelines],
        some=some,
        tables=[_totals(labelled.totals, context), *_daily(labelled, context)],
        files=files,
    )
    write_text(folder / "report.html", page)


def _colours(labelled: Labelled) -> dict[str, str]:
    """A class keeps its colour from one prediction to the next."""
    *classes, unknown, unworn = labelled.labels
    true = sorted({name for timeline in labelled.timelines for name in timeline.true.label.tolist()})
    names = [*classes, *(name for name in true if name not in labelled.labels)]
    vivid = [colour for colour in COLOURS if len({colour[1:3], colour[3:5], colour[5:]}) > 1]
    return dict(zip(names, cycle(vivid))) | dict(zip((unknown, unworn), GREYS, strict=True))


def _totals(totals: pl.DataFrame, context: str) -> Table:
    rows = [
        [label, duration(seconds), Entry(f"{share:.1%}", share), f"{bouts:,}", duration(seconds / bouts)]
        for label, seconds, share, bouts in totals.rows()
    ]
    return Table("", "Time in each activity", context, ["Label", "Time", "Share", "Bouts", "Mean bout"], rows)


def _daily(labelled: Labelled, context: str) -> list[Table]:
    daily = labelled.daily_totals
    if daily is None or daily["day"].max() == 1:
        return []
    labels = labelled.totals["label"].head(MOST_DAILY_LABELS).to_list()
    keys = [key for key in ("recording", "subject") if key in daily.columns and daily[key].n_unique() > 1]
    rows = []
    for (*whose, day, date), own in daily.group_by(*keys, "day", "date", maintain_order=True):
        hours = dict(zip(own["label"], own["seconds"] / 3600, strict=True))
        cells = [
            Entry(f"{hours[label]:.1f}", hours[label] / 24) if label in hours else "" for label in labels
        ]
        rows.append([*(str(name or "") for name in whose), str(date or f"day {day}"), *cells])
    note = f"The {len(labels)} longest labels; daily_totals.csv has all." * (
        len(labelled.totals) > len(labels)
    )
    header = [*map(str.capitalize, keys), "Day", *labels]
    return [Table("", "Hours a day", context, header, rows, note, labels=len(keys) + 1)]


def _confusion(pairs: pl.DataFrame | None, labels: Sequence[str], context: str) -> Chart | None:
    if pairs is None or pairs["true_label"].n_unique() > MOST_CLASSES:
        return None
    order = list(dict.fromkeys([*labels, *pairs["true_label"]]))
    true = [name for name in order if name in pairs["true_label"]]
    predicted = [name for name in order if name in pairs["label"] or (name in true and name in labels)]
    counts = np.zeros((len(true), len(predicted)), np.int64)
    for own, given, windows in pairs.rows():
        counts[true.index(own), predicted.index(given)] = windows
    return confusion_chart(true, predicted, counts, context)
