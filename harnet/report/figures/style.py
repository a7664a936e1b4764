"""The colours, sizes and layout helpers that all figures share. Lengths are inches."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from harnet.report.wording import shorten

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ACCENT, MUTED, SOFT, INK, FAINT, WHITE = "#1f6fb2", "#9aa5b1", "#52606d", "#1f2933", "#e4e7eb", "#ffffff"
#: The first seven are Okabe and Ito's, which most colour-blind readers can tell apart.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#333333"),
    *("#7b3fbf", "#9acd32", "#8c564b", "#e0218a", "#999999", "#00c8b4", "#8b0000"),
    *("#d4c400", "#1a237e", "#ff9e80", "#2e5e1e", "#b39ddb"),
)
MARKERS = "os^Dv"
#: The text width of a printed page, the usual height of a figure, and the height of a named row.
WIDTH, HEIGHT, ROW = 7.0, 2.6, 0.18
#: The mean width of a character of a label.
CHARACTER = 0.063
#: Applied over Matplotlib's defaults, and only while a figure is built or saved.
STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a label such as $x^$ is text
    "text.hinting": "no_hinting",  # so that one layout fits every resolution
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place spares a search for one
    "axes.titlepad": 4,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": SOFT,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.borderaxespad": 0.2,
    "figure.labelsize": 8,
    "savefig.dpi": 150,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "harnet",  # the same figure gives the same file
    "pdf.fonttype": 42,  # many publishers refuse the default, Type 3
    **{f"{axis}tick.labelsize": 7.5 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
}


def series_style(index: int) -> dict[str, Any]:
    """The ``color`` and ``marker`` of a series. A colour that comes round again gets another marker."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def label(text: str, characters: int = 40) -> str:
    """A user's text on one line, no wider than so many Latin characters."""
    short = shorten(text, characters)
    while _length(short) > characters and len(short) > 3:
        short = shorten(text, len(short) - 1)
    return short


def text_width(texts: Sequence[str]) -> float:
    """About the width of the longest of these labels."""
    return CHARACTER * max(map(_length, texts), default=0)


def _length(text: str) -> float:
    return sum(1.7 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)


def add_legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """Put a legend above the axes, where it hides nothing. The figure grows by its height."""
    names = [label(name, 48) for name in names]
    widths = sorted((1.1 * text_width([name]) + 0.32 for name in names), reverse=True)
    columns = max(1, sum(sum(widths[: n + 1]) <= figure.get_figwidth() for n in range(len(names))))
    legend = figure.legend(handles, [" "] * len(names), loc="outside upper left", ncols=columns)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)  # given as a label, a name that starts with "_" would be left out
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.16 * math.ceil(len(names) / columns))


def panels(figure: Figure, count: int, most_columns: int, height: float, **options: Any) -> list[Axes]:
    """Make ``count`` axes in even rows, each ``height`` tall. ``options`` go to ``Figure.subplots``."""
    rows = math.ceil(count / most_columns)
    figure.set_figheight(rows * height)
    grid = list(figure.subplots(rows, math.ceil(count / rows), squeeze=False, **options).flat)
    for index in range(count, len(grid)):
        grid[index].remove()
        grid[index - len(grid) // rows].tick_params(labelbottom=True)
    return grid[:count]


def name_rows(axes: Axes, names: Sequence[str], characters: int = 40) -> None:
    """Put name ``i`` at ``y = i``, from the top down."""
    axes.set_yticks(range(len(names)), [label(name, characters) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def name_columns(axes: Axes, names: Sequence[str], width: float) -> float:
    """Put name ``i`` at ``x = i`` on axes about so wide, and return the height that the names take.

    Names that would touch are slanted, and thinned out if they still would.
    """
    names, step = [label(name, 32) for name in names], math.ceil(0.13 * len(names) / width)
    slanted = text_width(names) + 0.06 > width / len(names)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axes.set_xticks(range(0, len(names), step), names[::step], **slant)
    axes.set_xlim(-0.5, len(names) - 0.5)
    return 0.15 + 0.71 * text_width(names) * slanted


def whole_ticks(axes: Axes) -> None:
    """Tick the x axis only at whole numbers."""
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def log_ticks(axes: Axes, text: Callable[[float], str] = "{:g}".format) -> None:
    """Tick a logarithmic x axis at round values, in plain text."""
    low, high = axes.get_xlim()
    factors = (1,) if high > 300 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    places = [
        place for power in powers for factor in factors if low <= (place := factor * 10.0**power) <= high
    ]
    axes.set_xticks(places or [low, high], [text(place) for place in places or [low, high]])
    axes.minorticks_off()
