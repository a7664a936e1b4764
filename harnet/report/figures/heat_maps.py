"""Draw grids of shaded cells, among them the confusion matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.style import INK, ROW, WHITE, WIDTH, label, name_columns, name_rows, text_width

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A confusion matrix is drawn for at most so many classes, and has numbers for at most so many.
MOST_CLASSES, MOST_NUMBERED = 60, 30


def draw_heat_map(
    figure: Figure,
    rows: Sequence[str],
    columns: Sequence[str],
    depth: np.ndarray,
    texts: Mapping[tuple[int, int], str],
    xlabel: str = "",
    ylabel: str = "",
) -> None:
    """Fill the figure with cells as dark as ``depth[row, column]``, from 0 to 1. NaN stays blank."""
    names = text_width([label(name) for name in rows]) + 0.4
    least = max(0.95 * text_width(list(texts.values())) + 0.04, 0.13)
    width = len(columns) * max(least, min(0.8, (WIDTH - names) / len(columns)))
    axes = figure.subplots()
    edges = (np.arange(len(own) + 1) - 0.5 for own in (columns, rows))
    axes.pcolormesh(*edges, depth, cmap="Blues", vmin=0, vmax=1, rasterized=depth.size > 1000)
    for (row, column), text in texts.items():
        colour = WHITE if depth[row, column] > 0.6 else INK
        axes.text(column, row, text, size=6.5, color=colour, ha="center", va="center", in_layout=False)
    name_rows(axes, rows)
    below = name_columns(axes, columns, width)
    axes.set(xlabel=xlabel, ylabel=ylabel, frame_on=False)
    axes.tick_params(length=0)
    row_height = np.clip(3.2 / len(rows), 0.13 if len(rows) > 40 else ROW, 0.36)
    figure.set_size_inches(max(names, below) + width, len(rows) * row_height + below + 0.3)


def confusion_chart(
    true: Sequence[str],
    predicted: Sequence[str],
    counts: np.ndarray,
    context: str,
    *,
    name: str = "",
    title: str = "Confusion matrix",
    percent: bool = False,
) -> Chart | None:
    """The confusion matrix ``counts[true, predicted]``; ``None`` if it has too many classes to read.

    Args:
        percent: Whether cells show percentages of their true class, and not counts.
    """
    if len(true) > MOST_CLASSES:
        return None
    proportions = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    shown = np.argwhere(proportions >= 0.005 if percent else counts).tolist()
    texts = {
        (row, column): f"{100 * proportions[row, column]:.0f}" if percent else f"{counts[row, column]:,}"
        for row, column in (shown if len(true) <= MOST_NUMBERED else [])
    }
    note = "Darker cells hold more of their true class."
    if texts:
        note += " Numbers are " + ("percentages of it, from 0.5%." if percent else "counts of windows.")
    draw = partial(
        draw_heat_map,
        rows=list(true),
        columns=list(predicted),
        depth=np.sqrt(proportions),
        texts=texts,
        xlabel="Predicted class",
        ylabel="True class",
    )
    return Chart(name, title, context, note, draw)
