"""Keep one accelerometer's signal at a low rate, to count cycles in bouts and to show in a labelling tool."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import polars as pl

from harnet.data.dataset import Recording
from harnet.data.quality.profile import sensors_of
from harnet.deploy.pipeline import Pipeline
from harnet.timeline.counting import RATE, count_cycles

SHOWN_POINTS = 20_000
Key = tuple[str, str | None]


class KeptMotion:
    """The first accelerometer that feels gravity, or else the first sensor."""

    def __init__(self, model: Pipeline) -> None:
        sensor = min(sensors_of(model.channels, model.profile), key=lambda own: not own.upright)
        self.sensor, self._columns = sensor.name, list(sensor.columns)
        self._names = [model.channels[column].name for column in self._columns]
        self._pieces: dict[Key, list[tuple[float, float, np.ndarray]]] = defaultdict(list)
        self._true: dict[Key, float] = {}

    def add(self, recording: Recording, rate: float) -> None:
        """Take a recording in the model's channels, or a piece of one."""
        key, merged = (recording.name, recording.subject), max(1, int(rate / RATE))
        whole = len(recording.signal) // merged * merged
        signal = recording.signal[:whole, self._columns].reshape(-1, merged, len(self._columns)).mean(1)
        self._pieces[key].append((recording.start, rate / merged, signal))
        if recording.count is not None:
            self._true[key] = recording.count

    def counted(self, bouts: pl.DataFrame, classes: tuple[str, ...]) -> pl.DataFrame:
        """With each bout's ``count``, ``cadence`` and ``cycle``, which are null where it is not periodic."""
        found = []
        for bout in bouts.rows(named=True):
            pieces = self._pieces[bout["recording"], bout.get("subject")] if bout["label"] in classes else []
            parts = [
                (
                    signal[
                        max(0, round((bout["start"] - start) * rate)) : round((bout["end"] - start) * rate)
                    ],
                    rate,
                )
                for start, rate, signal in pieces
                if start < bout["end"] and bout["start"] < start + len(signal) / rate
            ]
            own = (
                count_cycles(np.concatenate([signal for signal, _ in parts]), parts[0][1]) if parts else None
            )
            found.append((own.count, round(own.cadence, 1), own.cycle) if own else (None, None, None))
        schema = {"count": pl.Int64, "cadence": pl.Float64, "cycle": pl.String}
        return bouts.hstack(pl.DataFrame(found, schema=schema, orient="row"))

    def scores(self, bouts: pl.DataFrame) -> dict[str, float | None]:
        """Each recording's counts, added up, against the true count that its file states."""
        totals = dict.fromkeys(self._true, 0)
        for bout in bouts.rows(named=True):
            if (key := (bout["recording"], bout.get("subject"))) in totals:
                totals[key] += bout["count"] or 0
        if not totals:
            return {}
        true = np.array(list(self._true.values()))
        off = abs(np.array(list(totals.values())) - true)
        return {
            "counted_recordings": len(off),
            "count_error": float((off / true.clip(1)).mean()),
            "count_within_one": float((off <= 1).mean()),
        }

    def series(self) -> dict[Key, dict[str, list[float]]]:
        """For each recording, ``time`` in seconds and each axis, thinned to what a browser can draw."""
        shown = {}
        for key, pieces in self._pieces.items():
            step = 1 + sum(len(signal) for *_, signal in pieces) // SHOWN_POINTS
            rows = np.concatenate(
                [
                    np.column_stack([start + np.arange(len(own)) / rate, own])[::step]
                    for start, rate, own in pieces
                ]
            )
            shown[key] = dict(zip(("time", *self._names), rows.T.round(3).tolist(), strict=True))
        return shown
