"""Label new data part by part, keeping only a few numbers for each window."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np
import polars as pl
import torch

from harnet.data.dataset import Dataset, Notice, Recording
from harnet.data.labels import match_labels
from harnet.data.quality.block_sampling import BlockSampler
from harnet.data.windows import Windows
from harnet.deploy.inputs.cutting import Cutter, asleep, rate_notices, sleep_notice
from harnet.deploy.inputs.sources import ModelInput, class_codes
from harnet.deploy.pipeline import Pipeline
from harnet.deploy.prediction.drafts import TOOLS, draft_files
from harnet.deploy.prediction.motion import KeptMotion
from harnet.deploy.prediction.predictions import Predictions
from harnet.deploy.prediction.preview import SignalPreview
from harnet.deploy.prediction.scores import score_answers, score_timeline
from harnet.errors import HarnetError, check_choice
from harnet.timeline.bouts import event_tables, merge_bouts, window_table, with_start_times
from harnet.timeline.decoding import Decoder
from harnet.timeline.grid import Grid
from harnet.timeline.non_wear import NON_WEAR, NonWear
from harnet.timeline.spans import Spans
from harnet.timeline.totals import daily_totals, subject_totals, total_times

SEGMENTS_BY_LABELS = "The segments were cut where the data's labels change, which a new recording cannot be."


@dataclass(frozen=True, eq=False)
class Classified:
    """Each is ``[window]``, or ``[window, label]``. ``start`` counts the model's samples within a stretch."""

    stretch: np.ndarray
    start: np.ndarray
    length: np.ndarray
    truth: np.ndarray
    label: np.ndarray
    shares: np.ndarray


@dataclass(frozen=True)
class Extras:
    """What ``predict`` was asked for. ``unknown`` is the proportion of known windows that may be
    called so.
    """

    unknown: float = 0.0
    probabilities: bool = False
    count: bool = False
    adapt: bool = False
    draft: str | None = None

    def __post_init__(self) -> None:
        check_choice("draft", self.draft, (None, *TOOLS))
        for name in ("probabilities", "count", "adapt"):
            check_choice(name, getattr(self, name), (True, False))


