"""Convert a recording's times to dates and local times of day."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

DAY = 86400
Offsets = tuple[tuple[float, int], ...]
# Hours ahead of UTC. CST and IST are left out, because each stands for several zones.
ABBREVIATIONS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "SAST": 2, "MSK": 3, "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9},
    **{"ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "EDT": -4},
    **{"EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10},
}


def zone_named(name: str) -> tzinfo | None:
    """The zone for ``Europe/London``, ``+01:00``, ``UTC+1`` or ``BST``; ``None`` if there is none."""
    if found := re.fullmatch(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?", name):
        return timezone(timedelta(hours=int(found[2]), minutes=int(found[3] or 0)) * int(found[1] + "1"))
    if name in ABBREVIATIONS:
        return timezone(timedelta(hours=ABBREVIATIONS[name]))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def offset_at(zone: tzinfo, moment: float) -> int:
    """The seconds that a zone is ahead of UTC at a Unix time."""
    shown = (datetime.fromtimestamp(0, UTC) + timedelta(seconds=moment)).astimezone(zone)
    return round((shown.utcoffset() or timedelta()).total_seconds())


def offsets_between(zone: tzinfo, first: float, last: float) -> Offsets:
    """A zone's offsets from one Unix time to another, as ``WallClock`` holds them."""
    offsets = [(float(first), offset_at(zone, first))]
    for day in range(int(first), int(last) + 1, DAY):
        before, after = day, day + DAY
        if offset_at(zone, after) != offsets[-1][1]:
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (
                    (middle, after) if offset_at(zone, middle) == offsets[-1][1] else (before, middle)
                )
            offsets.append((float(after), offset_at(zone, after)))
    return tuple(offsets)


@dataclass(frozen=True)
class WallClock:
    """Turns a recording's seconds, counted as its ``start`` is, into dates and times.

    Args:
        origin: The Unix time of second 0. Without ``offsets``, the file's own date and time taken as UTC.
        offsets: Pairs of a Unix time and the seconds that local time is ahead of UTC from then on. The
            first also holds before its time. Empty if the zone is not known.
    """

    origin: float
    offsets: Offsets = ()

    def offset(self, seconds: ArrayLike) -> np.ndarray:
        """The seconds that local time is ahead of UTC at these times."""
        changes, offsets = np.array(self.offsets or [(0, 0)]).T
        period = np.searchsorted(changes[1:], self.origin + np.asarray(seconds) + 1e-4, "right")
        return offsets.astype(np.int64)[period]

    def seconds_at(self, shown: np.ndarray) -> np.ndarray:
        """When the wall clock showed these times, counted from 1970. Of two such moments, the first."""
        changes, offsets = np.array(self.offsets or [(0, 0)]).T
        return shown - offsets[np.searchsorted(changes[1:] + offsets[:-1], shown, "right")] - self.origin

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
