"""Scores after smoothing over time, and with the test subject's units turned, beside the plain ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.style import (
    add_legend,
)
from harnet.report.scores.analysis import change, leading_models
from harnet.report.scores.comparisons import MEASURES, Comparison
from harnet.report.sections.score_blocks import MOST_PLOTTED_ROWS, Block, interval_rows, rows_height
from harnet.report.statistics import t_interval
from harnet.report.tables.table import Row, Table
from harnet.report.wording import capitalised, percent, points, signed_span

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLES = {"smoothed": "smoothed over time", "turned": "with each test subject's units turned at random"}
NOTES = {
    "smoothed": "The ranking uses the plain scores. Smoothing was tuned on the training subjects, "
    "and can be none.",
    "turned": "The models are the same, trained on the units as they were worn.",
}


def blocks(comparison: Comparison, treatment: str) -> list[Block]:
    """For ``smoothed`` or ``turned``."""
    column = f"{treatment}_{comparison.measure}"
    if comparison.manifest.events or comparison.results.cells[column].is_null().all():
        return []
    changes = {one: found for one in comparison.ranked if (found := change(comparison, one, treatment))}
    models, other = leading_models(list(changes)), next(m for m in MEASURES if m != comparison.measure)
    rows: list[Row] = []
    for one in models:
        treated, gain = changes[one]
        row = [
            one.model,
            one.subset,
            percent(one.score),
            percent(treated),
            points(gain.mean),
            signed_span(gain),
        ]
        row += [percent(getattr(one, other)), percent(comparison.samples(one, f"{treatment}_{other}").mean())]
        if treatment == "smoothed":
            strengths = comparison.results.cells["smoothing"].gather(one.rows).fill_null(0).to_numpy()
            row.append(f"{np.count_nonzero(strengths)} of {len(strengths)}")
        rows.append(row)

    def draw(figure: Figure) -> None:
        some = models[:MOST_PLOTTED_ROWS]
        treated = [t_interval(comparison.samples(one, column), comparison.test_to_train) for one in some]
        series = [[comparison.estimate(one) for one in some], treated]
        figure.set_figheight(rows_height(len(some), 2))
        names, heading = [one.model for one in some], f"{comparison.measure_heading} (%)"
        add_legend(figure, interval_rows(figure.subplots(), names, series, heading), ["plain", treatment])

    name = capitalised(treatment)
    header = ["Classifier", "Sensors", "Plain %", f"{name} %", "Change", "95% interval"]
    header += [f"Plain {MEASURES[other]} %", f"{name} {MEASURES[other]} %"]
    header += ["Splits smoothed"] * (treatment == "smoothed")
    title = f"{comparison.measure_heading}, plain and {TITLES[treatment]}"
    chart = Chart(treatment, title, comparison.title, "Means with 95% intervals.", draw)
    table = Table(treatment, title, comparison.title, header, rows, NOTES[treatment], labels=2)
    return [chart, table] if models else []
