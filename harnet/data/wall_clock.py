"""When a recording was made: its times as moments in the world, and as the clock on the wall showed them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class WallClock:
    """Turns a recording's seconds, counted as its ``start`` is, into dates and times.

    Args:
        origin: The Unix time of second 0. Without ``offsets``, the file's own date and time taken as UTC.
        offsets: Pairs of a Unix time and the seconds that local time is ahead of UTC from then on. The
            first also holds before its time. Empty if the zone is not known.
    """

    origin: float
    offsets: tuple[tuple[float, int], ...] = ()

    def offset(self, seconds: ArrayLike) -> np.ndarray:
        """The seconds that local time is ahead of UTC at these times."""
        changes, offsets = np.array(self.offsets or [(0, 0)]).T
        period = np.searchsorted(changes[1:], self.origin + np.asarray(seconds) + 1e-4, "right")
        return offsets.astype(np.int64)[period]

    def local(self, seconds: ArrayLike) -> np.ndarray:
        """What the wall clock showed, as ``datetime64[ms]``."""
        shown = self.origin + np.asarray(seconds, np.float64) + self.offset(seconds)
        return np.rint(shown * 1000).astype(np.int64).astype("datetime64[ms]")

    def text(self, seconds: ArrayLike) -> np.ndarray:
        """ISO 8601, such as ``2024-06-03T09:00:00.000+01:00``; without an offset if the zone is not known."""
        local = np.datetime_as_string(self.local(seconds))
        if not self.offsets:
            return local
        minutes, which = np.unique(self.offset(seconds) // 60, return_inverse=True)
        spelt = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in minutes.tolist()]
        return np.char.add(local, np.array(spelt, str)[which])
