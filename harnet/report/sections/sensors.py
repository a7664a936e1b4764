"""Which units and modalities are worth wearing."""

from __future__ import annotations

import numpy as np

from harnet.report.blocks.chart import Chart
from harnet.report.blocks.drawing import ACCENT, Drawing, Look, look
from harnet.report.blocks.plot import Plot, linear, named
from harnet.report.scores import analysis
from harnet.report.scores.analysis import MOST_MODELS, first_of_each, fullest_subset, grouped, leading_models
from harnet.report.scores.comparisons import Comparison
from harnet.report.sections.body import body
from harnet.report.sections.classifiers import paired_tests
from harnet.report.sections.score_blocks import (
    MOST_PLOTTED_ROWS,
    UNRANKED,
    Block,
    interval_rows,
    score,
    score_grid,
)
from harnet.report.tables.table import MOST_ROWS, Row, Table
from harnet.report.wording import percent, points, signed_span

MOST_LINES = 10
BAND = "#d9e7f3"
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

    def draw(drawing: Drawing) -> None:
        grid = [[comparison.find(model, subset) for model in models] for subset in subsets]
        scores = np.array([[one.score if one and one.ranked else np.nan for one in row] for row in grid])
        texts = np.array([[score(one, 1.0).text for one in row] for row in grid])
        score_grid(drawing, named(models), named(subsets), scores, texts)

    if len(every) < 2:
        return None
    note = (
        "Best subsets first." if every == subsets else f"The best {len(subsets)} of {len(every):,} subsets."
    )
    title = f"{comparison.measure_heading} (%) by classifier and sensors"
    return Chart("heat-map", title, comparison.title, note, draw)


def sensor_count(comparison: Comparison, margin: float) -> Chart | None:
    def draw(drawing: Drawing) -> None:
        methods, top = grouped(comparison.ranked, lambda one: one.method)[:MOST_LINES], comparison.best.score
        lines = [
            np.array(
                sorted((one.n_sensors, 100 * one.score) for one in first_of_each(own, lambda o: o.n_sensors))
            )
            for own in methods
        ]
        looks = [*map(look, range(len(methods))), Look(BAND, "square")]
        drawing.legend([*(own[0].method for own in methods), "within the margin"], looks)
        counts, scores = np.concatenate(lines).T
        x = linear(counts, "Sensors (one modality at one unit)", 8, whole=True)
        plot = Plot(drawing, x, linear([*scores, 100 * (top - margin)], f"{comparison.measure_heading} (%)"))
        plot.boxes(x.low, x.high, 100 * (top - margin), 100 * top, ACCENT, 0.15)
        for index, line in enumerate(lines):
            plot.series(line[:, 0], line[:, 1], look(index))

    if len({one.n_sensors for one in comparison.ranked}) < 2:
        return None
    note = "Each classifier's best among the subsets of each size that the study tried."
    title = f"{comparison.measure_heading} against number of sensors"
    return Chart("sensor-count", title, comparison.title, note, draw)


def contribution_chart(comparison: Comparison, gains: Gains) -> Chart | None:
    kinds = [(kind, some) for kind, own in gains.items() if (some := [one for one in own if one.pairs])]

    def draw(drawing: Drawing) -> None:
        for kind, some in drawing.panels(kinds, 200):
            drawing.paragraph(kind.capitalize(), 8)
            title = f"Points of {comparison.measure_name} gained by adding it"
            interval_rows(drawing, [one.name for one in some], [[one.gain for one in some]], title, True)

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
