"""Labelled spans of time, true or predicted, and how much they overlap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from harnet.data.dataset import Recording
from harnet.data.windows import run_edges

#: Times are compared in whole ticks, so that spans which meet do not overlap by rounding.
TICKS = 10**6


@dataclass(frozen=True, eq=False)
class Spans:
    """Disjoint spans, ordered by stretch and then by time. Each field is ``[span]``.

    Args:
        stretch: The piece without a gap that it lies in.
        start: Seconds from the start of its file, as is ``end``.
        label: A class, or ``UNLABELLED``.
    """

    stretch: np.ndarray
    start: np.ndarray
    end: np.ndarray
    label: np.ndarray

    @classmethod
    def of_samples(cls, labels: np.ndarray, stretch: int, start: float, rate: float) -> Spans:
        """The runs of one label among consecutive samples, the first of which is at ``start``."""
        edges = run_edges(labels)[: 1 if not len(labels) else None]
        times = start + edges / rate
        return cls(
            np.full(len(edges) - 1, stretch), times[:-1], times[1:], labels[edges[:-1]].astype(np.int64)
        )

    @classmethod
    def of_recordings(cls, recordings: Sequence[Recording], rate: float) -> Spans:
        """The true bouts, and the spans without a label between them."""
        return cls.joined([cls.of_samples(r.labels, at, r.start, rate) for at, r in enumerate(recordings)])

    @classmethod
    def joined(cls, parts: Sequence[Spans]) -> Spans:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: np.ndarray | slice) -> Spans:
        return Spans(self.stretch[rows], self.start[rows], self.end[rows], self.label[rows])

    @property
    def seconds(self) -> np.ndarray:
        return self.end - self.start

    def labelled(self, label: np.ndarray) -> Spans:
        """The same times with other labels."""
        return replace(self, label=label)

    def firsts(self, gap: float = 0.0) -> np.ndarray:
        """Where each run of one label starts. A run may pause for ``gap`` seconds."""
        same = (np.diff(self.stretch) == 0) & (np.diff(self.label) == 0)
        goes_on = same & (self.start[1:] - self.end[:-1] <= gap + 2 / TICKS)
        return np.flatnonzero(np.append(True, ~goes_on)[: len(self)])

    def merged(self, gap: float = 0.0) -> Spans:
        """Those runs, each as one span."""
        firsts = self.firsts(gap)
        return replace(self[firsts], end=self.end[np.append(firsts, len(self))[1:] - 1])

    def overlaps(self, other: Spans, tolerance: float = 0.0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every pair that overlaps: its index here, its index in ``other``, and the seconds that they share.

        Args:
            tolerance: Seconds by which these spans are first widened at both ends.
        """
        reach = max(np.abs(own).max(initial=0) for one in (self, other) for own in (one.start, one.end))
        stride = int(2 * (reach + tolerance + 1)) * TICKS

        def ticks(spans: Spans, seconds: np.ndarray) -> np.ndarray:
            return spans.stretch * stride + np.rint(seconds * TICKS).astype(np.int64)

        start, end = ticks(self, self.start - tolerance), ticks(self, self.end + tolerance)
        starts, ends = ticks(other, other.start), ticks(other, other.end)
        first = np.searchsorted(ends, start + 1, "right")
        count = np.maximum(np.searchsorted(starts, end - 1) - first, 0)
        mine = np.repeat(np.arange(len(self)), count)
        theirs = first[mine] + np.arange(len(mine)) - np.repeat(count.cumsum() - count, count)
        shared = np.minimum(end[mine], ends[theirs]) - np.maximum(start[mine], starts[theirs])
        return mine, theirs, shared / TICKS

    def matches(self, other: Spans, tolerance: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The overlapping pairs that have the same label."""
        mine, theirs, _ = self.overlaps(other, tolerance)
        same = self.label[mine] == other.label[theirs]
        return mine[same], theirs[same]
