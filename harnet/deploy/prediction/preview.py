"""Keep enough of the first recordings' signals to draw them."""

from __future__ import annotations

import numpy as np
import polars as pl

from harnet.data.dataset import Recording
from harnet.data.quality.profile import sensors_of
from harnet.data.wall_clock import WallClock
from harnet.deploy.pipeline import Pipeline
from harnet.report.prediction.timelines import Bouts, Envelope, Timeline

MOST_RECORDINGS, MOST_SENSORS = 8, 3
POINTS_A_PIECE, MOST_POINTS = 1000, 30_000


class SignalPreview:
    def __init__(self, model: Pipeline) -> None:
        sensors = sensors_of(model.channels, model.profile)
        sensors = sorted(sensors, key=lambda sensor: (not sensor.upright, sensor.modality != "gyro"))[
            :MOST_SENSORS
        ]
        self._columns = [column for sensor in sensors for column in sensor.columns]
        self._sensors = [
            (s.name, model.channels[s.columns[0]].physical_unit, [*map(self._columns.index, s.columns)])
            for s in sensors
        ]
        self._parts: dict[tuple[str, str | None], list[Envelope]] = {}
        self._clocks: dict[tuple[str, str | None], WallClock | None] = {}

    def add(self, recording: Recording, rate: float) -> None:
        """Take a recording in the model's channels, or a piece of one."""
        key = recording.name, recording.subject
        if not len(recording.signal) or (key not in self._parts and len(self._parts) == MOST_RECORDINGS):
            return
        self._clocks.setdefault(key, recording.clock)
        parts = self._parts.setdefault(key, [])
        parts.append(Envelope.of(recording.signal[:, self._columns], recording.start, rate, POINTS_A_PIECE))
        if len(parts) > 4 * MOST_POINTS // POINTS_A_PIECE:
            parts[:] = [Envelope.join(parts, MOST_POINTS)]

    def timelines(self, predicted: pl.DataFrame, true: pl.DataFrame | None) -> tuple[Timeline, ...]:
        """Of the recordings that have a window, from the bouts of all."""
        timelines, tables = (
            [],
            [_bouts(table) for table in (predicted, predicted.clear() if true is None else true)],
        )
        for (name, subject), parts in self._parts.items():
            given, known = (
                bouts[(names == name) & (subjects == subject) & (bouts.label != "")]
                for bouts, names, subjects in tables
            )
            if len(given.start):
                title = f"{name}, subject {subject}" if subject and subject not in name else name
                signal = Envelope.join(parts, MOST_POINTS)
                timelines.append(
                    Timeline(title, signal, self._sensors, given, known, self._clocks[name, subject])
                )
        return tuple(timelines)


def _bouts(table: pl.DataFrame) -> tuple[Bouts, np.ndarray, np.ndarray]:
    """And each one's recording and subject."""
    label, names, subjects = (
        np.array(table[name].to_list() if name in table.columns else [None] * len(table), object)
        for name in ("label", "recording", "subject")
    )
    return Bouts(table["start"].to_numpy(), table["end"].to_numpy(), label.astype(str)), names, subjects
