"""What the data is made of: windows by subject and activity, and by data set where several are pooled."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.heat_maps import MOST_CLASSES, draw_heat_map
from harnet.report.scores.analysis import grouped
from harnet.report.scores.comparisons import Comparison
from harnet.report.sections.score_blocks import MOST_PLOTTED_ROWS, Block
from harnet.report.tables.table import Entry, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def blocks(comparison: Comparison) -> list[Block]:
    run = next((run for run in comparison.runs if run.samples), None)
    if run is None or run.samples is None or len(run.manifest.classes) > MOST_CLASSES:
        return []
    counts, classes, context = (
        run.samples.counts,
        run.manifest.classes,
        comparison.labelled(comparison.data_name),
    )
    subjects = run.manifest.subjects if len(run.manifest.subjects) == len(counts) else ["all"]
    rows: list[tuple[str | Entry, ...]] = [
        (name, f"{own.sum():,}", *(Entry(f"{count:,}", count / counts.max()) for count in own.tolist()))
        for name, own in zip(subjects, counts, strict=False)
    ]
    header = ["Subject", "All", *classes]
    table = Table("windows", "Windows by subject and activity", context, header, rows, folded=True)
    return [_sources(subjects, classes, counts, context), table]


def _sources(subjects: list[str], classes: list[str], counts: np.ndarray, context: str) -> Chart | None:
    """Pooling names each subject ``set/subject``."""
    groups = grouped(range(len(subjects)), lambda index: subjects[index].partition("/")[0])

    def draw(figure: Figure) -> None:
        totals = np.stack([counts[own].sum(axis=0) for own in groups], axis=1)
        texts = {(row, column): f"{totals[row, column]:,}" for row, column in np.argwhere(totals).tolist()}
        sets = [subjects[own[0]].partition("/")[0] for own in groups]
        draw_heat_map(figure, classes, sets, totals / totals.max(), texts, "Data set")

    if not all("/" in name for name in subjects) or not 1 < len(groups) <= MOST_PLOTTED_ROWS:
        return None
    return Chart("sources", "Windows by activity and source", context, "", draw)
