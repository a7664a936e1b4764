"""The figures of a study's scores. Each is ``None`` if the study holds nothing for it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from harnet.report.blocks.canvas import ACCENT, INK, MUTED, Chart, labels, legend, series
from harnet.report.scores import analysis
from harnet.report.scores.analysis import first_of_each, fullest_subset, grouped, leading_models
from harnet.report.scores.comparisons import Comparison, Configuration
from harnet.report.sections.comparison_tables import MOST_CLASSES, REJECTED, SHADED_RANGE, score
from harnet.report.sections.sweeps import Sweep, are_numbers
from harnet.report.statistics import Estimate
from harnet.report.wording import duration

MOST_LINES = 10
MOST_ROWS = 40
MOST_VECTOR_POINTS = 500
ACCURACY = "Accuracy (%)"


def classifiers(family: list[Comparison]) -> Chart | None:
    lead, schemes = family[0], family[:4]
    models = leading_models([one for one in fullest_subset(lead) if one.ranked])[:MOST_ROWS]

    def draw(figure: Figure) -> None:
        axes, handles = figure.subplots(), []
        for index, scheme in enumerate(schemes):
            twins = {row: scheme.find(one.model, one.subset) for row, one in enumerate(models)}
            found = {row: scheme.estimate(twin) for row, twin in twins.items() if twin and twin.ranked}
            rows = np.array(list(found)) + 0.2 * (index - (len(schemes) - 1) / 2)
            handles += _intervals(axes, rows, list(found.values()), index, lowest=0.0)
        _name_rows(axes, [one.model for one in models], ACCURACY)
        if len(schemes) > 1:
            legend(figure, handles, [one.scheme_name for one in schemes])

    if len(models) * len(schemes) < 2:
        return None
    context = lead.title if len(schemes) == 1 else lead.labelled(lead.data_name)
    height = 1.2 + len(models) * (0.16 + 0.07 * len(schemes))
    note = "Means with 95% intervals. Intervals may overlap where a paired test still finds a difference."
    return Chart("classifiers", f"Classifiers on {models[0].subset}", context, note, height, draw)


def heat_map(comparison: Comparison) -> Chart | None:
    every = [one.subset for one in first_of_each(comparison.ranked, lambda one: one.subset)]
    subsets, models = every[:MOST_ROWS], [one.model for one in leading_models(comparison.ranked)[:16]]
    top = comparison.best.accuracy

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        grid = [[comparison.find(model, subset) for model in models] for subset in subsets]
        values = np.array([[one.accuracy if one and one.ranked else np.nan for one in row] for row in grid])
        low = min(max(np.nanmin(values), top - SHADED_RANGE), top - 0.01)
        axes.pcolormesh(*_edges(values), values, cmap="Blues", vmin=low, vmax=top)
        for (row, column), value in np.ndenumerate(values):
            _write(axes, row, column, score(grid[row][column], top).text, value > low + 0.6 * (top - low))
        _name_grid(axes, subsets, models)

    if len(every) < 2:
        return None
    note = "Best subsets first." if every == subsets else f"The best {MOST_ROWS} of {len(every):,} subsets."
    height = 1.2 + 0.17 * len(subsets) + 0.04 * max(map(len, labels(models)))
    return Chart("heat-map", "Accuracy (%) by classifier and sensors", comparison.title, note, height, draw)


def sensor_count(comparison: Comparison, margin: float) -> Chart | None:
    def draw(figure: Figure) -> None:
        axes, handles = figure.subplots(), []
        methods = grouped(comparison.ranked, lambda one: one.method)[:MOST_LINES]
        for index, own in enumerate(methods):
            best = sorted(
                (one.n_sensors, 100 * one.accuracy) for one in first_of_each(own, lambda o: o.n_sensors)
            )
            handles += axes.plot(*np.transpose(best), linewidth=1.2, **series(index))
        top = 100 * comparison.best.accuracy
        band = axes.axhspan(top - 100 * margin, top, color=ACCENT, alpha=0.12, linewidth=0)
        axes.set(xlabel="Sensors (one modality at one unit)", ylabel=ACCURACY)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(axis="y")
        legend(figure, [*handles, band], [*(own[0].method for own in methods), "within the margin"])

    if len({one.n_sensors for one in comparison.ranked}) < 2:
        return None
    note = "Each classifier's best among the subsets of each size that the study tried."
    return Chart("sensor-count", "Accuracy against number of sensors", comparison.title, note, 3.4, draw)


def contributions(comparison: Comparison) -> Chart | None:
    kinds = {
        kind: gains
        for kind in ("units", "modalities")
        if (gains := [one for one in analysis.contributions(comparison, kind) if one.pairs])
    }

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(kinds), squeeze=False, sharex=True)[0]
        for axes, (kind, gains) in zip(panels, kinds.items(), strict=True):
            axes.axvline(0, color=MUTED, linewidth=0.8)
            _intervals(axes, np.arange(len(gains)), [one.gain for one in gains], 0, lowest=-1.0)
            _name_rows(axes, [one.name for one in gains], "Points of accuracy gained by adding it")
            axes.set_title(kind.capitalize())

    if not kinds:
        return None
    note, height = "Means with 95% intervals.", 1.4 + 0.22 * max(map(len, kinds.values()))
    return Chart("contributions", "Average contribution", comparison.title, note, height, draw)


def subjects(comparison: Comparison) -> Chart | None:
    scores = 100 * comparison.by_subject(comparison.best)
    order = np.argsort(scores)[: np.count_nonzero(~np.isnan(scores))]
    names = labels([comparison.manifest.subjects[index] for index in order])
    longest = max(map(len, names), default=0)
    upright = len(names) * longest > 55

    def draw(figure: Figure) -> None:
        axes, places = figure.subplots(), np.arange(len(order))
        others = [100 * comparison.by_subject(one)[order] for one in leading_models(comparison.ranked)[1:]]
        rest = axes.plot(np.tile(places, len(others)), np.ravel(others), ".", color=MUTED) if others else []
        best = axes.plot(places, scores[order], "o", color=ACCENT, markersize=6)
        if len(order) <= MOST_ROWS:
            axes.set_xticks(places, names, rotation=90 if upright else 0)
        axes.set(xlabel="Subject, hardest first", ylabel=ACCURACY)
        axes.grid(axis="y")
        legend(figure, best + rest, [comparison.best.model, "other classifiers"][: 1 + len(rest)])

    if len(order) < 2:
        return None
    note, height = "Each classifier on its best sensors.", 3.0 + 0.07 * longest * upright
    return Chart("subjects", "Accuracy for each subject", comparison.title, note, height, draw)


def confusion(comparison: Comparison, one: Configuration) -> Chart | None:
    names = comparison.manifest.classes

    def draw(figure: Figure) -> None:
        axes, shares = figure.subplots(), analysis.row_shares(comparison.confusion(one))
        axes.pcolormesh(*_edges(shares), shares, cmap="Blues", norm=PowerNorm(0.5, 0, 1))
        for row, column in np.argwhere(shares >= 0.005) if len(names) <= 30 else []:
            _write(axes, row, column, f"{100 * shares[row, column]:.0f}", shares[row, column] > 0.4)
        _name_grid(axes, names, [*names, REJECTED][: shares.shape[1]])
        axes.set(xlabel="Predicted", ylabel="True")

    if len(names) > MOST_CLASSES:
        return None
    height = 1.5 + min(0.26 * len(names), 2.8 + 0.05 * len(names)) + 0.04 * max(map(len, labels(names)))
    note = "Percent of each true class, pooled over all test folds. Shares below 0.5% have no number."
    return Chart("confusion", f"Confusion matrix (%) of {one.name}", comparison.title, note, height, draw)


def pareto(comparison: Comparison) -> Chart | None:
    timed = [one for one in comparison.ranked if one.latency > 0]

    def place(some: list[Configuration]) -> np.ndarray:
        return np.array([(one.latency, 100 * (1 - one.accuracy)) for one in some]).reshape(-1, 2).T

    def draw(figure: Figure) -> None:
        axes, handles = figure.subplots(), []
        methods = grouped(timed, lambda one: one.method)[:20]
        crowd = {"markersize": 2.5, "alpha": 0.5, "markeredgewidth": 0}
        for index, own in enumerate(methods):
            look: dict[str, Any] = series(index) | (crowd if len(own) > 20 else {})
            handles += axes.plot(
                *place(own), linestyle="", rasterized=len(timed) > MOST_VECTOR_POINTS, **look
            )
        front = place(analysis.fastest_for_their_error(comparison))
        ring: dict[str, Any] = {
            "marker": "o",
            "markersize": 8,
            "markerfacecolor": "none",
            "markeredgewidth": 0.8,
        }
        handles += axes.step(*front, where="post", color=INK, linewidth=0.8, **ring)
        for number, point in enumerate(front.T[:MOST_ROWS], 1):
            axes.annotate(
                str(number), point, (-5, -5), textcoords="offset points", ha="right", va="top", size=7
            )
        axes.set(xscale="log", xlabel="Time to predict one window", ylabel="Error (%)")
        axes.margins(0.08, 0.12)
        start, end = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if end > 300 * start else (1, 2, 5)))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(lambda seconds, _: duration(seconds))
        axes.grid()
        legend(figure, handles, [*(own[0].method for own in methods), "Pareto front"])

    if len(timed) < 2:
        return None
    note = "Lower and further left is better. The numbers are those of the table of the front."
    return Chart("pareto", "Error against prediction time", comparison.title, note, 3.9, draw)


def sweep(varied: Sweep) -> Chart:
    def draw(figure: Figure) -> None:
        axes, handles, numeric = figure.subplots(), [], are_numbers(varied.values)
        places = np.array(varied.values, float) if numeric else np.arange(len(varied.values))
        names = varied.lines[:MOST_LINES]
        for name, line in zip(names, 100 * varied.accuracy, strict=False):
            index = sorted(names).index(name)  # the same colour in every chart of the sweep
            handles += axes.plot(places, line, linestyle="-" if numeric else "", **series(index))
        if not numeric:
            axes.set_xticks(places, labels(varied.values), rotation=30, ha="right", rotation_mode="anchor")
        axes.set(xlabel=labels([varied.axis[0].upper() + varied.axis[1:]])[0], ylabel=ACCURACY)
        axes.grid(axis="y")
        legend(figure, handles, names)

    note = f"The first {MOST_LINES} rows of the table." if len(varied.lines) > MOST_LINES else ""
    return Chart(f"by-{varied.setting}", f"Best accuracy by {varied.axis}", varied.context, note, 3.4, draw)


def _intervals(
    axes: Axes, rows: np.ndarray, estimates: list[Estimate], index: int, lowest: float
) -> list[Line2D]:
    ends = np.array([(one.mean, one.low, one.high) for one in estimates]).reshape(-1, 3)
    mean, low, high = 100 * ends.clip(lowest, 1.0).T
    axes.hlines(rows, low, high, color=series(index)["color"], linewidth=1.2)
    return axes.plot(mean, rows, linestyle="", **series(index))


def _name_rows(axes: Axes, names: list[str], measure: str) -> None:
    axes.set_yticks(range(len(names)), labels(names))
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=measure)
    axes.grid(axis="x")


def _edges(values: np.ndarray) -> list[np.ndarray]:
    return [np.arange(size + 1) - 0.5 for size in reversed(values.shape)]


def _name_grid(axes: Axes, rows: list[str], columns: list[str]) -> None:
    size = 7.5 if len(rows) <= MOST_ROWS else 5
    axes.set_xticks(range(len(columns)), labels(columns), rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(rows)), labels(rows))
    axes.tick_params(length=0, labelsize=size)
    axes.spines[:].set_visible(False)
    axes.invert_yaxis()


def _write(axes: Axes, row: int, column: int, text: str, on_dark: bool) -> None:
    colour = "white" if on_dark else INK
    axes.text(column, row, text, ha="center", va="center", size=6.5, color=colour, in_layout=False)
