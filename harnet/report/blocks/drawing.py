"""A figure as a list of marks, laid out from the top down. Lengths are points, and y grows downwards.

Matplotlib takes half a second for each figure, and a study's figures cannot start before its last cell.
"""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

import numpy as np
from PIL import ImageFont

from harnet.report.wording import plain, shorten

ACCENT, MUTED, SOFT, INK, FAINT, WHITE = "#1f6fb2", "#9aa5b1", "#52606d", "#1f2933", "#e4e7eb", "#ffffff"
#: The first seven are Okabe and Ito's, which most colour-blind readers can tell apart.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#333333"),
    *("#7b3fbf", "#9acd32", "#8c564b", "#e0218a", "#999999", "#00c8b4", "#8b0000"),
    *("#d4c400", "#1a237e", "#ff9e80", "#2e5e1e", "#b39ddb"),
)
#: Outlines of markers whose radius is about 1. A circle has none.
MARKERS: dict[str, tuple[tuple[float, float], ...]] = {
    "circle": (),
    "square": ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    "up": ((0, -1.3), (1.2, 0.9), (-1.2, 0.9)),
    "diamond": ((0, -1.3), (1.2, 0), (0, 1.3), (-1.2, 0)),
    "down": ((0, 1.3), (1.2, -0.9), (-1.2, -0.9)),
}
SMALL = 7.5
LEADING = 1.35
MARGIN = 4.0
GUTTER = 12.0
MEASURED_AT = 100
Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Shape:
    """Lines through the points of each of ``paths``, ``[point, 2]``; closed ones if they have a ``fill``."""

    paths: Sequence[np.ndarray]
    stroke: str = ""
    fill: str = ""
    width: float = 1.0
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Dots:
    """A marker at each of ``points``, ``[point, 2]``."""

    points: np.ndarray
    colour: str
    marker: str = "circle"
    radius: float = 2.4
    opacity: float = 1.0


@dataclass(frozen=True)
class Text:
    """One line, centred on ``y``. ``anchor`` is the share of it before ``x``; ``angle`` turns it left."""

    x: float
    y: float
    text: str
    size: float = SMALL
    colour: str = INK
    anchor: float = 0.0
    angle: float = 0.0
    bold: bool = False


Mark = Shape | Dots | Text


@dataclass(frozen=True)
class Look:
    """How one series is told from the others."""

    colour: str
    marker: str = "circle"


def look(index: int) -> Look:
    """The lists of colours and markers differ in length, so a repeated colour gets another marker."""
    return Look(COLOURS[index % len(COLOURS)], list(MARKERS)[index % len(MARKERS)])


class Drawing:
    """Marks, and the free space below them: from ``left`` to ``right``, and from ``top`` down."""

    def __init__(self, width: float) -> None:
        self.marks: list[Mark] = []
        self.width, self.left, self.right, self.top = width, MARGIN, width - MARGIN, MARGIN

    @property
    def room(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top + MARGIN

    def add(self, *marks: Mark) -> None:
        self.marks += marks

    def widen(self, room: float) -> None:
        """Grow to at least this much room, for what cannot be read any smaller."""
        self.right = max(self.right, self.left + room)
        self.width = max(self.width, self.right + MARGIN)

    def paragraph(self, text: str, size: float = SMALL, colour: str = INK, bold: bool = False) -> None:
        for line in wrapped(text, self.room, size, bold):
            self.add(Text(self.left, self.top + size * LEADING / 2, line, size, colour, bold=bold))
            self.top += size * LEADING

    def legend(self, names: Sequence[str], looks: Sequence[Look] | None = None) -> None:
        """In rows above what follows, where it hides nothing."""
        x, y = self.left, self.top + 6
        for index, name in enumerate(names):
            own, name = looks[index] if looks else look(index), fitted(name, self.room - 12)
            width = 10 + text_width(name)
            if x > self.left and x + width > self.right:
                x, y = self.left, y + 11
            self.add(Dots(np.array([[x + 3, y]]), own.colour, own.marker, 2.8), Text(x + 9, y, name))
            x += width + 10
        self.top = y + 9

    def panels(self, items: Sequence[Item], least_width: float) -> Iterator[Item]:
        """Each item, while the free space is its own column in rows of as many as fit."""
        left, right, room = self.left, self.right, self.room + GUTTER
        rows = math.ceil(len(items) / max(1, int(room // (least_width + GUTTER))))
        columns = math.ceil(len(items) / max(rows, 1))
        for row in range(rows):
            top = bottom = self.top
            for column, item in enumerate(items[row * columns : (row + 1) * columns]):
                self.left, self.top = left + column * room / columns, top
                self.right = self.left + room / columns - GUTTER
                yield item
                bottom = max(bottom, self.top)
            self.top = bottom + 4
        self.left, self.right = left, right


def rectangle(left: float, top: float, right: float, bottom: float) -> np.ndarray:
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom)])


def circle(x: float, y: float, radius: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 25)
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def font_file(bold: bool = False) -> Path:
    """DejaVu Sans, which Matplotlib ships. Finding it does not import Matplotlib."""
    package = find_spec("matplotlib")
    assert package is not None
    return Path(str(package.origin)).parent / f"mpl-data/fonts/ttf/DejaVuSans{'-Bold' * bold}.ttf"


@cache
def _character_width(character: str, bold: bool) -> float:
    if unicodedata.east_asian_width(character) in "WF":  # whichever font has it, it fills a square
        return 1.0
    return _measuring_font(bold).getlength(character) / MEASURED_AT


@cache
def _measuring_font(bold: bool) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(font_file(bold), MEASURED_AT, layout_engine=ImageFont.Layout.BASIC)


@lru_cache(maxsize=4096)
def text_width(text: str, size: float = SMALL, bold: bool = False) -> float:
    return size * sum(_character_width(character, bold) for character in text)


def fitted(text: str, room: float, size: float = SMALL, bold: bool = False) -> str:
    """Plain text, without as much of its middle as does not fit."""
    short = plain(text)
    while len(short) > 3 and (width := text_width(short, size, bold)) > room:
        short = shorten(text, max(3, min(len(short) - 1, math.ceil(len(short) * room / width))))
    return short


def wrapped(text: str, room: float, size: float = SMALL, bold: bool = False) -> list[str]:
    lines: list[str] = []
    for word in plain(text).split():
        if lines and text_width(f"{lines[-1]} {word}", size, bold) <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(fitted(word, room, size, bold))
    return lines
