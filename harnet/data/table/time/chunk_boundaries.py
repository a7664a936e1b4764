"""What carries over between the overlapping sections of a long table, so that they join up sample for sample.

Every decision about a stream is either taken from its first rows or depends only on rows nearby. A section
therefore answers for the lines in its middle, and its margins supply what is nearby.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from harnet.data.table.findings import ALL_LINES
from harnet.data.table.schema.streams import SensorStream

CLOCK_SETTINGS = ("rate", "time_scale", "period", "coarse", "smoothing", "keeps_copies")


@dataclass
class TimeGrid:
    """Where a recording's samples had got to at the end of a section.

    Args:
        origin: The time from which ``Recording.start`` counts.
        elapsed: The ``start`` that would follow the last sample.
        start: The time of the first sample of the piece that was left unfinished, if there is one.
        own: The rate at which that piece is sampled before any resampling.
        done: How many of its samples have been given.
    """

    origin: float | None = None
    elapsed: float = 0.0
    start: float | None = None
    own: float = 0.0
    done: int = 0


@dataclass
class Boundary:
    """A stream as it stood at the first line that the next section answers for."""

    stream: SensorStream
    grid: TimeGrid = field(default_factory=TimeGrid)
    line: int | None = None
    row: int = 0
    time: float = 0.0


class Boundaries:
    """The boundaries of one table's streams. ``lines`` are those that the present section answers for."""

    def __init__(self) -> None:
        self.lines = ALL_LINES
        self._boundaries: dict[object, Boundary] = {}

    def of(self, stream: SensorStream) -> Boundary | None:
        """The boundary of the stream with this subject and trial."""
        return self._boundaries.get((stream.subject, stream.trial))

    def carry_clock_settings(self, streams: Sequence[SensorStream]) -> None:
        """Before the clocks are read: keep what was found out at the stream's start, and count rows on."""
        for stream in streams:
            stream.long = stream.long or self.lines.start > 0
            if boundary := self.of(stream):
                for setting in CLOCK_SETTINGS:
                    setattr(stream, setting, getattr(boundary.stream, setting))
                if (at := _row_at(stream, boundary.line)) is not None:
                    stream.rows = stream.rows + np.uint32(boundary.row - at)

    def carry_times(self, streams: Sequence[SensorStream]) -> None:
        """After that: undo what a wrapped counter or a changed clock did in earlier sections."""
        for stream in streams:
            boundary = self.of(stream)
            if boundary and (at := _row_at(stream, boundary.line)) is not None:
                if abs(shift := boundary.time - stream.times[at]) > 1e-3 / stream.rate:
                    stream.times = stream.times + shift
                stream.epoch = boundary.stream.epoch
            boundary = self._boundaries.setdefault(
                (stream.subject, stream.trial), boundary or Boundary(stream)
            )
            boundary.line = None
            if (at := int(np.searchsorted(stream.lines, np.int64(self.lines.stop)))) < len(stream):
                boundary.line, boundary.row, boundary.time = (
                    int(stream.lines[at]),
                    int(stream.rows[at]),
                    stream.times[at],
                )

    def carry_origins(self, streams: Sequence[SensorStream]) -> None:
        """After repair: a stream's origin stays that of its first section, whose rows are let go."""
        for stream in streams:
            if boundary := self.of(stream):
                stream.origin = boundary.stream.origin
                boundary.stream = stream.take(np.arange(0))


def _row_at(stream: SensorStream, line: int | None) -> int | None:
    at = len(stream) if line is None else int(np.searchsorted(stream.lines, line))
    return at if at < len(stream) and stream.lines[at] == line else None
