"""A stream: one subject's samples from one set of sensors on one clock."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from harnet.data.dataset import Channel
from harnet.data.table.schema.codebook import BLANK
from harnet.data.wall_clock import Offsets

REPORTED = np.inf  # Stands for a value whose damage has been counted, where NaN is one that has not.
LONG_ROWS = 1 << 20  # A table of this many rows can be read in sections.
ROW_ARRAYS = ("values", "labels", "lines", "rows", "times")


@dataclass
class SensorStream:
    """Rows that belong together, which the reader's stages mend in place.

    Args:
        values: float32 ``[row, channel]``.
        lines: Each row's line in the file. ``rows`` counts the stream's own rows from 0 instead.
        times: As the file has them at first, and in seconds once the clock has been read.
        cuts: The lines before which a stream without times is interrupted.
        trial: The values of the recording columns.
        place: A body site or sensor that may tell this stream from others of its recording.
        identity: What the files of one recording have in common.
        time_scale: Seconds in one unit of the file's times.
        period: The measured seconds from sample to sample, where ``rate`` is the nominal one.
        coarse: Whether the clock ticks more slowly than the sensor samples.
        smoothing: Over how many rows the times are averaged, if they mark when samples arrived.
        keeps_copies: Whether a row that repeats the time and values of the last may be a sample of its own.
        gap: The longest step, in seconds, that is not a gap.
        origin: The time of the first sample.
        after_dropped: The rows that follow dropped ones.
        has_dead_channels: Whether channels were left out because all their values are missing.
        epoch: The Unix time at which ``times`` are zero, and ``offsets`` its zone, as in a ``WallClock``.
        experiment: See ``Timing``.
        factors: What the file's values were multiplied by, for each of its channels.
        long: Whether its table has ``LONG_ROWS``.
        whole: Whether it was sorted or parted from other sensors, which takes all its rows at once.
    """

    file: str
    values: np.ndarray
    labels: np.ndarray
    lines: np.ndarray
    rows: np.ndarray
    times: np.ndarray
    cuts: np.ndarray
    timed: bool
    subject: int = BLANK
    trial: tuple[str, ...] = ()
    sensor: str = ""
    channels: list[Channel] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    place: str = ""
    identity: tuple[str, ...] = ()
    rate: float = 0.0
    time_scale: float = 1.0
    period: float = 0.0
    coarse: bool = False
    smoothing: int = 0
    keeps_copies: bool = False
    gap: float = 0.0
    origin: float = 0.0
    after_dropped: tuple[np.ndarray, ...] = ()
    has_dead_channels: bool = False
    epoch: float | None = None
    offsets: Offsets = ()
    experiment: str | None = None
    factors: np.ndarray = field(default_factory=lambda: np.ones(0))
    long: bool = False
    whole: bool = False
    count: float | None = None

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: np.ndarray | slice) -> SensorStream:
        """A stream of these rows."""
        return replace(self, **{name: getattr(self, name)[rows] for name in ROW_ARRAYS})

    def select(self, rows: np.ndarray | slice) -> None:
        """Keep these rows, one array at a time to spare memory."""
        for name in ROW_ARRAYS:
            setattr(self, name, getattr(self, name)[rows])

    def drop(self, unwanted: np.ndarray) -> None:
        """Remove the marked rows."""
        if unwanted.any():
            self.after_dropped += (self.rows[1:][unwanted[:-1] & ~unwanted[1:]],)
            self.select(~unwanted)

    def with_channels(self, indices: list[int]) -> SensorStream:
        """A stream of these channels."""
        channels, titles = [self.channels[i] for i in indices], [self.titles[i] for i in indices]
        return replace(self, values=self.values[:, indices], channels=channels, titles=titles)
