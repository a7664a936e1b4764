"""Which units and modalities are worth wearing."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.style import (
    ACCENT,
    add_legend,
    panels,
    series_style,
    whole_ticks,
)
from harnet.report.scores import analysis
from harnet.report.scores.analysis import MOST_MODELS, first_of_each, fullest_subset, grouped, leading_models
from harnet.report.scores.comparisons import Comparison
from harnet.report.sections.body import body
from harnet.report.sections.classifiers import paired_tests
from harnet.report.sections.score_blocks import (
    MOST_PLOTTED_ROWS,
    UNRANKED,
    Block,
    in_percent,
    interval_rows,
    rows_height,
    score,
    score_grid,
)
from harnet.report.tables.table import MOST_ROWS, Row, Table
from harnet.report.wording import percent, points, signed_span

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

MOST_LINES = 10
Gains = dict[str, list[analysis.Contribution]]


def blocks(comparison: Comparison, margin: float) -> list[Block]:
    gains = {kind: analysis.contributions(comparison, kind) for kind in ("units", "modalities")}
    return [
        body(comparison, margin, gains["units"]),
        heat_map(comparison),
        sensor_count(comparison, margin),
        contribution_chart(comparison, gains),
        contribution_table(comparison, gains),
        by_subset(comparison, "modalities"),
        by_subset(comparison, "units"),
        paired_tests(comparison, "subset"),
    ]


def heat_map(comparison: Comparison) -> Chart | None:
    every = [one.subset for one in first_of_each(comparison.ranked, lambda one: one.subset)]
    subsets = every[:MOST_PLOTTED_ROWS]
    models = [one.model for one in leading_models(comparison.ranked)[:MOST_MODELS]]

    def draw(figure: Figure) -> None:
        grid = [[comparison.find(model, subset) for model in models] for subset in subsets]
        scores = np.array([[one.score if one and one.ranked else np.nan for one in row] for row in grid])
        texts = np.array([[score(one, 1.0).text for one in row] for row in grid])
        score_grid(figure, subsets, models, scores, texts, xlabel="Classifier", ylabel="Sensors")

    if len(every) < 2:
        return None
    note = (
        "Best subsets first." if every == subsets else f"The best {len(subsets)} of {len(every):,} subsets."
    )
    title = f"{comparison.measure_heading} (%) by classifier and sensors"
    return Chart("heat-map", title, comparison.title, note, draw)


def sensor_count(comparison: Comparison, margin: float) -> Chart | None:
    def draw(figure: Figure) -> None:
        methods, top = grouped(comparison.ranked, lambda one: one.method)[:MOST_LINES], comparison.best.score
        axes, handles = figure.subplots(), list["Artist"]()
        for index, own in enumerate(methods):
            best = sorted(first_of_each(own, lambda one: one.n_sensors), key=lambda one: one.n_sensors)
            (mean, low, high), style = (
                in_percent([comparison.estimate(one) for one in best]),
                series_style(index),
            )
            x = np.array([one.n_sensors for one in best]) + 0.06 * (index - (len(methods) - 1) / 2)
            axes.vlines(x, low, high, color=style["color"], linewidth=0.7, alpha=0.6)
            handles += axes.plot(x, mean, **style)
        handles.append(axes.axhspan(100 * (top - margin), 100 * top, color=ACCENT, alpha=0.15, linewidth=0))
        axes.set(xlabel="Sensors (one modality at one unit)", ylabel=f"{comparison.measure_heading} (%)")
        whole_ticks(axes)
        axes.grid(axis="y")
        add_legend(figure, handles, [*(own[0].method for own in methods), "within the margin"])

    if len({one.n_sensors for one in comparison.ranked}) < 2:
        return None
    note = "Each classifier's best among the subsets of each size that the study tried, with 95% intervals."
    title = f"{comparison.measure_heading} against number of sensors"
    return Chart("sensor-count", title, comparison.title, note, draw)


def contribution_chart(comparison: Comparison, gains: Gains) -> Chart | None:
    kinds = [(kind, some) for kind, own in gains.items() if (some := [one for one in own if one.pairs])]

    def draw(figure: Figure) -> None:
        height = rows_height(max(len(some) for _, some in kinds)) + 0.2
        for axes, (kind, some) in zip(panels(figure, len(kinds), 2, height), kinds, strict=True):
            title = f"Points of {comparison.measure_name} gained by adding it"
            interval_rows(axes, [one.name for one in some], [[one.gain for one in some]], title, True)
            axes.set_title(kind.capitalize())

    note = "Means with 95% intervals."
    return Chart("contributions", "Average contribution", comparison.title, note, draw) if kinds else None


def contribution_table(comparison: Comparison, gains: Gains) -> Table:
    rows = [
        (one.name, kind, points(one.gain.mean), signed_span(one.gain), str(one.pairs), percent(one.alone))
        for kind, own in zip(("unit", "modality"), gains.values(), strict=True)
        for one in own
    ]
    header = ["Name", "Kind", "Points gained", "95% interval", "Pairs", "Alone %"]
    note = (
        f"The gain is the mean change in {comparison.measure_name} when it is added to a subset, over all "
        "pairs of configurations that differ in nothing else. Alone is the mean with no other of its kind."
    )
    title = "Contribution of each unit and modality"
    return Table("contributions", title, comparison.title, header, rows, note, labels=2)


def by_subset(comparison: Comparison, varied: str) -> Table:
    """Classifiers by combination of ``units`` with all modalities, or the other way round."""
    fixed = "modalities" if varied == "units" else "units"
    whole = getattr(fullest_subset(comparison)[0], fixed)
    some = [one for one in comparison.configurations if getattr(one, fixed) == whole]
    noun = "unit" if varied == "units" else "modality"
    place = {channel[noun]: index for index, channel in enumerate(comparison.manifest.channels)}
    subsets = sorted(
        first_of_each(some, lambda one: one.subset),
        key=lambda one: (len(getattr(one, varied)), [place.get(name, 0) for name in getattr(one, varied)]),
    )
    models, top = leading_models(some), max(one.score for one in some if one.ranked)
    combinations = len({getattr(one, varied) for one in subsets})
    rows: list[Row] = [
        (row.subset, *(score(comparison.find(column.model, row.subset), top) for column in models))
        for row in subsets[:MOST_ROWS]
        if combinations > 1
    ]
    note = UNRANKED if any(one.failed or one.missing for one in some) else ""
    if len(subsets) > MOST_ROWS:
        note += f" The {MOST_ROWS} smallest of {len(subsets):,} subsets."
    header = ["Sensors", *(one.model for one in models)]
    title = f"{comparison.measure_heading} (%) by {noun} combination"
    return Table(f"by-{noun}", title, comparison.title, header, rows, note.strip())
