"""What several sections are built from: shaded scores, and rows of intervals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from harnet.report.blocks.chart import Chart
from harnet.report.blocks.drawing import MUTED, Drawing, look
from harnet.report.blocks.plot import ROW, Axis, Plot, heat_grid, linear, named
from harnet.report.scores.configuration import Configuration
from harnet.report.statistics import Estimate
from harnet.report.tables.table import Entry, Table
from harnet.report.wording import ABSENT, percent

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
    drawing: Drawing, x: Axis, y: Axis, scores: np.ndarray, texts: np.ndarray | None = None
) -> None:
    """A heat map of ``scores[row, column]``, deepest at the best, each written unless ``texts`` says else."""
    top = np.nanmax(scores)
    low = min(max(np.nanmin(scores), top - SHADED_RANGE), top - 0.01)
    written = {
        (row, column): percent(value) if texts is None else str(texts[row, column])
        for (row, column), value in np.ndenumerate(scores)
    }
    heat_grid(drawing, x, y, (scores - low) / (top - low), written)


def interval_rows(
    drawing: Drawing,
    names: Sequence[str],
    series: Sequence[Sequence[Estimate | None]],
    title: str,
    differences: bool = False,
) -> None:
    """A row for each name, with each series' mean and interval in it, in percent or points."""
    ends = np.array([[(e.mean, e.low, e.high) if e else (np.nan,) * 3 for e in own] for own in series])
    ends = 100 * ends.clip(-1.0 if differences else 0.0, 1.0)
    x = linear([*ends.ravel(), 0 if differences else np.nan], title)
    plot = Plot(drawing, x, named(names), len(names) * (ROW + 4 * (len(series) - 1)) + 4)
    if differences:
        plot.line(0, (-0.5, len(names) - 0.5), MUTED, 0.8)
    for index, (mean, low, high) in enumerate(ends.transpose(0, 2, 1)):
        rows = np.arange(len(names)) + 0.7 * (index - (len(series) - 1) / 2) / len(series)
        plot.spans(low, high, rows, rows, look(index).colour)
        plot.dots(mean, rows, look(index))
