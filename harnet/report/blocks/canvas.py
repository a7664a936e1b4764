"""The look of every figure, and turning one into files. Matplotlib's global state is left as it was."""

from __future__ import annotations

import io
import logging
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from harnet.report.wording import plain, shorten

WIDTH = 7.0
LABEL_WIDTH = 40
ACCENT, MUTED, SOFT, INK = "#1f6fb2", "#9aa5b1", "#52606d", "#1f2933"
#: The first seven are Okabe and Ito's, which most colour-blind readers can tell apart.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#333333"),
    *("#7b3fbf", "#9acd32", "#8c564b", "#e0218a", "#999999", "#00c8b4", "#8b0000"),
    *("#d4c400", "#1a237e", "#ff9e80", "#2e5e1e", "#b39ddb"),
)
MARKERS = "os^Dv<>PX*h"
#: Tried for the characters that Matplotlib's own font lacks.
WIDE_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Arial Unicode MS", "Microsoft YaHei", "Nirmala UI")
STYLE = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "grid.color": "#e4e7eb",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "harnet",
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
}
UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


@dataclass(frozen=True)
class Chart:
    """A figure that is yet to be drawn.

    Args:
        name: Of its files.
        context: Printed on it: the data and scheme, with the labels for simulated data and protocols.
        height: In inches.
    """

    name: str
    title: str
    context: str
    note: str
    height: float
    draw: Callable[[Figure], None]

    def render(self, *formats: str) -> dict[str, bytes]:
        """The file in each format. A PDF is left out if no font has all its characters; an SVG holds text."""
        files = {}
        with _style() as complaints:
            figure = Figure(figsize=(WIDTH, self.height), layout="constrained")
            self.draw(figure)
            title, context = textwrap.fill(plain(self.title), 78), textwrap.fill(plain(self.context), 115)
            figure.suptitle(title, x=0.005, ha="left", size=9.5, weight="bold")
            figure.supxlabel(context, x=0.005, ha="left", size=7.5, color=SOFT)
            for kind in formats:
                if kind == "pdf" and any("missing from" in str(one.message) for one in complaints):
                    continue
                buffer = io.BytesIO()
                figure.savefig(buffer, format=kind, metadata=UNDATED[kind])
                figure.set_layout_engine(None)  # laying out is half the cost, and once is enough
                files[kind] = buffer.getvalue()
        return files


@contextmanager
def _style() -> Iterator[list[warnings.WarningMessage]]:
    installed = {font.name for font in fontManager.ttflist}
    fonts = {"font.family": ["sans-serif", *(name for name in WIDE_FONTS if name in installed)]}
    log = logging.getLogger("fontTools")
    level = log.level
    log.setLevel(logging.ERROR)  # it logs each glyph of a PDF at the level that Hydra prints
    try:
        with mpl.rc_context(), warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always", UserWarning)
            mpl.rcdefaults()
            mpl.rcParams.update(STYLE | fonts)  # type: ignore[arg-type]
            yield complaints
    finally:
        log.setLevel(level)


def labels(names: Sequence[str]) -> list[str]:
    return [shorten(name, LABEL_WIDTH) for name in names]


def series(index: int) -> dict[str, Any]:
    """A colour and marker. Their lists differ in length, so a repeated colour gets another marker."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """Beside the axes, where it hides nothing."""
    entries = figure.legend(handles, ["name"] * len(names), loc="outside right center", fontsize=7.5)
    for marker in entries.get_lines():  # those of a crowded plot are too faint to tell apart
        marker.set(alpha=1, markersize=max(marker.get_markersize(), 5))
    for text, name in zip(entries.get_texts(), labels(names), strict=True):
        text.set_text(name)  # afterwards, since Matplotlib drops a name that starts with an underscore
