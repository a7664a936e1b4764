"""Label samples as they arrive, with the result that the whole recording would get."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from harnet.data.dataset import UNLABELLED, Channel, Notice
from harnet.data.frames import as_frame
from harnet.data.quality.stream_monitor import Watch
from harnet.data.resample import MAX_UPSAMPLING
from harnet.deploy.inputs.channels import Match
from harnet.deploy.inputs.columns import Columns
from harnet.deploy.inputs.cutting import Cutter, asleep, rate_notices, sleep_notice
from harnet.deploy.inputs.infer_units import UnclearOrder, unlabelled
from harnet.deploy.novelty import false_alarms
from harnet.deploy.pipeline import Pipeline, warn_of
from harnet.errors import HarnetError, check_number
from harnet.forks import guard_torch
from harnet.timeline.bouts import window_table
from harnet.timeline.decoding import Decoder, OnlineDecoder, WindowLabels
from harnet.timeline.events import OnlineEvents

#: How long a stream holds back its labels while the values do not tell the order of unnamed columns.
PATIENCE_SECONDS = 30.0


class Stream:
    """One unbroken recording, taken in chunks of any size. ``Model.stream`` makes one.

    It holds only the samples and votes that later windows still need.

    Attributes:
        notices: What was met so far. Each doubt about the labels is also issued as a Python warning, once.
        lag: The seconds that smoothing makes a label wait after its window has ended.
    """

    def __init__(
        self,
        model: Pipeline,
        decoder: Decoder,
        unknown: bool | float,
        channels: Sequence[str | Channel] | None,
        rate: float,
        physical_units: Mapping[str, Any] | None,
    ) -> None:
        if model.segments:
            raise HarnetError(
                "A model of window=segments needs each segment whole, so it cannot stream. Use predict."
            )
        check_number("rate", rate, at_least=model.rate / MAX_UPSAMPLING)
        self._model, self._rate, self._false_alarms = model, rate, false_alarms(unknown)
        self._stated = channels, physical_units
        #: By the names of a chunk's columns. Each kind of chunk is resolved once a window's samples are in.
        self._columns: dict[tuple[str, ...], Columns] = {(): Columns(model, channels, physical_units)}
        self._matches: dict[tuple[str, ...], Match] = {}
        self._kinds: set[tuple[str, ...]] = set()
        self._waiting: list[tuple[tuple[str, ...], np.ndarray]] = []
        self._cutter, self._decoder = Cutter(model, rate), OnlineDecoder(decoder, len(model.labels))
        self._watch: Watch | None = None
        self._waited = self._tried = self._stretch = 0
        self._expected, self._closed = 0, False
        self.notices: list[Notice] = [*model.warnings, *decoder.notices]
        self.lag = decoder.after * model.step / model.rate
        self._tell(rate_notices(model, rate))
        self._events = model.detector and OnlineEvents(model.detector, model.step, model.rate)
        self._nothing = self._table(*self._decoder.push(self._decoder.held, last=False))

    def push(self, samples: Any) -> pl.DataFrame:
        """Take the next samples.

        Args:
            samples: ``[time, channel]``, a table with names, or one sample.

        Returns:
            The windows that are now final. For a model with events, the column ``event`` names the event that
            a window raises, if any.
        """
        if self._closed:
            raise HarnetError("This stream is closed. Start another with model.stream().")
        plain = isinstance(samples, np.ndarray) and not samples.dtype.names
        frame = None if plain else as_frame(samples)
        names = () if frame is None else tuple(frame.columns)
        if names not in self._columns:
            self._columns[names] = Columns(self._model, *self._stated, frame)
        signal = self._columns[names].samples(samples if frame is None else frame)
        self._waiting.append((names, signal.copy()))
        self._kinds.add(names)
        self._waited += len(signal)
        return self._advance(last=False)

    def close(self) -> pl.DataFrame:
        """End the recording, and return the windows that were still waiting for later samples."""
        if self._closed:
            return self._nothing.clone()
        self._closed = True
        return self._advance(last=True)

    def _advance(self, last: bool) -> pl.DataFrame:
        guard_torch()
        model, found = self._model, [values[:0] for values in self._decoder.held]
        if not self._resolve(last):
            return self._nothing.clone()
        chunks = [self._matches[names].apply(signal) for names, signal in self._waiting]
        signal = np.concatenate(chunks or [np.empty((0, len(model.channels)), np.float32)])
        self._waiting, self._waited = [], 0
        if self._watch:
            self._tell(self._watch.push(signal, last))
        if span := self._cutter.push(signal, np.broadcast_to(np.int32(UNLABELLED), len(signal)), last):
            windows = model.cut(unlabelled(span.signal, model.channels, model.rate))
            if (sleeping := asleep(windows)).any():
                self._tell([sleep_notice(None)])
                windows = windows.select(~sleeping)
            if len(windows):
                start = span.first + windows.start
                stretch = self._stretch + np.cumsum(
                    start != np.append(self._expected, start[:-1] + model.step)
                )
                self._stretch, self._expected = stretch[-1], start[-1] + model.step
                found = [*model.classify(windows, self._false_alarms), stretch, start]
        if not (last or len(found[0])):
            return self._nothing.clone()
        return self._table(*self._decoder.push(found, last=last))

    def _resolve(self, last: bool) -> bool:
        """Whether the order and the units of all waiting samples are known, after trying to tell them."""
        model, window = self._model, self._model.length * self._rate / self._model.rate
        if self._matches.keys() >= self._kinds:
            return True
        if self._waited < window + self._tried * (not last) and not self._matches:
            return False
        for names in self._kinds - self._matches.keys():
            signal = np.concatenate([signal for own, signal in self._waiting if own == names])
            try:
                match = self._columns[names].resolve(signal, self._rate)[1]
            except UnclearOrder:
                if last or self._waited >= PATIENCE_SECONDS * self._rate:
                    raise
                self._tried = self._waited
                return False
            self._matches[names] = match
            self._watch = self._watch or Watch(model.signal_checker(match.offered), self._rate)
            self._tell(match.notices)
        return True

    def _tell(self, notices: Sequence[Notice]) -> None:
        new = [notice for notice in notices if notice not in self.notices]
        self.notices += new
        warn_of(new)

    def _table(self, start: np.ndarray, answers: WindowLabels) -> pl.DataFrame:
        model = self._model
        table = window_table(start / model.rate, model.length / model.rate, model.labels, answers)
        if self._events:
            raises = pl.Series(self._events.push(start, answers.label))
            table = table.with_columns(event=pl.when(raises).then("label"))
        return table.with_columns(simulated=True) if model.simulated else table
