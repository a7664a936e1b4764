"""The score as a sweep varies a setting of the data or its windows. Each value has its own test windows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.style import (
    ACCENT,
    MUTED,
    add_legend,
    name_columns,
    name_rows,
    series_style,
)
from harnet.report.scores.analysis import grouped
from harnet.report.scores.comparisons import MEASURES, Comparison, as_words, shared_measure
from harnet.report.sections.score_blocks import MOST_PLOTTED_ROWS, rows_height, shaded
from harnet.report.tables.table import Entry, Row, Table
from harnet.report.wording import capitalised, readable
from harnet.study.pooling import timeline_scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_LINES = 10
#: The levels, in percent, at which configurations are counted, once there are so many.
LEVELS, MANY = (50, 60, 70, 80, 85, 90, 92, 94, 96, 97, 98, 99), 20


@dataclass(frozen=True, eq=False)
class SettingSweep:
    """The ``best[line, value]`` score as one setting varies, with its ``interval[line, value, 2]``."""

    setting: str
    context: str
    measure: str
    values: list[str]
    comparisons: list[list[Comparison]]
    lines: list[str]
    best: np.ndarray
    interval: np.ndarray
    #: Whether those are timeline scores, and not window scores.
    whole: bool = False

    @property
    def axis(self) -> str:
        return readable(self.setting)[0].lower() + readable(self.setting)[1:]

    @property
    def same_classes(self) -> bool:
        """Whether its window scores can be compared too."""
        return len({_scored_classes(one) for own in self.comparisons for one in own}) == 1

    @property
    def heading(self) -> str:
        return f"{capitalised(MEASURES[self.measure])} (%)"

    def table(self) -> Table:
        rows: list[Row] = [
            (line, *(shaded(value, np.nanmax(self.best)) for value in own), self.values[np.nanargmax(own)])
            for line, own in zip(self.lines, self.best, strict=True)
        ]
        basis = "is over the same labelled samples" if self.whole else "has its own test windows"
        note = f"Each figure {basis}, and is optimistic as the best of its configurations."
        title, header = f"Best {MEASURES[self.measure]} (%) by {self.axis}", ["", *self.values, "Best at"]
        return Table(f"by-{self.setting}", title, self.context, header, rows, note, folded=len(rows) > 15)

    def chart(self) -> Chart:
        names, numeric = self.lines[:MOST_LINES], are_numbers(self.values)

        def draw(figure: Figure) -> None:
            axes, handles = figure.subplots(), []
            places = np.array(self.values, float) if numeric else np.arange(len(self.values))
            nudge = 0.01 * np.ptp(places) * (np.arange(len(names)) - (len(names) - 1) / 2)
            for at, name in enumerate(names):
                style = series_style(sorted(names).index(name))  # alike in every chart of a sweep
                known = ~np.isnan(self.best[at])
                x, (low, high) = places[known] + nudge[at], 100 * self.interval[at, known].T
                axes.vlines(x, low, high, color=style["color"], linewidth=0.7, alpha=0.6)
                handles += axes.plot(x, 100 * self.best[at, known], linestyle="-" * numeric, **style)
            if not numeric:
                figure.set_figheight(2.4 + name_columns(axes, self.values, 6.3))
            axes.set(xlabel=readable(self.setting), ylabel=self.heading)
            axes.grid(axis="y")
            add_legend(figure, handles, names)

        note = f"{'Timeline scores' if self.whole else 'Means'} with 95% intervals."
        note += f" The first {MOST_LINES} rows of the table." if len(self.lines) > MOST_LINES else ""
        return Chart(
            f"by-{self.setting}", f"Best {MEASURES[self.measure]} by {self.axis}", self.context, note, draw
        )

    def ranges(self) -> Chart:
        """How much each classifier depends on the setting, and on its own."""
        every = [one for own in self.comparisons for comparison in own for one in comparison.ranked]
        methods = grouped(sorted(every, key=lambda one: -getattr(one, self.measure)), lambda one: one.method)
        methods = methods[:MOST_PLOTTED_ROWS]

        def draw(figure: Figure) -> None:
            scores = [[100 * getattr(one, self.measure) for one in own] for own in methods]
            winners = [
                [s for one, s in zip(own, all_, strict=True) if one.model == own[0].model]
                for own, all_ in zip(methods, scores, strict=True)
            ]
            axes, rows = figure.subplots(), np.arange(len(methods))
            handles = [
                axes.hlines(rows, [*map(min, some)], [*map(max, some)], colour, linewidth=width)
                for some, colour, width in ((scores, MUTED, 1.2), (winners, ACCENT, 4))
            ]
            name_rows(axes, [own[0].method for own in methods])
            axes.set_xlabel(self.heading)
            axes.grid(axis="x")
            figure.set_figheight(rows_height(len(methods)))
            add_legend(figure, handles, ["all its hyperparameters", "its best hyperparameters"])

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
            for alike in [some] if _whole(some) else grouped(some, _scored_classes):
                if setting != "data_hash" and len({one.data_settings[setting] for one in alike}) > 1:
                    found.append(_sweep(setting, alike))
    return found


def _scored_classes(one: Comparison) -> tuple[str, ...]:
    """Scores over other classes are not charted together. A long window can lose a short activity."""
    counts = one.manifest.class_windows or [1] * len(one.manifest.classes)
    return tuple(name for name, count in zip(one.manifest.classes, counts, strict=True) if count)


def _whole(comparisons: list[Comparison]) -> bool:
    """Whether timelines can be compared, which keep every class whatever the window."""
    same = (
        len({tuple(one.manifest.classes) for one in comparisons}) == 1 and not comparisons[0].manifest.events
    )
    return same and all(c.timeline_seconds(one) is not None for c in comparisons for one in c.ranked)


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
    whole = _whole(comparisons)
    for comparison, words in zip(comparisons, others, strict=True):
        column = values.index(comparison.data_settings[setting])
        for one in comparison.ranked:
            line = one.method if by_method else " ".join(word.split(".", 1)[-1] for word in words)
            own = best.setdefault(line, np.full((len(values), 3), np.nan))
            seconds = comparison.timeline_seconds(one) if whole else None
            value = getattr(one, measure) if seconds is None else timeline_scores(seconds.sum(0))[measure]
            if not own[column, 0] >= value:
                found = comparison.estimate(one) if measure == comparison.measure else None
                found = found if seconds is None else comparison.pooled(seconds)[measure]
                own[column] = (
                    value,
                    *(np.clip([found.low, found.high], 0, 1) if found else [np.nan] * 2),
                )
    first = comparisons[0]
    context = first.labelled(first.dataset, *(others[0] if by_method else []), first.scheme_name)
    at_each = [[one for one in comparisons if one.data_settings[setting] == value] for value in values]
    scores = np.stack(list(best.values()))
    return SettingSweep(
        setting, context, measure, values, at_each, list(best), scores[..., 0], scores[..., 1:], whole
    )


def are_numbers(values: list[str]) -> bool:
    return all(value.removeprefix("-").replace(".", "", 1).isdecimal() for value in values)
