"""Write report.html and timeline.png of a prediction: the notices, then the scores, signals and totals."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harnet.files import write_text
from harnet.report.figures.chart import Chart
from harnet.report.figures.heat_maps import confusion_chart
from harnet.report.figures.style import COLOURS
from harnet.report.prediction.charts import overview_chart, timeline_chart
from harnet.report.prediction.summary import AGREEMENT, agreement_texts, score_lines
from harnet.report.tables.table import MOST_ROWS, Entry, Table
from harnet.report.wording import SIMULATED
from harnet.text import counted, duration

if TYPE_CHECKING:
    import polars as pl

    from harnet.report.prediction.content import PredictionContent

FILES = ("timeline.png", "report.html")
MOST_DAILY_LABELS = 12
#: For the labels that are no activity.
GREYS = ("#7b8794", "#d3d8de")


@dataclass(frozen=True, eq=False)
class PredictionPage:
    """A page that is ready to be drawn. It holds no data frame, so another process can take it quickly.

    Args:
        values: What the template shows.
    """

    overview: Chart
    values: dict[str, Any]

    @property
    def charts(self) -> dict[str, Chart]:
        """``timeline``, ``confusion`` if there is one, and ``signals: NAME`` for each recording shown."""
        named = {"timeline": self.overview, "confusion": self.values["confusion"]}
        named |= {f"signals: {chart.title}": chart for chart in self.values["timelines"]}
        return {name: chart for name, chart in named.items() if chart}


def write_page(page: PredictionPage, folder: Path, files: Sequence[str]) -> None:
    """Write ``FILES``, and name ``files`` on the page."""
    from harnet.report.pages.html import render

    page.overview.save(folder / FILES[0])
    write_text(folder / FILES[1], render("prediction.html", **page.values, files=files))


def page_of(labelled: PredictionContent) -> PredictionPage:
    """The tables and charts of a prediction, not yet drawn."""
    timelines, colours = labelled.timelines, _colours(labelled)
    context = SIMULATED * labelled.simulated
    origin = [name for name in ("recording", "subject") if name in labelled.windows.columns]
    recordings = labelled.windows.select(origin).n_unique()
    scores = {} if labelled.scores is None else labelled.scores.row(0, named=True)
    values = {
        "subject": timelines[0].title if recordings == 1 and timelines else counted(recordings, "recording"),
        "size": [
            counted(len(labelled.windows), "window"),
            duration(float(labelled.totals["seconds"].sum())),
            labelled.model,
        ],
        "simulated": labelled.simulated,
        "warnings": [notice.message for notice in labelled.notices if notice.level == "warning"],
        "notes": [notice.message for notice in labelled.notices if notice.level != "warning"],
        "scores": scores if "accuracy" in scores else None,
        "confusion": _confusion(labelled.confusion, labelled.labels, context),
        "timelines": [timeline_chart(timeline, colours, context) for timeline in timelines],
        "some": f"the first {len(timelines)} of {recordings:,} recordings" * (recordings > len(timelines)),
        "score_lines": score_lines(scores)["accuracy" in scores :],
        "tables": [
            *_events(labelled, context),
            _totals(labelled, context),
            *_subjects(labelled, context),
            *_daily(labelled, context),
        ],
    }
    return PredictionPage(overview_chart(timelines, colours, context), values)


def _colours(labelled: PredictionContent) -> dict[str, str]:
    """A class keeps its colour from one prediction to the next."""
    *classes, unknown, unworn = labelled.labels
    true = sorted({name for timeline in labelled.timelines for name in timeline.true.label.tolist()})
    names = [*classes, *(name for name in true if name not in labelled.labels)]
    vivid = [colour for colour in COLOURS if len({colour[1:3], colour[3:5], colour[5:]}) > 1]
    return dict(zip(names, cycle(vivid))) | dict(zip((unknown, unworn), GREYS, strict=True))


def _totals(labelled: PredictionContent, context: str) -> Table:
    off = agreement_texts(labelled)
    rows = [
        [
            label,
            duration(seconds),
            Entry(f"{share:.1%}", share),
            f"{bouts:,}",
            duration(seconds / bouts),
            *[off.get(label, "")] * bool(off),
        ]
        for label, seconds, share, bouts in labelled.totals.rows()
    ]
    header = ["Label", "Time", "Share", "Bouts", "Mean bout", *["Bias (limits)"] * bool(off)]
    return Table("", "Time in each activity", context, header, rows, AGREEMENT * bool(off))


def _events(labelled: PredictionContent, context: str) -> list[Table]:
    if labelled.events is None:
        return []
    listed = labelled.events.head(MOST_ROWS).rows(named=True)
    rows = [
        (r["recording"], r["label"], r.get("start_time") or f"{r['start']:.1f} s", f"{r['probability']:.0%}")
        for r in listed
    ]
    title, note = f"{counted(len(labelled.events), 'event')} detected", "events.csv has all."
    return [
        Table(
            "", title, context, ["Recording", "Event", "Start", "Probability"], rows, note, 3, len(rows) > 15
        )
    ]


def _subjects(labelled: PredictionContent, context: str) -> list[Table]:
    totals = labelled.subject_totals
    if totals is None or totals["subject"].n_unique() < 2:
        return []
    labels = labelled.totals["label"].head(MOST_DAILY_LABELS).to_list()
    minutes: dict[str, Counter[str]] = defaultdict(Counter)
    for subject, label, own in totals.select("subject", "label", "minutes").rows():
        minutes[subject][label] += own
    rows: list[list[str | Entry]] = [
        [name, *(Entry(f"{own[label]:.1f}", own[label] / own.total()) for label in labels)]
        for name, own in minutes.items()
    ]
    return [
        Table("", "Minutes by subject", context, ["Subject", *labels], rows, "subject_totals.csv has more.")
    ]


def _daily(labelled: PredictionContent, context: str) -> list[Table]:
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
    if pairs is None:
        return None
    order = list(dict.fromkeys([*labels, *pairs["true_label"]]))
    true = [name for name in order if name in pairs["true_label"]]
    predicted = [name for name in order if name in pairs["label"] or (name in true and name in labels)]
    counts = np.zeros((len(true), len(predicted)), np.int64)
    for own, given, windows in pairs.rows():
        counts[true.index(own), predicted.index(given)] = windows
    return confusion_chart(true, predicted, counts, context)
