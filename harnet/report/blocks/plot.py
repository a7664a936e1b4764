"""Axes on a drawing, and marks in their coordinates."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from harnet.report.blocks.drawing import (
    FAINT,
    INK,
    MUTED,
    SMALL,
    SOFT,
    WHITE,
    Dots,
    Drawing,
    Look,
    Shape,
    Text,
    fitted,
    text_width,
)

#: The height of a line of small text, and of a row that is named by one.
LINE, ROW = 11.0, 13.0
#: The most of a plot's width that the names of its rows may take, and the longest slanted name.
NAME_SHARE, SLANTED = 0.45, 150.0
SLANT = math.sqrt(0.5)
#: From the palest to the deepest, as red, green and blue.
BLUES = np.array([(247, 251, 255), (198, 219, 239), (107, 174, 214), (33, 113, 181), (8, 48, 107)])
SHADES = 32


@dataclass(frozen=True)
class Axis:
    """A range and its ticks. The ticks of an axis ``of_names`` are rows or columns, and rows count down."""

    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    title: str = ""
    log: bool = False
    of_names: bool = False

    def share(self, values: ArrayLike) -> np.ndarray:
        """How far along the axis the values lie, from 0 to 1."""
        low, high, own = (np.log(one) if self.log else one for one in (self.low, self.high, values))
        return (np.asarray(own, float) - low) / (high - low)  # type: ignore[operator]


def linear(
    values: ArrayLike, title: str = "", ticks: int = 8, whole: bool = False, pad: float = 0.05
) -> Axis:
    """An axis that holds the finite values, with at most about so many round ticks."""
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    reach = pad * (high - low) if high - low > 1e-9 * abs(high) else 0.02 * abs(high) or 1.0
    low, high = low - reach, high + reach
    if not ticks:
        return Axis(low, high, (), title)
    rough = max((high - low) / ticks, whole)
    power = 10.0 ** math.floor(math.log10(rough))
    steps = [power * factor for factor in (1, 2, 5, 10)]
    telling = [step for step in steps if math.floor(high / step) > math.ceil(low / step)]  # two ticks or more
    step = next((step for step in telling if step >= rough), (telling or steps[:1])[-1])
    places = [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return Axis(low, high, [(place, f"{place:.7g}".replace("-", "−")) for place in places], title)


def logarithmic(values: ArrayLike, title: str, text: Callable[[float], str] = "{:g}".format) -> Axis:
    """An axis that holds the positive values."""
    known = np.asarray(values, float)
    reach = max((known.max() / known.min()) ** 0.06, 1.6)
    low, high = known.min() / reach, known.max() * reach
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    places = [
        factor * 10.0**power for power in powers for factor in ((1,) if high > 300 * low else (1, 2, 5))
    ]
    return Axis(low, high, [(place, text(place)) for place in places if low <= place <= high], title, True)


def named(names: Sequence[str], title: str = "") -> Axis:
    """An axis on which name ``i`` stands at ``i``."""
    return Axis(-0.5, len(names) - 0.5, list(enumerate(names)), title, of_names=True)


class Plot:
    """A pair of axes across the drawing's free space. ``height`` is that of the area between them."""

    def __init__(self, drawing: Drawing, x: Axis, y: Axis, height: float = 150.0, frame: bool = True) -> None:
        self.drawing, self.x, self.y = drawing, x, y
        rows = [fitted(name, NAME_SHARE * drawing.room) for _, name in y.ticks]
        self.left = drawing.left + ROW * bool(y.title) + max(map(text_width, rows), default=-3) + 4
        self.right, self.top = drawing.right - 2, drawing.top + 4
        self.bottom = self.top + height
        drawing.top = self._name_columns()
        self._name_rows(rows)
        if x.title:
            title = fitted(x.title, drawing.room, 8)
            middle = min((self.left + self.right) / 2, drawing.right - text_width(title, 8) / 2)
            drawing.add(Text(middle, drawing.top + 6, title, 8, SOFT, 0.5))
            drawing.top += ROW
        if frame:
            across = [self.at((x.low, x.high), place) for place, _ in y.ticks if not y.of_names]
            down = [self.at(place, (y.low, y.high)) for place, _ in x.ticks if not x.of_names]
            corner = np.array([(self.left, self.top), (self.left, self.bottom), (self.right, self.bottom)])
            drawing.add(Shape([*across, *down], FAINT, width=0.6), Shape([corner], MUTED, width=0.7))

    def at(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """``[..., 2]``: where these values lie on the drawing."""
        down = self.y.share(y) if self.y.of_names else 1 - self.y.share(y)
        across = self.left + self.x.share(x) * (self.right - self.left)
        return np.stack(np.broadcast_arrays(across, self.top + down * (self.bottom - self.top)), -1)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1.2, opacity: float = 1.0) -> None:
        """Through the points that are known."""
        self.drawing.add(Shape([self._known(x, y)], colour, width=width, opacity=opacity))

    def dots(self, x: ArrayLike, y: ArrayLike, look: Look, radius: float = 2.4, opacity: float = 1.0) -> None:
        self.drawing.add(Dots(self._known(x, y), look.colour, look.marker, radius, opacity))

    def series(self, x: ArrayLike, y: ArrayLike, look: Look) -> None:
        self.line(x, y, look.colour)
        self.dots(x, y, look)

    def spans(
        self, x0: ArrayLike, x1: ArrayLike, y0: ArrayLike, y1: ArrayLike, colour: str, width: float = 1.2
    ) -> None:
        """A straight line for each set of known ends."""
        ends = np.stack(np.broadcast_arrays(self.at(x0, y0), self.at(x1, y1)), -2).reshape(-1, 2, 2)
        self.drawing.add(Shape(list(ends[np.isfinite(ends).all((1, 2))]), colour, width=width))

    def boxes(
        self, x0: ArrayLike, x1: ArrayLike, y0: ArrayLike, y1: ArrayLike, colour: str, opacity: float = 1.0
    ) -> None:
        corners = np.broadcast_arrays(self.at(x0, y0), self.at(x1, y0), self.at(x1, y1), self.at(x0, y1))
        self.drawing.add(Shape(list(np.stack(corners, -2).reshape(-1, 4, 2)), fill=colour, opacity=opacity))

    def shade(self, depth: np.ndarray) -> None:
        """A cell for each of ``depth[y, x]``, from 0 to 1, around whole coordinates. NaN stays blank."""
        levels = np.round(np.clip(depth, 0, 1) * SHADES)
        for level in np.unique(levels[~np.isnan(levels)]):
            y, x = np.nonzero(levels == level)
            self.boxes(x - 0.5, x + 0.5, y - 0.5, y + 0.5, blue(level / SHADES))

    def _known(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        points = self.at(x, y).reshape(-1, 2)
        return points[np.isfinite(points).all(1)]

    def _name_rows(self, names: list[str]) -> None:
        places = self.at(self.x.low, [place for place, _ in self.y.ticks])[:, 1].tolist()
        step = max(1, math.ceil(SMALL * len(names) / (self.bottom - self.top)))
        colour = INK if self.y.of_names else SOFT
        for y, name in list(zip(places, names, strict=True))[::step]:
            self.drawing.add(Text(self.left - 4, y, name, colour=colour, anchor=1))
        if self.y.title:
            title = fitted(self.y.title, self.bottom - self.top + 2 * LINE, 8)
            self.drawing.add(
                Text(self.drawing.left + 4, (self.top + self.bottom) / 2, title, 8, SOFT, 0.5, 90)
            )

    def _name_columns(self) -> float:
        """Returns where the names end. Numbers that would touch are thinned out, and names are slanted."""
        drawing, names = self.drawing, [fitted(name, SLANTED) for _, name in self.x.ticks]
        if not names:
            return self.bottom + 2
        shares, widths = (
            self.x.share([place for place, _ in self.x.ticks]),
            np.array([*map(text_width, names)]),
        )
        gap = (self.right - self.left) * np.diff(shares).min(initial=1)
        slanted = self.x.of_names and widths.max() + 3 > gap
        if slanted:  # the first names reach out to the left
            reach = SLANT * widths - shares * (self.right - self.left) / 2
            self.left = max(self.left, drawing.left + min(reach.max(), NAME_SHARE * drawing.room))
        step = math.ceil((SMALL if slanted else widths.max() + 3) / gap)
        places, colour = self.left + shares * (self.right - self.left), INK if self.x.of_names else SOFT
        for x, name, width in list(zip(places.tolist(), names, widths.tolist(), strict=True))[::step]:
            if slanted:
                name = fitted(name, (x + 2 - drawing.left) / SLANT)
                drawing.add(Text(x + 1, self.bottom + 5, name, colour=colour, anchor=1, angle=45))
            else:
                drawing.add(
                    Text(min(x, drawing.right - width / 2), self.bottom + 8, name, SMALL, colour, 0.5)
                )
        return self.bottom + (SLANT * widths.max() + 9 if slanted else 14)


def blue(depth: float) -> str:
    stops = np.linspace(0, 1, len(BLUES))
    return "#" + "".join(f"{round(np.interp(depth, stops, part)):02x}" for part in BLUES.T)


def heat_grid(
    drawing: Drawing, x: Axis, y: Axis, depth: np.ndarray, texts: dict[tuple[int, int], str]
) -> None:
    """Named rows and columns of cells as deep as ``depth[row, column]``, with the texts that some have."""
    rows, columns = depth.shape
    cell = max(max((text_width(text, 6.5) for text in texts.values()), default=0) + 2, 8)
    names = min(max(text_width(name) for _, name in y.ticks), SLANTED) + 2 * ROW
    drawing.widen(names + cell * columns)
    right, drawing.right = drawing.right, min(drawing.right, drawing.left + names + 90 * columns)
    plot = Plot(drawing, x, y, rows * float(np.clip(260 / rows, 9 if rows > 40 else ROW, 26)), frame=False)
    drawing.right = right
    plot.shade(depth)
    if texts:
        places = plot.at(*np.transpose(list(texts))[::-1]).tolist()
        for (place, text), point in zip(texts.items(), places, strict=True):
            drawing.add(Text(point[0], point[1], text, 6.5, WHITE if depth[place] > 0.6 else INK, 0.5))
