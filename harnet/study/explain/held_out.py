"""Store the best configuration's held-out predictions, and what they show of labels, changes and events."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from harnet.data.dataset import UNLABELLED
from harnet.evaluation.calibration import fit_calibration
from harnet.evaluation.splits import Split
from harnet.features.sensors import find_triads
from harnet.study.candidates import Candidate
from harnet.study.explain.stored import HeldOutTables
from harnet.study.fitting import CellContext, evaluate
from harnet.study.measures.timeline import CellLabels, KeptLabels, Timelines
from harnet.study.plan import Plan, Task
from harnet.study.problem_source import ProblemSource
from harnet.study.sensors import Subset
from harnet.timeline.scoring import Coverage, change_table, subject_minutes
from harnet.timeline.spans import Spans
from harnet.timeline.suspects import suspect_spans

#: So many spans of each list keep their signal, with this much time around them and at most so many points.
MOST_SIGNALS, CONTEXT_SECONDS, MOST_POINTS = 12, 3.0, 300


def store_held_out(
    source: ProblemSource, candidate: Candidate, subset: Subset, kept: KeptLabels, folder: Path
) -> None:
    """Write the tables of ``HeldOutTables``. The first repeat's cells that were not kept are fitted again."""
    cells = kept.cells[candidate, subset]
    missing = [split for split in source.plan.splits if split.repeat == 0 and split not in cells]
    if cells := cells | _refit(source, candidate, subset, missing):
        tables = _Findings(source.plan, subset, list(cells.values())).tables()
        HeldOutTables.write(folder, [candidate.name, subset.units, subset.modalities], tables)


def _refit(
    source: ProblemSource, candidate: Candidate, subset: Subset, splits: Sequence[Split]
) -> dict[Split, CellLabels]:
    kept, size = KeptLabels(np.inf), source.batch_size()
    timelines = Timelines(source.plan, source.values, kept)
    for first in range(0, len(splits), size):
        some = splits[first : first + size]
        transforms, groups = source.reduce(
            source.cells([Task(0, split, subset, (candidate,)) for split in some])
        )
        places = [CellContext(split, subset, own) for split, own in zip(some, transforms, strict=True)]
        for reduced in groups:
            list(evaluate([candidate], reduced, source.compute.share(0.5), (), places, timelines))
    return kept.cells[candidate, subset]


