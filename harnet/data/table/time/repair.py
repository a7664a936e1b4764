"""Repair damage: drop bad rows, interpolate short gaps and cut the recording at long ones."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from harnet.data.quality.idle_zeros import asleep
from harnet.data.table.findings import Damage, Findings
from harnet.data.table.options import TableOptions
from harnet.data.table.schema.streams import SensorStream
from harnet.data.table.time.timestamps import even_out

GAP_SECONDS = 0.1
GAP_PERIODS = 4.5
EXTREME_SIZE = 900
EXTREME_FACTOR = 50
LONE_SECONDS = 60  # A first or last time this far from the rest is a slip, not a gap.


@dataclass(frozen=True)
class Piece:
    """Rows of a stream without a gap. ``lap`` counts the times that the clock was set back before them."""

    stream: SensorStream
    rows: slice
    lap: int

    @property
    def lines(self) -> np.ndarray:
        """The rows' lines in their file."""
        return self.stream.lines[self.rows]

    @property
    def start(self) -> float:
        """The time of the first row."""
        return float(self.stream.times[self.rows.start])

    @property
    def end(self) -> float:
        """The time of the last row."""
        return float(self.stream.times[self.rows.stop - 1])


def repair(stream: SensorStream, options: TableOptions, findings: Findings) -> None:
    """Leave only finite values, and times that rise except where the clock was set back."""
    period, max_gap = 1 / stream.rate, options.max_gap
    stream.gap = max(GAP_SECONDS, GAP_PERIODS * period) if max_gap is None else max(max_gap, 1.5 * period)
    stream.gap += 1e-3 * period  # So that a step of exactly max_gap is not left to rounding.
    _mend_times(stream, findings)
    stream.origin = float(stream.times[0])
    if options.zeros != "keep":
        zeros = asleep(stream.values, stream.channels, stream.rate)
        findings.damage(Damage.ASLEEP, stream.file, stream.lines[zeros])
        stream.drop(zeros)
    _mend_values(stream, findings)
    _report_extremes(stream, findings)


def _mend_times(stream: SensorStream, findings: Findings) -> None:
    def drop(kind: Damage, unwanted: np.ndarray) -> None:
        findings.damage(kind, stream.file, stream.lines[unwanted])
        stream.drop(unwanted)

    steps = np.diff(stream.times)
    if len(steps) > 3 and (far := np.abs(steps) > stream.gap).any():
        # One time far from both its neighbours, which follow each other, is a slip and not a jump.
        stray = far[:-1] & far[1:] & (steps[:-1] * steps[1:] < 0) & (steps[:-1] + steps[1:] > 0)
        first, last = (
            far[edge] and not far[inner] and not 0 < steps[edge] < LONE_SECONDS
            for edge, inner in ((0, 1), (-1, -2))
        )
        drop(Damage.BAD_TIME, np.concatenate([[first], stray, [last]]))
    if stream.timed:
        even_out(stream, findings)
    drop(Damage.REPEATED, np.append(False, np.diff(stream.times) == 0))
    steps = np.diff(stream.times)
    if not (steps < 0).any():
        return
    back = np.flatnonzero(steps < 0) + 1
    # A clock that starts again with each activity is no fault.
    back = back[(steps[back - 1] >= -stream.gap) | (stream.labels[back] == stream.labels[back - 1])]
    if len(back):
        findings.damage(Damage.BACKWARD, stream.file, stream.lines[back], f"by {-steps[back[0] - 1]:.3g} s")
    overtaken = np.zeros(len(stream), bool)
    for first, end in pairwise([0, *(np.flatnonzero(steps < -stream.gap) + 1), len(stream)]):
        times = stream.times[first:end]
        overtaken[first + 1 : end] = times[1:] <= np.maximum.accumulate(times)[:-1]
    stream.drop(overtaken)


def _mend_values(stream: SensorStream, findings: Findings) -> None:
    if np.isfinite(stream.values).all():
        return
    rows, channels = np.nonzero(np.isnan(stream.values))
    if len(rows):
        findings.damage(Damage.MISSING, stream.file, stream.lines[rows], f"in {stream.titles[channels[0]]}")
    times = stream.times
    stretch = np.cumsum(np.append(False, _interruptions(stream)), dtype=np.int32)
    for values in stream.values.T:
        holes, known = np.flatnonzero(~np.isfinite(values)), np.flatnonzero(np.isfinite(values))
        following = np.searchsorted(known, holes)
        inside = (following > 0) & (following < len(known))
        holes, before, after = holes[inside], known[following[inside] - 1], known[following[inside]]
        near = (times[after] - times[before] <= stream.gap) & (stretch[before] == stretch[after])
        holes, before, after = holes[near], before[near], after[near]
        share = (times[holes] - times[before]) / (times[after] - times[before])
        values[holes] = values[before] + share * (values[after] - values[before])
    stream.drop(~np.isfinite(stream.values).all(axis=1))


def _report_extremes(stream: SensorStream, findings: Findings) -> None:
    """Values such as -9999, which some loggers write for no reading."""
    if len(stream) < 50 or (peak := max(stream.values.max(), -stream.values.min())) < EXTREME_SIZE:
        return
    usual = np.quantile(np.abs(stream.values[:: len(stream) // 10_000 + 1]).max(axis=1), 0.9)
    if peak > (limit := max(EXTREME_SIZE, EXTREME_FACTOR * usual)):
        rows, channels = np.nonzero(np.abs(stream.values) > limit)
        findings.damage(Damage.EXTREME, stream.file, stream.lines[rows], f"in {stream.titles[channels[0]]}")


def _interruptions(stream: SensorStream) -> np.ndarray:
    """For each step, whether the clock goes back or, in a file without times, the recording changes."""
    interrupted = np.diff(stream.times) <= 0
    if not stream.timed and len(stream.cuts):
        interrupted |= np.diff(np.searchsorted(stream.cuts, stream.lines, "right")) != 0
    return interrupted


def cut_at_gaps(stream: SensorStream, findings: Findings) -> list[Piece]:
    """The stream's gap-free pieces."""
    if not len(stream):
        return []
    steps = np.diff(stream.times)
    interrupted = _interruptions(stream)
    gaps = np.flatnonzero((steps > stream.gap) & ~interrupted)
    if len(gaps):
        findings.damage(Damage.GAP, stream.file, stream.lines[gaps + 1], f"{steps[gaps[0]]:.3g} s")
    if (np.abs(steps[:100_000] * stream.rate - 1) > 0.5).sum() > 0.3 * min(len(steps), 100_000) + 2:
        findings.note("the times are irregular, so the signal is interpolated at even times.", stream.file)
    else:
        short = np.flatnonzero((steps > 1.75 / stream.rate) & (steps <= stream.gap)) + 1
        short = short[~np.isin(stream.rows[short], np.concatenate([[], *stream.after_dropped]))]
        findings.damage(Damage.SHORT_GAP, stream.file, stream.lines[short])
    edges = [0, *(np.union1d(gaps, np.flatnonzero(interrupted)) + 1).tolist(), len(stream)]
    laps = np.cumsum([first > 0 and steps[first - 1] <= 0 for first in edges[:-1]]).tolist()
    return [Piece(stream, slice(*rows), lap) for rows, lap in zip(pairwise(edges), laps, strict=True)]
