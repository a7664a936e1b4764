"""The features: which the winner relies on, which were selected, and how the activities lie in them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from harnet.report.curves import SELECTION
from harnet.report.figures.chart import Chart
from harnet.report.figures.style import (
    ACCENT,
    MUTED,
    add_legend,
    label,
    panels,
    series_style,
    whole_ticks,
)
from harnet.report.scores.analysis import grouped
from harnet.report.scores.comparisons import MEASURES, Comparison
from harnet.report.sections import signals
from harnet.report.sections.score_blocks import MOST_PLOTTED_ROWS, Block, interval_rows, rows_height
from harnet.report.statistics import t_interval
from harnet.report.tables.table import Row, Table
from harnet.report.wording import ABSENT, percent, points, signed_span
from harnet.text import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_EIGENVALUES = 50
MOST_POINTS, MOST_PANELS = 800, 4
MOST_CLASSES, MOST_HISTOGRAM_CLASSES = 30, 8
BINS = 24
SOURCE = "From the training windows of the first split, with the largest sensor subset."
KINDS = {"unit": "Units", "modality": "Modalities", "family": "Families of features"}


def blocks(comparison: Comparison) -> list[Block]:
    return [
        *importance(comparison),
        *selection_steps(comparison),
        selected_features(comparison),
        histograms(comparison),
        signals.warping(comparison),
        *components(comparison),
    ]


def importance(comparison: Comparison) -> list[Block]:
    found = comparison.best.run.explanation
    if found is None or not found.names:
        return []
    losses = [
        (kind, name, t_interval(drop))
        for kind, name, drop in zip(found.kinds, found.names, found.drop, strict=True)
    ]
    kinds = [sorted(own, key=lambda one: -one[2].mean) for own in grouped(losses, lambda one: one[0])]

    def draw(figure: Figure) -> None:
        height = rows_height(min(max(map(len, kinds)), MOST_PLOTTED_ROWS)) + 0.2
        for axes, own in zip(panels(figure, len(kinds), 3, height), kinds, strict=True):
            _, names, estimates = zip(*own[:MOST_PLOTTED_ROWS], strict=True)
            lost = f"Points of {MEASURES[found.score]} lost"
            interval_rows(axes, [label(name, 18) for name in names], [estimates], lost, True)
            axes.set_title(KINDS.get(own[0][0], own[0][0]))

    note = (
        f"Permutation importance: the score lost when a group of features is shuffled among "
        f"{found.windows:,} held-out windows "
        f"from {counted(len(found.baseline), 'split')}, which score {percent(found.baseline.mean())}%. "
        "It shows what this model relies on. A model trained without the group may lose far less."
    )
    best = comparison.best
    same = (found.classifier, found.units, found.modalities) == (
        best.stored_name,
        best.key["units"],
        best.key["modalities"],
    )
    title = (
        f"What {best.name if same else f'{found.classifier} on {found.units} ({found.modalities})'} relies on"
    )
    rows = [(name, kind, points(loss.mean), signed_span(loss)) for own in kinds for kind, name, loss in own]
    header = ["Name", "Kind", "Points lost", "95% interval"]
    return [
        Chart("importance", title, comparison.title, note, draw),
        Table("importance", title, comparison.title, header, rows, note, labels=2, folded=True),
    ]


def selection_steps(comparison: Comparison) -> list[Block]:
    results = comparison.results
    one = next((o for o in comparison.ranked if len(results.curves[o.rows[0]].get(SELECTION, ()))), None)
    if one is None:
        return []
    curves = [results.curves[row].get(SELECTION, ()) for row in one.rows]
    steps = np.arange(1, max(map(len, curves)) + 1)
    scores = np.stack([curve for curve in curves if len(curve) == len(steps)])
    listed = (
        re.search(r"features=\[(.*)\]", details) for details in results.cells["details"].gather(one.rows)
    )
    chosen = [names for found in listed if found and len(names := found[1].split(",")) == len(steps)]
    rows: list[Row] = []
    for step, accuracy in enumerate(scores.mean(axis=0).tolist()):
        (name, count), *_ = Counter(names[step] for names in chosen).most_common(1) or [(ABSENT, 0)]
        rows.append((str(step + 1), name, percent(accuracy), f"{count:,} of {len(one.rows):,}"))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.plot(steps, 100 * scores[:MOST_PLOTTED_ROWS].T, color=MUTED, linewidth=0.6, alpha=0.6)
        axes.plot(steps, 100 * scores.mean(axis=0), "o-", color=ACCENT)
        axes.set(xlabel="Features selected", ylabel="Inner accuracy (%)")
        whole_ticks(axes)

    title = f"Forward selection on {one.subset}, step by step"
    note = "The judges' mean accuracy on inner folds of the training rows, which the selection flatters."
    header = ["Step", "Feature added most often", "Inner accuracy %", "Splits that added it"]
    return [
        Chart("selection", title, comparison.title, f"{note} Grey lines are single splits.", draw),
        Table("selection", title, comparison.title, header, rows, note, labels=2),
    ]


def selected_features(comparison: Comparison) -> Chart | None:
    """Of the best configuration whose reduction selects."""
    for one in comparison.ranked:
        own = one.run.samples
        if own and own.selected and len(own.feature_names) > 1 and not one.reads_windows:
            title = f"Windows on the features that reduction={one.key['reduction']} selected"
            return _scatter(
                comparison,
                "selected-features",
                title,
                own.feature_names,
                own.feature_points,
                own.feature_labels,
            )
    return None


def histograms(comparison: Comparison) -> Chart | None:
    samples = next(
        (run.samples for run in comparison.runs if run.samples and run.samples.feature_names), None
    )
    if samples is None:
        return None
    counts = np.bincount(samples.feature_labels)
    commonest = sorted(np.flatnonzero(counts), key=lambda own: -samples.counts[:, own].sum())
    labels = sorted(commonest[:MOST_HISTOGRAM_CLASSES])

    def draw(figure: Figure) -> None:
        names = samples.feature_names
        grid = panels(figure, len(names), 3, 1.15)
        for axes, name, values in zip(grid, names, samples.feature_points.T.astype(float), strict=False):
            low, high = np.quantile(values, (0.005, 0.995))
            reach = 0.05 * (high - low) or 0.02 * abs(high) or 1.0
            edges = np.linspace(low - reach, high + reach, BINS + 1)
            heights = [
                np.histogram(values[samples.feature_labels == c], edges)[0] / counts[c] for c in labels
            ]
            handles = axes.plot(
                edges.repeat(2), np.pad(np.repeat(heights, 2, 1), ((0, 0), (1, 1))).T, linewidth=0.9
            )
            axes.set(xlabel=label(name, 32), yticks=[])
            axes.locator_params(axis="x", nbins=3)
        add_legend(figure, handles, [comparison.manifest.classes[own] for own in labels])

    which = "the selected features" if samples.selected else "the features that best separate them alone"
    note = f"{SOURCE} Each outline is the share of that activity's windows."
    note += f" The {len(labels)} commonest activities." if np.count_nonzero(counts) > len(labels) else ""
    context = comparison.labelled(comparison.data_name)
    return Chart("histograms", f"Histograms of activities on {which}", context, note, draw, folded=True)


def components(comparison: Comparison) -> list[Block]:
    run = comparison.projected
    projection = run.projection if run else None
    if projection is None or projection.points.shape[1] < 2 or not projection.eigenvalues.sum() > 0:
        return []

    def spectrum(figure: Figure) -> None:
        values = projection.eigenvalues[:MOST_EIGENVALUES]
        axes = figure.subplots()
        axes.plot(np.arange(1, len(values) + 1), values, "o-", color=ACCENT, markersize=3)
        axes.set(xlabel="Principal component", ylabel="Eigenvalue", ylim=(0, None))
        whole_ticks(axes)
        figure.set_figheight(1.9)

    names = [f"Component {number + 1}" for number in range(projection.points.shape[1])]
    title = "Windows on the first principal components"
    return [
        Chart("eigenvalues", "Eigenvalues", comparison.labelled(comparison.data_name), SOURCE, spectrum),
        _scatter(comparison, "scatter", title, names, projection.points, projection.labels),
    ]


def _scatter(
    comparison: Comparison, name: str, title: str, axes: Sequence[str], every: np.ndarray, labels: np.ndarray
) -> Chart:
    """Each column of ``every[window, column]`` against the next."""
    present = np.unique(labels)
    # A stride could fall in step with the order of the classes.
    kept = np.random.default_rng(0).permutation(len(every))[:MOST_POINTS]

    def draw(figure: Figure) -> None:
        members = [every[kept][labels[kept] == own] for own in present[:MOST_CLASSES]]
        for first, panel in enumerate(panels(figure, min(MOST_PANELS, len(axes) - 1), 2, 2.4)):
            handles = [
                panel.plot(
                    *own[:, first : first + 2].T, linestyle="", markersize=3, alpha=0.75, **series_style(at)
                )[0]
                for at, own in enumerate(members)
            ]
            panel.set(xlabel=label(axes[first]), ylabel=label(axes[first + 1], 32), xticks=[], yticks=[])
        add_legend(figure, handles, [comparison.manifest.classes[own] for own in present[:MOST_CLASSES]])

    note = SOURCE + (f" The first {MOST_CLASSES} activities." if len(present) > MOST_CLASSES else "")
    return Chart(name, title, comparison.labelled(comparison.data_name), note, draw)
