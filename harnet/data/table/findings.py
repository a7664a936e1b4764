"""Collect notes and damage over all files, and summarise them as a few notices."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum

import numpy as np

from harnet.data.dataset import Notice
from harnet.errors import HarnetError
from harnet.text import listing

LISTED_PLACES = 12
ALL_LINES = range(1 << 32)
FIGURE = re.compile(r"(?<![\w^.])\d[\d,]*(\.\d+)?\b")
FILLED = "Short runs are interpolated; the recording is cut at those longer than data.max_gap."


class Damage(Enum):
    """Each kind's singular, its plural, and what is done about it."""

    BAD_CELL = ("bad cell (not a number)", "bad cells (not numbers)", FILLED)
    MISSING = ("missing value", "missing values", FILLED)
    EXTREME = (
        "extreme value",
        "extreme values",
        "They are kept: empty those cells if they stand for no reading.",
    )
    MALFORMED = ("malformed row", "malformed rows", "Such rows are dropped and treated as missing samples.")
    NO_SUBJECT = ("row without a subject", "rows without a subject", "Such rows are dropped.")
    BAD_TIME = ("missing or stray timestamp", "missing or stray timestamps", "Such rows are dropped.")
    REPEATED = ("repeated timestamp", "repeated timestamps", "The first row of each is kept.")
    BACKWARD = (
        "backward timestamp",
        "backward timestamps",
        "After a step back within data.max_gap, rows are dropped until the clock catches up; "
        "at a longer one the recording is cut.",
    )
    ASLEEP = (
        "row of zeros",
        "rows of zeros",
        "A sleeping device writes those, so they count as a gap. data.zeros=keep reads them as samples.",
    )
    SHORT_GAP = ("short gap", "short gaps", "Gaps within data.max_gap are interpolated.")
    GAP = ("gap", "gaps", "The recording is cut there, so no window spans a gap.")


def some(items: Iterable[object], limit: int = 6) -> str:
    """A list for a message, shortened if it is long."""
    return listing(map(str, items), limit)


def quoted(value: object) -> str:
    """A cell for a message: short, and without control characters."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


class Findings:
    """Collects notes and damage. With ``strict``, the first damage is an error.

    Damage counts only at the lines in ``counted``, so that sections of a file that overlap report it once.
    """

    def __init__(self, strict: bool = False) -> None:
        self.strict = strict
        self.position = "line"
        self.counted = ALL_LINES
        self._notes: dict[Notice, dict[str, None]] = defaultdict(dict)
        self._wordings: dict[Notice, dict[str, None]] = defaultdict(dict)
        self._counts: dict[Damage, int] = defaultdict(int)
        self._places: dict[Damage, list[str]] = defaultdict(list)
        self._unlisted: set[Damage] = set()

    def note(self, message: str, file: str = "", level: str = "info") -> None:
        """Say something once, however many files it is true of and however its figures differ among them."""
        kind = Notice(FIGURE.sub("0", message), level)
        self._notes[kind].update({file: None} if file else {})
        self._wordings[kind][message] = None

    def warn(self, message: str, file: str = "") -> None:
        """Note something that may change the results."""
        self.note(message, file, "warning")

    def damaged_file(self, message: str, file: str) -> None:
        """Note that a whole file or recording is skipped."""
        if self.strict:
            raise HarnetError(f"{file} would be {message} To skip it, leave out data.strict=true.")
        self.warn(message, file)

    def skip(self, failures: Sequence[tuple[str, HarnetError]], total: int) -> None:
        """Skip the files that failed. Where half of ``total`` did, no odd file is to blame, so raise."""
        if failures and (self.strict or len(failures) == total or 2 * len(failures) >= max(total, 3)):
            others = f" {len(failures) - 1:,} more of the {total:,} failed too." * (len(failures) > 1)
            raise HarnetError(f"{failures[0][1]}{others}") from failures[0][1]
        for file, error in failures:
            self.warn(f"skipped: {without_name(str(error), file)}", file)

    def damage(self, kind: Damage, file: str, lines: np.ndarray, detail: str = "") -> None:
        """Count damage at these lines. ``detail`` describes the first."""
        if self.counted is not ALL_LINES:
            lines = lines[(lines >= self.counted.start) & (lines < self.counted.stop)]
        if not len(lines):
            return
        self._counts[kind] += len(lines)
        places = self._places[kind]
        ordered = np.unique(lines)
        ends = np.append(np.flatnonzero(np.diff(ordered) > 1), len(ordered) - 1)
        room = LISTED_PLACES - len(places)
        for index, end in enumerate(ends[:room]):
            first, last = ordered[ends[index - 1] + 1 if index else 0], ordered[end]
            span = f" {first}" if first == last else f"s {first}-{last}"
            place = f"{self.position}{span}"
            places.append(place if index else f"{file} {place}" + (f" ({detail})" if detail else ""))
        if len(ends) > room:
            self._unlisted.add(kind)
        if self.strict:
            raise HarnetError(f"{self._summary(kind)} Mend the file, or leave out data.strict=true.")

    def _summary(self, kind: Damage) -> str:
        count = self._counts[kind]
        places = ", ".join(self._places[kind]) + (" and more" if kind in self._unlisted else "")
        return f"{count:,} {kind.value[count != 1]}: {places}."

    def notices(self) -> tuple[Notice, ...]:
        """Damage first, then the notes in the order they were made."""
        damage = [Notice(f"{self._summary(kind)} {kind.value[2]}") for kind in Damage if kind in self._counts]
        notes = []
        for kind, files in self._notes.items():
            first, *others = self._wordings[kind]
            message = f"{some(files, 4)}: {first}" if files else first
            notes.append(Notice(message + " The figures are those of the first." * bool(others), kind.level))
        return (*damage, *notes)


def without_name(message: str, file: str) -> str:
    """A message about a file, to follow its name."""
    return message.removeprefix(f"{file}: ").replace(f"{file} line ", "line ").replace(file, "it")
