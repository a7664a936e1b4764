"""Find the hours in which a device was not worn."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from harnet.data.dataset import Channel, Notice, Recording
from harnet.data.physical_units import FACTORS, GRAVITY
from harnet.data.quality.block_sampling import Key, key_of
from harnet.data.quality.profile import Profile, sensors_of
from harnet.data.quality.scale import plausible_units
from harnet.data.windows import run_edges
from harnet.errors import check_number
from harnet.timeline.grid import Grid

NON_WEAR = "non-wear"
MINUTES, MILLIGRAVITIES = 60, 13
BIN_SECONDS = 10.0
#: The share of a period that must have samples.
COVERAGE = 0.9


class NonWear:
    """Marks every period of ``minutes`` in which no axis of any accelerometer varies by ``mg``.

    Periods start every ten seconds. A recording that is shorter than one has none.

    Args:
        channels: Those of the recordings.
        profile: Tells the physical unit of an accelerometer that states none.
        minutes: The length of a period. ``False`` marks nothing.
        mg: The standard deviation, in thousandths of g, that every axis must stay under.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        profile: Profile,
        minutes: bool | float | None = MINUTES,
        mg: float = MILLIGRAVITIES,
    ) -> None:
        minutes = MINUTES if minutes is True else minutes or 0
        if minutes:
            check_number("non_wear (minutes, or false)", minutes, at_least=1)
        check_number("non_wear_mg", mg, above=0)
        self.rule = f"every {minutes:g} minutes in which no axis varied by {mg:g} mg"
        self._bins = round(minutes * 60 / BIN_SECONDS)
        sensors = [s for s in sensors_of(channels, profile) if s.modality in ("acc", "total_acc")]
        sensors = sensors or [s for s in sensors_of(channels, profile) if s.modality == "linear_acc"]
        self._columns: list[int] = []
        limits: list[float] = []
        for sensor in sensors:
            stated = channels[sensor.columns[0]].physical_unit
            units = [stated] if stated in FACTORS["acc"] else plausible_units(sensor, profile)
            if len(units) == 1:
                self._columns += sensor.columns
                limits += [mg / 1000 * GRAVITY / FACTORS["acc"][units[0]]] * len(sensor.columns)
        self._limits = np.array(limits)
        self._sums: dict[Key, list[np.ndarray]] = defaultdict(list)
        self._longest = 0.0
        self._unworn: dict[Key, np.ndarray] = {}

    def add(self, recording: Recording, rate: float) -> None:
        """Take a recording, or the next piece of one."""
        count = len(recording.signal)
        self._longest = max(self._longest, recording.start + count / rate)
        if not (self._bins and self._columns and count):
            return
        first, last = ((recording.start + (index + 1e-3) / rate) // BIN_SECONDS for index in (0, count - 1))
        bins = np.arange(first, last + 1)
        edges = (
            np.ceil((bins * BIN_SECONDS - recording.start) * rate - 1e-3).clip(0, count - 1).astype(np.int64)
        )
        samples = np.diff(edges, append=count)
        sums = [bins, samples / rate / BIN_SECONDS]
        for column in self._columns:
            values = recording.signal[:, column].astype(np.float64)
            sums += [np.add.reduceat(values, edges), np.add.reduceat(values * values, edges)]
        self._sums[key_of(recording)].append(np.column_stack([*sums, samples]))

    def unworn(self, key: Key, seconds: np.ndarray) -> np.ndarray:
        """Once all is added: whether the device lay still at each of these times of a recording."""
        if key not in self._unworn:
            self._unworn[key] = (
                self._still_bins(np.concatenate(self._sums[key])) if key in self._sums else np.empty(0)
            )
        return np.isin(seconds // BIN_SECONDS, self._unworn[key])

    def unworn_windows(self, grid: Grid) -> np.ndarray:
        """Once all is added: whether the device lay still at the moment that each label describes."""
        moments = grid.start_seconds + grid.seconds * (1 if grid.trailing else 0.5) - 0.5 / grid.rate
        unworn = np.zeros(len(grid), bool)
        for first, end in pairwise(run_edges(grid.file)):
            unworn[first:end] = self.unworn(key_of(grid.stretches[grid.stretch[first]]), moments[first:end])
        return unworn

    def notices(self) -> list[Notice]:
        if self._columns or not self._bins or self._longest < self._bins * BIN_SECONDS:
            return []
        message = (
            "Non-wear was not looked for, since the model has no accelerometer whose physical unit is known."
        )
        return [Notice(message, "info")]

    def _still_bins(self, rows: np.ndarray) -> np.ndarray:
        """From rows of a bin's number, its coverage, each axis' sum and sum of squares, and its samples."""
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        bins, running = rows[:, 0], np.vstack([np.zeros(rows.shape[1]), rows.cumsum(0)])
        first, end = np.searchsorted(bins, bins), np.searchsorted(bins, bins + self._bins)
        period = running[end] - running[first]
        mean, square = (period[:, part:-1:2] / period[:, -1:].clip(1) for part in (2, 3))
        still = (square - mean**2 < self._limits**2).all(1) & (period[:, 1] >= COVERAGE * self._bins)
        still &= bins + self._bins <= bins[-1] + 1
        inside = np.bincount(first[still], minlength=len(bins) + 1) - np.bincount(
            end[still], minlength=len(bins) + 1
        )
        return bins[inside.cumsum()[:-1] > 0]
