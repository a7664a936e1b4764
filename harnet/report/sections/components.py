"""The figures of the principal components: the eigenvalue spectrum and scatter plots."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from harnet.report.blocks.canvas import ACCENT, Chart, legend, series
from harnet.report.scores.comparisons import Comparison
from harnet.study.store import Projection

MOST_EIGENVALUES = 50
MOST_POINTS = 1200
MOST_CLASSES = 30
SOURCE = "From the training windows of the first split, with the largest sensor subset."


def charts(comparison: Comparison) -> list[Chart]:
    projection, context = comparison.run.projection, comparison.labelled(comparison.data_name)
    if projection is None or projection.points.shape[1] < 2 or not projection.eigenvalues.sum() > 0:
        return []
    names = comparison.manifest.classes
    present = np.unique(projection.labels)[:MOST_CLASSES]
    note = SOURCE + (f" The first {MOST_CLASSES} activities." if len(names) > MOST_CLASSES else "")
    return [
        Chart(
            "eigenvalues", "Eigenvalues", context, SOURCE, 2.6, lambda figure: _spectrum(figure, projection)
        ),
        Chart(
            "scatter",
            "Windows on the first principal components",
            context,
            note,
            max(3.4, 1.2 + 0.17 * len(present)),
            lambda figure: _scatter(figure, projection, {label: names[label] for label in present}),
        ),
    ]


def _spectrum(figure: Figure, projection: Projection) -> None:
    axes, values = figure.subplots(), projection.eigenvalues[:MOST_EIGENVALUES]
    axes.plot(np.arange(1, len(values) + 1), values, "o-", color=ACCENT, markersize=3, linewidth=1)
    axes.set(xlabel="Principal component", ylabel="Eigenvalue", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="y")


def _scatter(figure: Figure, projection: Projection, names: dict[int, str]) -> None:
    # A stride could fall in step with the order of the classes.
    kept = np.random.default_rng(0).permutation(len(projection.points))[:MOST_POINTS]
    points, classes = projection.points[kept], projection.labels[kept]
    panels = figure.subplots(1, min(2, points.shape[1] - 1), squeeze=False)[0]
    for first, axes in enumerate(panels):
        handles = []
        for index, label in enumerate(names):
            own = points[classes == label, first : first + 2].T
            handles += axes.plot(*own, linestyle="", markersize=3, alpha=0.7, mew=0, **series(index))
        axes.set(xlabel=f"Component {first + 1}", ylabel=f"Component {first + 2}", xticks=[], yticks=[])
    legend(figure, handles, list(names.values()))
