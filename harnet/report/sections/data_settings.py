"""The score as a sweep varies a setting of the data or its windows. Each value has its own test windows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harnet.report.blocks.chart import Chart
from harnet.report.blocks.drawing import ACCENT, MUTED, Drawing, Look, look
from harnet.report.blocks.plot import ROW, Plot, linear, named
from harnet.report.scores.analysis import grouped
from harnet.report.scores.comparisons import MEASURES, Comparison, as_words, shared_measure
from harnet.report.sections.score_blocks import MOST_PLOTTED_ROWS, shaded
from harnet.report.tables.table import Entry, Row, Table
from harnet.report.wording import capitalised

TITLES = {
    "data.position": "body position",
    "window.seconds": "window length (s)",
    "window.overlap": "window overlap",
}
MOST_LINES = 10
#: The levels, in percent, at which configurations are counted, once there are so many.
LEVELS, MANY = (50, 60, 70, 80, 85, 90, 92, 94, 96, 97, 98, 99), 20


@dataclass(frozen=True, eq=False)
class SettingSweep:
    """The ``best[line, value]`` score as one setting varies, and the ``comparisons`` at each value."""

    setting: str
    context: str
    measure: str
    values: list[str]
    comparisons: list[list[Comparison]]
    lines: list[str]
    best: np.ndarray

    @property
    def axis(self) -> str:
        return TITLES.get(self.setting, self.setting)

    @property
    def heading(self) -> str:
        return f"{capitalised(MEASURES[self.measure])} (%)"

    def table(self) -> Table:
        rows: list[Row] = [
            (line, *(shaded(value, np.nanmax(self.best)) for value in own), self.values[np.nanargmax(own)])
            for line, own in zip(self.lines, self.best, strict=True)
        ]
        note = "Each figure has its own test windows, and is optimistic as the best of its configurations."
        title, header = f"Best {MEASURES[self.measure]} (%) by {self.axis}", ["", *self.values, "Best at"]
        return Table(f"by-{self.setting}", title, self.context, header, rows, note, folded=len(rows) > 15)

    def chart(self) -> Chart:
        names, numeric = self.lines[:MOST_LINES], are_numbers(self.values)

        def draw(drawing: Drawing) -> None:
            looks = [look(sorted(names).index(name)) for name in names]  # alike in every chart of a sweep
            drawing.legend(names, looks)
            places = np.array(self.values, float) if numeric else np.arange(len(self.values))
            x = (
                linear(places, capitalised(self.axis))
                if numeric
                else named(self.values, capitalised(self.axis))
            )
            plot = Plot(drawing, x, linear(100 * self.best[:MOST_LINES], self.heading))
            for own, line in zip(looks, 100 * self.best, strict=False):
                (plot.series if numeric else plot.dots)(places, line, own)

        note = f"The first {MOST_LINES} rows of the table." if len(self.lines) > MOST_LINES else ""
        return Chart(
            f"by-{self.setting}", f"Best {MEASURES[self.measure]} by {self.axis}", self.context, note, draw
        )

    def ranges(self) -> Chart:
        """How much each classifier depends on the setting, and on its own."""
        every = [one for own in self.comparisons for comparison in own for one in comparison.ranked]
        methods = grouped(sorted(every, key=lambda one: -getattr(one, self.measure)), lambda one: one.method)
        methods = methods[:MOST_PLOTTED_ROWS]

        def draw(drawing: Drawing) -> None:
            scores = [[100 * getattr(one, self.measure) for one in own] for own in methods]
            winners = [
                [s for one, s in zip(own, all_, strict=True) if one.model == own[0].model]
                for own, all_ in zip(methods, scores, strict=True)
            ]
            drawing.legend(["its best setting", "all its settings"], [Look(ACCENT), Look(MUTED)])
            rows, x = np.arange(len(methods)), linear(np.concatenate(scores), self.heading)
            plot = Plot(drawing, x, named([own[0].method for own in methods]), ROW * len(methods) + 4)
            for some, colour, width in ((scores, MUTED, 1.2), (winners, ACCENT, 4)):
                plot.spans([*map(min, some)], [*map(max, some)], rows, rows, colour, width)

        title = f"Lowest and highest {MEASURES[self.measure]} over every {self.axis}"
        return Chart(f"range-{self.setting}", title, self.context, "", draw, folded=True)

    def counts(self) -> Table:
        """How many configurations reach each level."""
        scores = [
            np.array([getattr(one, self.measure) for c in own for one in c.ranked])
            for own in self.comparisons
        ]
        reached = {level: [int((100 * own >= level - 1e-9).sum()) for own in scores] for level in LEVELS}
        most = max(map(len, scores))
        rows: list[Row] = [
            (f"{level}% or more", *(Entry(f"{count:,}", count / most) for count in counts))
            for level, counts in reversed(reached.items())
            if any(counts) and most >= MANY
        ]
        title, header = f"Configurations that reach each level, by {self.axis}", [self.heading, *self.values]
        return Table(f"levels-{self.setting}", title, self.context, header, rows, folded=True)


def sweeps(comparisons: list[Comparison]) -> list[SettingSweep]:
    """One for each varied setting, data set, scheme and protocol."""
    found = []
    for peers in grouped(comparisons, lambda one: one.labelled(one.dataset, one.scheme_name)):
        for setting in dict.fromkeys(key for one in peers for key in one.data_settings):
            some = [one for one in peers if setting in one.data_settings]
            if setting != "data_hash" and len({one.data_settings[setting] for one in some}) > 1:
                found.append(_sweep(setting, some))
    return found


def _sweep(setting: str, comparisons: list[Comparison]) -> SettingSweep:
    values, measure = (
        list(dict.fromkeys(one.data_settings[setting] for one in comparisons)),
        shared_measure(comparisons),
    )
    if are_numbers(values):
        values.sort(key=float)
    others = [as_words({k: v for k, v in one.data_settings.items() if k != setting}) for one in comparisons]
    by_method = all(words == others[0] for words in others)
    best: dict[str, np.ndarray] = {}
    for comparison, words in zip(comparisons, others, strict=True):
        column = values.index(comparison.data_settings[setting])
        for one in comparison.ranked:
            line = one.method if by_method else " ".join(word.split(".", 1)[-1] for word in words)
            if line not in best:
                best[line] = np.full(len(values), np.nan)
            best[line][column] = np.fmax(best[line][column], getattr(one, measure))
    first = comparisons[0]
    context = first.labelled(first.dataset, *(others[0] if by_method else []), first.scheme_name)
    at_each = [[one for one in comparisons if one.data_settings[setting] == value] for value in values]
    return SettingSweep(setting, context, measure, values, at_each, list(best), np.stack(list(best.values())))


def are_numbers(values: list[str]) -> bool:
    return all(value.removeprefix("-").replace(".", "", 1).isdecimal() for value in values)