class Labelling:
    """One pass over a source."""

    def __init__(
        self, model: Pipeline, source: ModelInput, decoder: Decoder, wear: NonWear, asked: Extras
    ) -> None:
        self.model, self.source, self.decoder = model, source, decoder
        self.wear, self.asked = wear, asked
        if asked.adapt and (model.personal or not model.adapter):
            raise HarnetError(
                "adapt=true needs a model of format 3 or later, with a classifier of features, without "
                "events or "
                "segments, that was not adapted with labels. Train it again, or leave adapt out."
            )
        self.truth: list[Spans] = []
        self.points: list[torch.Tensor] | None = [] if asked.adapt else None
        self.unadapted = 0.0
        self.sampler = BlockSampler(model.signal_checker(source.match.offered))
        self.preview, self.motion = SignalPreview(model), KeptMotion(model)
        self.observers = [self.sampler, wear, self.preview, *[self.motion] * bool(asked.count or asked.draft)]
        #: Each stretch without a gap, with no samples.
        self.stretches: list[Recording] = []
        self.classes: list[str] = []
        self.rates: dict[float, None] = {}
        self.read: tuple[Notice, ...] = ()
        self.simulated, self.longest, self.short, self.slept = model.simulated, 0.0, 0, 0

    def run(self, progress: Callable[[float, float], None]) -> tuple[Predictions, list[Notice]]:
        """The predictions, and those of their warnings that say why the labels may be wrong."""
        parts = list(self._classify(progress))
        if not sum(len(part.label) for part in parts):
            raise (
                HarnetError(sleep_notice(self.slept).message)
                if self.slept
                else self.model.too_short(self.longest)
            )
        return self._conclude(
            Classified(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
        )

    def _classify(self, progress: Callable[[float, float], None]) -> Iterator[Classified]:
        model, cutter = self.model, None
        for part, following in pairwise(chain(self.source.parts, [None])):
            assert part is not None
            data, spans, places = part.dataset, [], []
            self.read, self.simulated, self.rates[data.rate] = (
                data.notices,
                self.simulated or data.simulated,
                None,
            )
            codes = class_codes(model, data, self.classes)
            for number, given in enumerate(data.recordings):
                recording = replace(given, signal=self.source.match.apply(given.signal))
                for observer in self.observers:
                    observer.add(recording, data.rate)  # type: ignore[attr-defined]
                if cutter is None or number or not part.continues:
                    cutter = Cutter(model, data.rate)
                    self.stretches.append(replace(given, signal=np.empty(0), labels=np.empty(0)))
                last = not (number == len(data.recordings) - 1 and following and following.continues)
                span = cutter.push(recording.signal, codes[given.labels], last)
                self.truth.append(
                    Spans.of_samples(codes[given.labels], len(self.stretches) - 1, given.start, data.rate)
                )
                self.longest = max(self.longest, cutter.received / data.rate)
                self.short += last and not cutter.cut_any
                if span:
                    spans.append(
                        replace(self.stretches[-1], signal=span.signal, labels=span.labels, start=given.start)
                    )
                    places.append((len(self.stretches) - 1, span.first))
            if spans:
                conformed = Dataset(data.name, model.channels, model.rate, tuple(self.classes), tuple(spans))
                yield self._windows(model.cut(conformed), np.array(places))
            progress(part.done, 1)

    def _windows(self, windows: Windows, places: np.ndarray) -> Classified:
        if self.source.bare:
            awake = ~asleep(windows)
            windows, self.slept = windows.select(awake), self.slept + int((~awake).sum())
        stretch, first = places[windows.recording].T
        length = np.full(len(windows), windows.length) if windows.lengths is None else windows.lengths
        return Classified(
            stretch,
            first + windows.start,
            length,
            windows.label,
            *self.model.classify(windows, self.asked.unknown, self.points),
        )

    def _conclude(self, found: Classified) -> tuple[Predictions, list[Notice]]:
        model, stretches = self.model, self.stretches
        labels = (*model.labels, model.free_name(NON_WEAR))
        places = found.stretch, found.start, found.length
        grid = Grid(stretches, *places, model.rate, model.step, model.trailing, model.segments)
        unworn = self.wear.unworn_windows(grid)
        if model.adapter and self.points:
            wearer, size = grid.wearers(unworn), len(model.classes)
            found.shares[:, :size], moved = model.adapter.adapted(
                found.shares[:, :size], torch.cat(self.points), wearer, grid.run
            )
            found.label[:] = np.where(
                (wearer >= 0) & (found.label < size), found.shares[:, :size].argmax(1), found.label
            )
            self.unadapted = float((~moved & (wearer >= 0)).mean())
        answers = self.decoder.decode(grid, found.label, found.shares, unworn)

        clocks = {clock: number for number, clock in enumerate(dict.fromkeys(s.clock for s in stretches))}
        rows = window_table(grid.start_seconds, grid.seconds, labels, answers, **self._origin(found))
        rows = rows.with_columns(
            clock=np.array([clocks[stretch.clock] for stretch in stretches])[found.stretch]
        )
        bouts, events = merge_bouts(rows, grid.run, model.trailing), None
        if model.detector:
            rows, events = event_tables(rows, model.detector.detect(grid, answers.label))
        if self.asked.count:
            bouts = self.motion.counted(bouts, model.classes)
        if self.asked.probabilities:
            each = self.decoder.probabilities(grid, found.label, found.shares).round(6)
            rows = rows.hstack(
                [pl.Series(f"probability_{name}", each[:, at]) for at, name in enumerate(model.classes)]
            )
        names, true = match_labels(self.classes, labels), None
        scores = confusion = None
        doubts = [*self.source.match.notices, *self._doubts()]
        notices = [*model.warnings, *self.read, *doubts, *self._notes(bool(unworn.any()), found)]
        if (found.truth >= 0).any():
            plain = np.where(unworn, answers.label, found.label) if self.decoder.smooths else None
            open_set = bool(self.asked.unknown)
            row, confusion, said = score_answers(answers, plain, found.truth, names, labels, open_set)
            row |= score_timeline(
                model, grid, answers.label, Spans.joined(self.truth).merged(), names, open_set
            )
            scores = pl.DataFrame(
                [row], schema_overrides={name: pl.Float64 for name in row if row[name] is None}
            )
            notices += said
            spelt = pl.Series([*names, ""]).gather(found.truth % (len(names) + 1))
            true = merge_bouts(rows.with_columns(label=spelt), grid.run, model.trailing)
        if self.asked.count and (counts := self.motion.scores(bouts)):
            scores = pl.DataFrame([counts]) if scores is None else scores.hstack(pl.DataFrame([counts]))
        predictions = Predictions(
            with_start_times(rows, list(clocks)),
            with_start_times(bouts, list(clocks)),
            total_times(bouts),
            tuple(notices),
            self.simulated,
            daily_totals(bouts, list(clocks)),
            scores,
            confusion,
            self.preview.timelines(bouts, true),
            labels,
            model.description,
            subject_totals(bouts, list(clocks), labels[-1]),
            None if events is None else with_start_times(events, list(clocks)),
            model.agreement,
            draft_files(self.asked.draft, bouts, model.classes, self.motion) if self.asked.draft else {},
        )
        return predictions, [notice for notice in doubts if notice.level == "warning"]

    def _origin(self, found: Classified) -> dict[str, pl.Series]:
        """The columns that say where each window comes from."""

        def pick(values: list[str | None], index: np.ndarray) -> pl.Series:
            return pl.Series(values, dtype=pl.String).gather(index % len(values))

        columns = {"recording": pick([stretch.name for stretch in self.stretches], found.stretch)}
        if any(stretch.subject is not None for stretch in self.stretches):
            columns["subject"] = pick([stretch.subject for stretch in self.stretches], found.stretch)
        if (found.truth >= 0).any():
            columns["true_label"] = pick([*self.classes, None], found.truth)
        return columns

    def _doubts(self) -> list[Notice]:
        rates = [notice for rate in self.rates for notice in rate_notices(self.model, rate)]
        return [
            *self.sampler.notices(self.wear.unworn),
            *rates,
            *[sleep_notice(self.slept)] * bool(self.slept),
        ]

    def _notes(self, unworn: bool, found: Classified) -> list[Notice]:
        notes = [f"Dropped recordings shorter than a window: {self.short:,}."] * bool(self.short)
        notes += [SEGMENTS_BY_LABELS] * bool(self.model.segments and (np.diff(found.stretch) == 0).any())
        notes += [
            f"Counts are from {self.motion.sensor}. A step is one footfall, half a stride; a repetition is "
            f"the "
            "whole movement there and back. A bout that the model cuts in two may lose a cycle."
        ] * self.asked.count
        notes += [
            f"For {self.unadapted:.0%} of the windows, adapt=true only made scarce activities less likely, "
            "since their subjects seem to do just some of the activities."
        ] * bool(self.unadapted)
        notes += [f"{NON_WEAR} marks {self.wear.rule}. Deep sleep can pass for it."] * bool(unworn)
        return [*(Notice(note, "info") for note in notes), *self.wear.notices(), *self.decoder.notices]
