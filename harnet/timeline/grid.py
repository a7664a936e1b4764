"""Say where the windows of continuous recordings lie in time, and which of them follow one another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from harnet.data.dataset import Recording
from harnet.data.quality.block_sampling import key_of
from harnet.data.windows import Windows
from harnet.timeline.spans import Spans


@dataclass(frozen=True, eq=False)
class Grid:
    """The positions of windows, ordered by stretch and then by start.

    Args:
        stretches: The pieces without a gap that the windows were cut from. Their samples are not read.
        stretch: ``[window]``, an index into ``stretches``.
        start: ``[window]``, the first sample within the stretch.
        length: ``[window]``, in samples.
        rate: In Hz.
        step: Samples between the starts of neighbours.
        trailing: Whether a label describes the last sample of its window instead of all of it.
        segments: Whether each window is a segment that is labelled on its own.
    """

    stretches: Sequence[Recording]
    stretch: np.ndarray
    start: np.ndarray
    length: np.ndarray
    rate: float
    step: int
    trailing: bool = False
    segments: bool = False

    @classmethod
    def of(cls, windows: Windows, trailing: bool = False) -> Grid:
        """The grid of windows that were cut from whole recordings."""
        data, segments = windows.dataset, windows.lengths is not None
        length = np.full(len(windows), windows.length) if windows.lengths is None else windows.lengths
        return cls(
            data.recordings,
            windows.recording,
            windows.start,
            length,
            data.rate,
            windows.step,
            trailing,
            segments,
        )

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: np.ndarray | slice) -> Grid:
        return replace(self, stretch=self.stretch[rows], start=self.start[rows], length=self.length[rows])

    @cached_property
    def offset(self) -> np.ndarray:
        """``[window]``, the seconds from the start of its file to that of its stretch."""
        return np.array([stretch.start for stretch in self.stretches])[self.stretch]

    @property
    def start_seconds(self) -> np.ndarray:
        """``[window]``, counted from the start of its file."""
        return self.offset + self.start / self.rate

    @property
    def seconds(self) -> np.ndarray:
        """``[window]``, how long each lasts."""
        return self.length / self.rate

    @property
    def end_seconds(self) -> np.ndarray:
        """``[window]``, when a stream has all of its samples."""
        return self.start_seconds + self.seconds

    def wearers(self, unworn: np.ndarray | None) -> np.ndarray:
        """``[window]``, a number for each subject, or for each file without one; -1 where it is
        ``unworn``.
        """
        keys = [repr((own.source, own.subject or (own.name,))) for own in self.stretches]
        wearer = np.unique(keys, return_inverse=True)[1][self.stretch]
        return wearer if unworn is None else np.where(unworn, -1, wearer)

    def spans(self, label: np.ndarray) -> Spans:
        """The time that each window's label stands for, as in bouts.

        Two neighbours meet midway between their centres or, if ``trailing``, where the earlier one ends.
        """
        start, end = self.start_seconds, self.end_seconds
        joined = np.flatnonzero(np.diff(self.run) == 0)
        meeting = end[joined] if self.trailing else (end[joined] + start[joined + 1]) / 2
        start[joined + 1] = end[joined] = meeting
        return Spans(self.stretch, start, end, label)

    def centres(self, label: np.ndarray) -> Spans:
        """The step of time around each window's centre."""
        centre, reach = self.start_seconds + self.seconds / 2, self.step / self.rate / 2
        return Spans(self.stretch, centre - reach, centre + reach, label)

    @cached_property
    def run(self) -> np.ndarray:
        """``[window]``, a number that rises wherever a window is not one step after the one before."""
        breaks = (np.diff(self.stretch) != 0) | (np.diff(self.start) != self.step) | self.segments
        return np.append(0, breaks.cumsum())[: len(self)]

    @cached_property
    def file(self) -> np.ndarray:
        """``[window]``, a number that rises with each new file. The stretches of one file share it."""
        changes = [key_of(before) != key_of(after) for before, after in pairwise(self.stretches)]
        return np.append(0, np.cumsum(changes, dtype=np.int64))[self.stretch]
