"""What several sections are built from: shaded scores, and rows of intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.heat_maps import draw_heat_map
from harnet.report.figures.style import (
    MUTED,
    ROW,
    name_rows,
    series_style,
)
from harnet.report.scores.configuration import Configuration
from harnet.report.statistics import Estimate
from harnet.report.tables.table import Entry, Table
from harnet.report.wording import ABSENT, percent

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: ``None``, like a table without rows, stands for what the study holds nothing for.
Block = Table | Chart | None
UNRANKED = "† marks a mean with failed or missing cells."
#: A score this far below a table's best gets no colour.
SHADED_RANGE = 0.3
MOST_PLOTTED_ROWS = 40


def score(one: Configuration | None, top: float, measure: str = "score", spread: bool = False) -> Entry:
    """A configuration's score, shaded and made strong by how near it is to ``top``."""
    if one is None or not one.rows:
        return Entry("failed" if one else ABSENT)
    value = getattr(one, measure)
    text = percent(value)
    if spread and one.ranked and len(one.scores) > 1 and value == one.score:
        text += f" ± {100 * one.scores.std(ddof=1):.1f}"
    text += " †" if one.failed or one.missing else ""
    return shaded(value, top, text) if one.ranked else Entry(text)


def shaded(value: float, top: float, text: str = "") -> Entry:
    if np.isnan(value):
        return Entry(ABSENT)
    return Entry(text or percent(value), max(0.0, 1 - (top - value) / SHADED_RANGE), value >= top)


def score_grid(
    figure: Figure,
    rows: Sequence[str],
    columns: Sequence[str],
    scores: np.ndarray,
    texts: np.ndarray | None = None,
    **labels: str,
) -> None:
    """A heat map of ``scores[row, column]``, deepest at the best, each written unless ``texts`` says else."""
    top = np.nanmax(scores)
    low = min(max(np.nanmin(scores), top - SHADED_RANGE), top - 0.01)
    written = {
        (row, column): percent(value) if texts is None else str(texts[row, column])
        for (row, column), value in np.ndenumerate(scores)
    }
    draw_heat_map(figure, rows, columns, (scores - low) / (top - low), written, **labels)


def in_percent(estimates: Sequence[Estimate | None], lowest: float = 0.0) -> np.ndarray:
    """``[(mean, low, high), estimate]`` in percent or points; NaN for what is unknown."""
    ends = np.array([(e.mean, e.low, e.high) if e else (np.nan,) * 3 for e in estimates])
    return 100 * ends.clip(lowest, 1.0).T


def interval_rows(
    axes: Axes,
    names: Sequence[str],
    series: Sequence[Sequence[Estimate | None]],
    title: str,
    differences: bool = False,
) -> list[Artist]:
    """A row for each name, with each series' mean and interval in it. Returns each series' handle."""
    if differences:
        axes.axvline(0, color=MUTED, linewidth=0.8)
    handles: list[Artist] = []
    for index, estimates in enumerate(series):
        (mean, low, high), style = in_percent(estimates, -1.0 * differences), series_style(index)
        rows = np.arange(len(names)) + 0.7 * (index - (len(series) - 1) / 2) / len(series)
        axes.hlines(rows, low, high, color=style["color"])
        handles += axes.plot(mean, rows, linestyle="", **style)
    name_rows(axes, names)
    axes.set_xlabel(title)
    axes.grid(axis="x")
    return handles


def rows_height(rows: int, series: int = 1) -> float:
    """The height of axes with so many named rows, and their x label."""
    return 0.55 + rows * (ROW + 0.055 * (series - 1))
