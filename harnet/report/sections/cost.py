"""What each model takes: time for a window, time to train, and storage."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.style import (
    INK,
    add_legend,
    log_ticks,
    series_style,
)
from harnet.report.scores import analysis
from harnet.report.scores.analysis import fullest_models, grouped
from harnet.report.scores.comparisons import MEASURES, Comparison
from harnet.report.scores.configuration import Configuration
from harnet.report.sections.score_blocks import Block
from harnet.report.tables.table import Table
from harnet.report.wording import ABSENT, byte_size, duration, percent
from harnet.text import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_METHODS = 19
CROWD = 20
ALONE = "A window's time is that of the model deployed alone and warm, with its features and reduction."
SHARED = "A window's time is only its share of a batch, without features: no model was timed alone."


def blocks(comparison: Comparison) -> list[Block]:
    front = analysis.fastest_for_their_error(comparison) if len(analysis.timed(comparison)) > 1 else []
    note = "No other configuration is both as fast and as accurate. Measured times vary between runs."
    top = f"Top {analysis.TOP_SHARE:.0%} of {len(comparison.ranked):,} configurations"
    return [
        pareto(comparison, front),
        trade_offs("pareto-front", "Pareto front of error against time", comparison, front, note),
        trade_offs("top", top, comparison, analysis.top_share(comparison), ""),
        times(comparison),
        storage(comparison),
    ]


def error_heading(measure: str) -> str:
    return "Error" if measure == "accuracy" else f"100 − {MEASURES[measure]}"


def timing_note(some: Sequence[Configuration]) -> str:
    alone = {one.cost.alone for one in some}
    return (
        f"{ALONE} * marks a share of a batch, without them."
        if len(alone) > 1
        else SHARED
        if False in alone
        else ALONE
    )


def window_time(one: Configuration, among: Sequence[Configuration]) -> str:
    return duration(one.cost.seconds) + " *" * (
        not one.cost.alone and any(other.cost.alone for other in among)
    )


def pareto(comparison: Comparison, front: list[Configuration]) -> Chart | None:
    timed = [one for one in analysis.timed(comparison) if one.cost.seconds > 0]

    def place(some: list[Configuration]) -> np.ndarray:
        return (
            np.array([(one.cost.seconds, 100 * (1 - one.score)) for one in some if one.cost.seconds > 0])
            .reshape(-1, 2)
            .T
        )

    def draw(figure: Figure) -> None:
        methods, axes = grouped(timed, lambda one: one.method)[:MOST_METHODS], figure.subplots()
        handles = []
        for index, own in enumerate(methods):
            size, alpha = (3, 0.6) if len(own) > CROWD else (5, 1.0)
            handles += axes.plot(
                *place(own), linestyle="", markersize=size, alpha=alpha, **series_style(index)
            )
        seconds, errors = place(front)
        ring: dict[str, Any] = {
            "marker": "o",
            "markersize": 8,
            "markerfacecolor": "none",
            "markeredgewidth": 0.8,
        }
        handles += axes.plot(seconds, errors, drawstyle="steps-post", color=INK, linewidth=0.8, **ring)
        spread, numbered = np.ptp(np.log(place(timed)[0])) or 1, np.full(2, np.inf)
        for number, point in enumerate(zip(seconds, errors, strict=True), 1 + len(front) - len(seconds)):
            at = np.array([np.log(point[0]) / spread, point[1] / (np.ptp(place(timed)[1]) or 1) / 2])
            if abs(at - numbered).max() > 0.025:  # a number that would touch the last is left out
                axes.annotate(
                    str(number), point, (-4, -4), textcoords="offset points", size=7, ha="right", va="top"
                )
                numbered = at
        axes.set(xscale="log", ylabel=f"{error_heading(comparison.measure)} (%)", xmargin=0.08, ymargin=0.12)
        axes.set_xlabel("Time for one window" + ", with its features" * timed[0].cost.alone)
        log_ticks(axes, duration)
        axes.grid()
        figure.set_figheight(3.1)
        add_legend(figure, handles, [*(own[0].method for own in methods), "Pareto front"])

    if len(timed) < 2:
        return None
    note = f"Lower and further left is better. Numbers are rows of the table. {timing_note(timed)}"
    if untimed := len(comparison.ranked) - len(timed):
        note += f" Without {counted(untimed, 'configuration')} that lack such a time."
    return Chart("pareto", "Error against prediction time", comparison.title, note, draw)


def trade_offs(
    name: str, title: str, comparison: Comparison, some: Sequence[Configuration], note: str
) -> Table:
    parts = ["features", "classifier"] if any(one.cost.alone for one in some) else []
    rows = [
        (
            *(str(number), one.model, one.subset, percent(1 - one.score), window_time(one, some)),
            *(duration(getattr(one.cost, part)) for part in parts),
        )
        for number, one in enumerate(some, 1)
    ]
    header = ["No.", "Classifier", "Sensors", f"{error_heading(comparison.measure)} %", "One window"]
    header += [f"Of that, {part}" for part in parts]
    note = f"{note} {timing_note(some)}".strip()
    return Table(name, title, comparison.title, header, rows, note, labels=3, folded=len(rows) > 15)


def times(comparison: Comparison) -> Table:
    models = fullest_models(comparison)
    folds = len(comparison.repeats) // len(set(comparison.repeats))
    rows = [
        (
            one.model,
            duration(folds * one.fit_seconds),
            duration(folds * one.predict_seconds),
            window_time(one, models),
        )
        for one in models
    ]
    note = (
        f"Training and testing are for one round of {counted(folds, 'fold')}, without features. Cells are "
        f"trained in batches and each is given its share, so a lone model takes longer. {timing_note(models)}"
    )
    header = ["Classifier", "Training (share of a batch)", "Testing", "One window"]
    return Table("times", f"Times on {models[0].subset}", comparison.title, header, rows, note)


def storage(comparison: Comparison) -> Table:
    models = dict.fromkeys([comparison.best, *fullest_models(comparison)])
    rows = [
        (
            one.model,
            one.subset,
            f"{cost.stored_numbers:,.0f}",
            byte_size(cost.stored_bytes),
            ABSENT if np.isnan(cost.reduction_numbers) else f"{cost.reduction_numbers:,.0f}",
            byte_size(cost.reduction_bytes),
            byte_size(np.nansum([cost.stored_bytes, cost.reduction_bytes])),
        )
        for one in models
        if not np.isnan((cost := one.cost).stored_numbers)
    ]
    header = ["Classifier", "Sensors", "Numbers stored", "Size", "Reduction's numbers", "Its size", "In all"]
    note = "What a model fitted on one split's training rows must keep in order to predict."
    return Table("storage", "Storage requirements", comparison.title, header, rows, note, labels=2)