class _Findings:
    def __init__(self, plan: Plan, subset: Subset, cells: Sequence[CellLabels]) -> None:
        self.plan, self.subset, self.data, whole = plan, subset, plan.windows.dataset, plan.whole
        order = np.argsort(rows := np.concatenate([cell.rows for cell in cells]))

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(cell, name) for cell in cells])[order]

        size = len(self.data.classes)
        self.grid, self.confidence, self.label = (
            whole.grid[rows[order]],
            joined("confidence"),
            joined("label"),
        )
        self.label[self.label < 0] = size
        self.smoothed = None if cells[0].smoothed is None else joined("smoothed")
        self.lag = np.repeat([cell.lag for cell in cells], [len(cell.rows) for cell in cells])[order]
        self.spans, self.truth = self.grid.spans(self.label), whole.truth
        if len(rows) < len(whole.grid):
            self.truth = self.truth[np.isin(self.truth.stretch, self.grid.stretch)]
        self.true = whole.label[rows[order]]
        self.probability, likeliest = np.nan_to_num(self.confidence), self.confidence.argmax(1)
        self.known = known = self.true != UNLABELLED
        if known.any():
            calibration = fit_calibration(self.confidence[known], likeliest[known], self.true[known])
            self.probability = calibration(self.confidence, likeliest)
        if not known.all():
            self.true = np.where(
                known, self.true, Coverage(self.spans, self.truth, size).commonest(self.spans)
            )

    def tables(self) -> dict[str, pl.DataFrame]:
        tables = {"predictions": self._predictions(), "suspect_labels": self._suspects()}
        if self.plan.detector:
            tables |= self._events()
        elif self.plan.labels_whole:
            tables["changes"] = self._changes()
            wearers = [recording.subject for recording in self.data.recordings]
            tables["minutes"] = subject_minutes(self.truth, self.spans, wearers, self.data.classes)
        return tables

    def _names(self, label: np.ndarray) -> pl.Series:
        return pl.Series([*self.data.classes, "unknown", "non-wear", None], dtype=pl.String).gather(
            label % (len(self.data.classes) + 3)
        )

    def _places(self, spans: Spans, **more: pl.Series | np.ndarray) -> pl.DataFrame:
        origin = {
            column: pl.Series([getattr(r, field) for r in self.data.recordings], dtype=pl.String).gather(
                spans.stretch
            )
            for column, field in (("recording", "name"), ("subject", "subject"))
        }
        return pl.DataFrame({**origin, "start": spans.start.round(6), "end": spans.end.round(6), **more})

    def _predictions(self) -> pl.DataFrame:
        labels = {"true_label": self.true, "label": self.label, "smoothed_label": self.smoothed}
        columns: dict[str, pl.Series | np.ndarray] = {
            name: self._names(own) for name, own in labels.items() if own is not None
        }
        for name, own in zip(self.data.classes, self.probability.T, strict=True):
            columns[f"probability_{name}"] = own.astype(np.float32)
        return self._places(
            replace(self.spans, start=self.grid.start_seconds, end=self.grid.end_seconds), **columns
        )

    def _suspects(self) -> pl.DataFrame:
        windows, probability = (
            self.spans.labelled(np.where(self.known, self.true, UNLABELLED)),
            self.probability,
        )
        if self.plan.detector:  # a window beside an event is of neither class
            windows, probability = self.grid.centres(self.true)[self.known], probability[self.known]
        spans, suggested, probability = suspect_spans(self.truth, windows, probability)
        labels = {"label": self._names(spans.label), "suggested_label": self._names(suggested)}
        return self._places(spans, **labels, probability=probability.round(4), signal=self._signals(spans))

    def _changes(self) -> pl.DataFrame:
        tables, last = [], np.searchsorted(self.grid.file, self.grid.file, "right") - 1
        for smoothed, label in ((False, self.label), (True, self.smoothed)):
            if label is not None:
                ready = self.grid.end_seconds[np.minimum(np.arange(len(label)) + self.lag * smoothed, last)]
                own = change_table(self.truth, self.spans.labelled(label), ready, self.data.classes)
                tables.append(own.with_columns(smoothed=smoothed))
        return pl.concat(tables)

    def _events(self) -> dict[str, pl.DataFrame]:
        detector = self.plan.detector
        assert detector
        found = detector.detect(self.grid, self.label)
        outcome, truth = detector.judge(found, self.truth), self.truth
        lists = {"missed": outcome.events[np.isnan(outcome.delay)], "false alarm": outcome.alarms}
        mistakes = [
            self._places(own, label=self._names(own.label), signal=self._signals(own)).with_columns(
                kind=pl.lit(kind)
            )
            for kind, own in lists.items()
        ]
        free = truth[(truth.label != UNLABELLED) & ~np.isin(truth.label, detector.classes)]
        parts = [
            self._places(outcome.events, delay=pl.Series(outcome.delay, nan_to_null=True)).with_columns(
                event=1
            ),
            self._places(outcome.alarms).with_columns(alarm=1),
            self._places(free, hours=free.seconds / 3600),
        ]
        subjects = (
            pl.concat(parts, how="diagonal")
            .group_by("subject")
            .agg(
                events=pl.col("event").sum(),
                events_caught=pl.col("delay").count(),
                false_alarms=pl.col("alarm").sum(),
                event_free_hours=pl.col("hours").sum(),
                event_delay_seconds=pl.col("delay").mean(),
            )
        )
        curve = detector.tuned(self.grid, self.confidence, truth, None)
        rates = {
            "event_recall": curve.caught / max(curve.events, 1),
            "false_alarms_per_hour": curve.alarms / (curve.hours or np.nan),
        }
        return {
            "event_mistakes": pl.concat(mistakes),
            "event_subjects": subjects.sort("subject"),
            "event_curve": pl.DataFrame(rates),
        }

    def _signals(self, spans: Spans) -> pl.Series:
        """For the first spans, rows of the time followed by an accelerometer's axes."""
        data = self.data
        triads = [t for t in find_triads(data.channels) if set(t.channels) <= set(self.subset.channels)]
        shown = (
            min(triads, key=lambda triad: triad.modality != "acc").channels
            if triads
            else self.subset.channels[:3]
        )
        signals: list[list[list[float]] | None] = []
        for stretch, start, end in zip(spans.stretch[:MOST_SIGNALS], spans.start, spans.end, strict=False):
            recording = data.recordings[stretch]
            first, last = (
                round((t - recording.start) * data.rate)
                for t in (start - CONTEXT_SECONDS, end + CONTEXT_SECONDS)
            )
            rows = np.arange(max(first, 0), min(last, len(recording.signal)))
            rows = rows[:: -(-len(rows) // MOST_POINTS)]
            signals.append(
                [
                    (recording.start + rows / data.rate).tolist(),
                    *recording.signal[rows][:, list(shown)].T.tolist(),
                ]
            )
        return pl.Series(signals + [None] * (len(spans) - len(signals)), dtype=pl.List(pl.List(pl.Float64)))
