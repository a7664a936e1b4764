"""The score against each setting that a grid varies."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.style import (
    MUTED,
    add_legend,
    log_ticks,
    name_rows,
    panels,
    series_style,
    whole_ticks,
)
from harnet.report.scores.analysis import grouped
from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.configuration import Configuration, Setting, is_number
from harnet.report.sections.score_blocks import Block, rows_height, score_grid
from harnet.report.wording import readable, slug
from harnet.study.variants import as_typed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_METHODS, OPEN_METHODS = 12, 2
MOST_SETTINGS, MOST_LINES, MOST_VALUES = 6, 8, 20
#: What a setting of ``null`` is called.
UNSET = "null"


def blocks(comparison: Comparison) -> list[Block]:
    grids = []
    for own in grouped(comparison.ranked, lambda one: one.method):
        some = [one for one in own if one.subset == own[0].subset]
        if varied := varied_settings(some):
            grids.append((some, varied))
    return [
        chart(comparison, some, varied, rank >= OPEN_METHODS)
        for rank, (some, varied) in enumerate(grids[:MOST_METHODS])
        for chart in (against_each, against_two)
    ]


def varied_settings(some: list[Configuration]) -> dict[str, list[Setting]]:
    """The values of each setting that differs: numeric settings first, then those with the most values."""
    found = {}
    for name in dict.fromkeys(name for one in some for name in one.settings):
        values = {one.settings.get(name, UNSET) for one in some}
        if len(values) > 1:
            found[name] = sorted(values, key=lambda v: (0, v) if is_number(v) else (1, as_typed(v)))
    order = sorted(found, key=lambda name: (not all(map(is_number, found[name])), -len(found[name])))
    return {name: found[name] for name in order[:MOST_SETTINGS]}


def best_scores(some: list[Configuration], varied: dict[str, list[Setting]]) -> np.ndarray:
    """The best score at each value of these settings, an axis a setting. NaN where none was tried."""
    best = np.full([len(values) for values in varied.values()], np.nan)
    for one in some:
        own = [one.settings.get(name, UNSET) for name in varied]
        if all(value in values for value, values in zip(own, varied.values(), strict=True)):
            place = tuple(map(list.index, varied.values(), own))
            best[place] = np.fmax(best[place], one.score)
    return best


def against_each(
    comparison: Comparison, some: list[Configuration], varied: dict[str, list[Setting]], folded: bool
) -> Chart:
    stages = grouped(some, lambda one: one.stage)[:MOST_LINES]

    def draw(figure: Figure) -> None:
        longest = max((len(own) for own in varied.values() if not all(map(is_number, own))), default=0)
        grid, heading = (
            panels(figure, len(varied), 2, max(2.0, rows_height(longest))),
            f"{comparison.measure_heading} (%)",
        )
        rest = [one for one in some if len(varied) > 1 and len(stages) == 1]
        for axes, (name, values) in zip(grid, varied.items(), strict=True):
            numeric = all(map(is_number, values))
            places = np.array(values, float) if numeric else np.arange(len(values))
            owners = [values.index(one.settings.get(name, UNSET)) for one in rest]
            order, handles = 1 if numeric else -1, []
            axes.plot(
                *(places[owners], [100 * one.score for one in rest])[::order], "o", color=MUTED, markersize=3
            )
            for index, own in enumerate(stages):
                line = 100 * best_scores(own, {name: values})
                known = places[~np.isnan(line)], line[~np.isnan(line)]
                handles += axes.plot(*known[::order], linestyle="-" * numeric, **series_style(index))
            if numeric:
                axes.set(xlabel=readable(name), ylabel=heading)
                _number_axis(axes, places)
            else:
                axes.set(xlabel=heading, ylabel=readable(name))
                name_rows(axes, [as_typed(value) for value in values], 24)
            axes.grid()
        if len(stages) > 1:
            add_legend(figure, handles, [own[0].stage for own in stages])

    method = some[0].method
    note = "The best over the other settings, which flatters it." if len(varied) > 1 else ""
    note += " Grey dots are all that were tried." if len(varied) > 1 and len(stages) == 1 else ""
    title = f"{comparison.measure_heading} of {method} against {', '.join(varied)} on {some[0].subset}"
    return Chart(f"settings-{slug(method)}", title, comparison.title, note, draw, folded)


def _number_axis(axes: Axes, places: np.ndarray) -> None:
    """Logarithmic for values that grow by factors."""
    steps = np.diff(places)
    if (
        places.min() > 0
        and len(places) > 2
        and steps.max() > 3 * steps.min()
        and places[-1] >= 16 * places[0]
    ):
        axes.set_xscale("log")
        log_ticks(axes)
    elif (places % 1 == 0).all():
        whole_ticks(axes)


def against_two(
    comparison: Comparison, some: list[Configuration], varied: dict[str, list[Setting]], folded: bool
) -> Chart | None:
    if len(varied) < 2:
        return None
    two = {name: values[:MOST_VALUES] for name, values in list(varied.items())[:2]}
    scores = best_scores(some, two)
    if np.isnan(scores).all():
        return None
    (rows, columns), (ylabel, xlabel) = ([*map(as_typed, own)] for own in two.values()), map(readable, two)
    draw = partial(score_grid, rows=rows, columns=columns, scores=scores, xlabel=xlabel, ylabel=ylabel)
    method, others = some[0].method, len(some) > np.count_nonzero(~np.isnan(scores))
    title = f"{comparison.measure_heading} (%) of {method} by {' and '.join(two)} on {some[0].subset}"
    note = "The best over whatever else was varied." if others else ""
    if any(len(varied[name]) > MOST_VALUES for name in two):
        note += f" The first {MOST_VALUES} values."
    name = f"settings-{slug(method)}-grid"
    return Chart(name, title, comparison.title, note, draw, folded)
