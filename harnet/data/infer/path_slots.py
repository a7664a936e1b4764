"""Split many paths at the same places, into the parts that vary independently of each other."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from harnet.data.infer.path_words import activities_in, activity_share

STAMP = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d([-_.]?)[01]\d\1[0-3]\d|[0-3]?\d([-_.])[0-3]?\d\2(?:19|20)\d\d)"
    r"(?:[T _-]\d\d[-_.:]?\d\d(?:[-_.:]?\d\d)?(?:\.\d+)?Z?)?(?!\d)|\d{9,}"
    r"|(?<![\d.])\d+(?:\.\d+)?(?=[ _]?(?i:hz)(?![a-z]))"
)
#: Stands for each sign of a date, time or rate, so that no cut falls inside one.
HELD = "\0"
#: Each gives a left part, the text between, and a right part. Those of one row compete; earlier rows win.
CUTS = (
    tuple(
        f"(.+{first_or_last})({between})(.+)"
        for between in (" - ", "_+", "-", " ", r"\.", "=", "[-_ .]")
        for first_or_last in ("?", "")
    ),
    (
        r"([^\d\0]*[^\W\d_])([-_ .]*)([\d\0].*)",
        r"(.*[^\W\d_])([-_ .]*)([\d\0]+)",
        r"([\d\0]+)([-_ .]*)([^\d\0].*)",
    ),
    (r"(.*?\d)()([^\W\d_].*)", r"(.*\d)()([^\W\d_].*)", r"(.*?[a-z])()([A-Z].*)", r"(.*[a-z])()([A-Z].*)"),
    (r"(\D*?[^\W\d_])([-_ .]*)((?:\(?\d+\)?)?)",),  # a number that only some have, as in "walk (2)"
)


@dataclass(frozen=True, eq=False)
class Slot:
    """One part of the paths.

    Args:
        values: One for each path. Dates and times are blanked out with ``HELD``.
        before: What lies between the part before and this one, for each path.
    """

    values: tuple[str, ...]
    before: tuple[str, ...]

    @cached_property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.values))

    @cached_property
    def kind(self) -> str:
        """``fixed``, ``number``, ``code`` (as SA01 and SE02), ``word`` or ``other``."""
        if any(HELD in value for value in self.distinct):
            return "other"
        if len(self.distinct) == 1:
            return "fixed"
        if all(value.isdecimal() for value in self.distinct):
            return "number"
        if all(re.fullmatch(r"[^\W\d_]{1,2}\d+", value) for value in self.distinct):
            return "code"
        return "word" if 2 * sum(map(_is_word, self.distinct)) > len(self.distinct) else "other"

    def joined(self, following: Slot) -> Slot:
        parts = zip(self.values, following.before, following.values, strict=True)
        return Slot(tuple(map("".join, parts)), self.before)


def slots_of(paths: Sequence[Sequence[str]]) -> list[Slot]:
    """The parts of paths that are equally deep, each given as its folders' names and its own."""
    slots = []
    for level in zip(*paths, strict=True):
        held = tuple(STAMP.sub(lambda found: HELD * len(found[0]), name) for name in level)
        slots += _cut_up(Slot(held, ("/",) * len(held)))
    return slots


def _cut_up(slot: Slot) -> list[Slot]:
    if slot.kind in ("number", "code"):
        return [slot]
    for row in CUTS:
        options = [(cost, parts) for parts in _cuts(slot, row) if (cost := _cost(slot, *parts))]
        if options:
            left, right = min(options, key=lambda option: option[0])[1]
            return [*_cut_up(left), *_cut_up(right)]
    return [slot]


def _cuts(slot: Slot, row: Sequence[str]) -> Iterator[tuple[Slot, Slot]]:
    for cut in row:
        found = {value: match.groups() for value in slot.distinct if (match := re.fullmatch(cut, value))}
        if len(found) == len(slot.distinct):
            left, between, right = zip(*(found[value] for value in slot.values), strict=True)
            if any(right):
                yield Slot(left, slot.before), Slot(right, between)


def _cost(whole: Slot, left: Slot, right: Slot) -> int | None:
    """How many forms the two parts take between them, or ``None`` if they belong together.

    Subjects times activities give many names from few parts. Cutting climb_stairs in two saves nothing.
    """
    forms, first, second = ({re.sub(r"[\d\0]+", "#", v) for v in s.distinct} for s in (whole, left, right))
    cost = len(first) + len(second)
    if not any(right.before) and len(first) > 1 and all(len(form) <= 2 for form in first):
        return None  # SA01
    recurring = all(form.isalpha() for form in first) and len(left.distinct) < len(right.distinct)
    if recurring and left.kind == "word" and right.kind == "other":
        return cost  # a name, and then a random mark
    active = [activity_share(part) >= 0.5 and part != {"run"} for part in (first, second)]
    if all(active) and not any(form.endswith("#") for form in first):
        return None  # walk_fast
    # Not everyone need have done everything, as long as some activity was done by several.
    repeated = any(
        is_active
        and (len(part) < len(forms) or 2 * max(len(other), len(set(map(activities_in, part)))) <= len(forms))
        for is_active, part, other in zip(active, (first, second), (second, first), strict=True)
    )
    return cost if cost <= len(forms) + 1 or repeated else None


def _is_word(value: str) -> bool:
    """Letters, with one number at most: a name, and no serial number."""
    return bool(re.search(r"[^\W\d_]", value)) and len(re.findall(r"\d+", value)) <= 1 and len(value) < 60
