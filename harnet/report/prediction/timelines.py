"""A recording's signal and labels along time, reduced to what a picture can show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harnet.data.wall_clock import WallClock
from harnet.data.windows import run_edges


@dataclass(frozen=True, eq=False)
class Envelope:
    """The smallest and largest samples ``[point, channel]`` between ``start`` and ``end``, in seconds."""

    start: np.ndarray
    end: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, signal: np.ndarray, start: float, rate: float, points: int) -> Envelope:
        edges = np.arange(0, len(signal), -(-len(signal) // points))
        rows = np.ascontiguousarray(signal.T)
        low, high = (extreme.reduceat(rows, edges, axis=1).T for extreme in (np.minimum, np.maximum))
        return cls(start + edges / rate, start + np.append(edges[1:], len(signal)) / rate, low, high)

    @classmethod
    def join(cls, parts: Sequence[Envelope], points: int) -> Envelope:
        """In the order of time, and with about so many points at most."""
        start, end, low, high = map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True))
        order = np.argsort(start, kind="stable")
        start, end, low, high = start[order], end[order], low[order], high[order]
        if len(start) <= points:
            return cls(start, end, low, high)
        edges = run_edges((start - start[0]) * points // (end.max() - start[0]))[:-1]
        lows, highs = np.minimum.reduceat(low, edges), np.maximum.reduceat(high, edges)
        return cls(start[edges], np.maximum.reduceat(end, edges), lows, highs)

    def __getitem__(self, rows: np.ndarray) -> Envelope:
        return Envelope(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Bouts:
    """Stretches of one label that do not overlap. Each field is ``[bout]``; ``label`` holds text."""

    start: np.ndarray
    end: np.ndarray
    label: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> Bouts:
        return Bouts(self.start[rows], self.end[rows], self.label[rows])

    def coarsened(self, first: float, last: float, columns: int) -> Bouts:
        """If there are more than ``columns``, as many equal slices with the label that fills most of each."""
        if len(self.start) <= columns:
            return self
        edges, (names, codes) = (
            np.linspace(first, last, columns + 1),
            np.unique(self.label, return_inverse=True),
        )
        order = np.argsort(self.start, kind="stable")
        times, lengths = (
            np.column_stack([self.start, self.end])[order].ravel(),
            (self.end - self.start)[order],
        )
        filled = []
        for code in range(len(names)):
            own = np.column_stack([np.zeros_like(lengths), lengths * (codes[order] == code)])
            filled.append(np.diff(np.interp(edges, times, own.ravel().cumsum())))
        winner = np.where(np.any(filled, axis=0), np.argmax(filled, axis=0), -1)
        runs = run_edges(winner)
        return Bouts(edges[runs[:-1]], edges[runs[1:]], names[winner[runs[:-1]]])[winner[runs[:-1]] >= 0]


@dataclass(frozen=True, eq=False)
class Timeline:
    """One recording.

    Args:
        sensors: The name, the physical unit and the columns in ``signal`` of each sensor that is shown.
        true: The bouts by the data's own labels, of which there may be none.
    """

    title: str
    signal: Envelope
    sensors: Sequence[tuple[str, str, Sequence[int]]]
    predicted: Bouts
    true: Bouts
    clock: WallClock | None

    @property
    def extent(self) -> tuple[float, float]:
        return float(self.signal.start[0]), float(self.signal.end.max())
