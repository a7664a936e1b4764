"""Tables that set comparisons side by side. Their test windows differ, so nothing here is a paired test."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from harnet.report.blocks.text_table import Entry, Row, Table
from harnet.report.scores import analysis
from harnet.report.scores.analysis import fullest_subset, grouped, leading_models
from harnet.report.scores.comparisons import Comparison, Configuration, as_words
from harnet.report.sections.comparison_tables import UNRANKED, score, shaded
from harnet.report.wording import ABSENT, SIMULATED, duration, percent, span

TITLES = {
    "data.position": "body position",
    "window.seconds": "window length (s)",
    "window.overlap": "window overlap",
}


@dataclass(frozen=True, eq=False)
class Sweep:
    """The best accuracy ``[line, value]`` as one setting of the data or its windows varies."""

    setting: str
    context: str
    values: list[str]
    lines: list[str]
    accuracy: np.ndarray

    @property
    def axis(self) -> str:
        return TITLES.get(self.setting, self.setting)

    def table(self) -> Table:
        rows: list[Row] = [
            (line, *(shaded(value, np.nanmax(self.accuracy)) for value in own))
            for line, own in zip(self.lines, self.accuracy, strict=True)
        ]
        note = "Each figure has its own test windows, and is optimistic as the best of its configurations."
        title, header = f"Best accuracy (%) by {self.axis}", ["", *self.values]
        return Table(f"by-{self.setting}", title, self.context, header, rows, note, folded=len(rows) > 15)


def sweeps(comparisons: list[Comparison]) -> list[Sweep]:
    """One for each varied setting, data set, scheme and protocol."""
    found = []
    for peers in grouped(comparisons, lambda one: one.labelled(one.dataset, one.scheme_name)):
        for setting in dict.fromkeys(key for one in peers for key in one.data_settings):
            some = [one for one in peers if setting in one.data_settings]
            if setting != "data_hash" and len({one.data_settings[setting] for one in some}) > 1:
                found.append(_sweep(setting, some))
    return found


def _sweep(setting: str, comparisons: list[Comparison]) -> Sweep:
    values = list(dict.fromkeys(one.data_settings[setting] for one in comparisons))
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
            best[line][column] = np.fmax(best[line][column], one.accuracy)
    first = comparisons[0]
    context = first.labelled(first.dataset, *(others[0] if by_method else []), first.scheme_name)
    return Sweep(setting, context, values, list(best), np.stack(list(best.values())))


def are_numbers(values: list[str]) -> bool:
    return all(value.removeprefix("-").replace(".", "", 1).isdecimal() for value in values)


def by_scheme(family: list[Comparison]) -> Table:
    """Classifiers by scheme, for comparisons of the same windows and protocol."""
    lead = family[0]
    subset = fullest_subset(lead)[0].subset
    columns = [[one for one in scheme.configurations if one.subset == subset] for scheme in family]
    tops = [max((one.accuracy for one in column if one.ranked), default=np.inf) for column in columns]
    every = [one for column in columns for one in column]
    rows: list[Row] = [
        (
            row.model,
            *(score(c.find(row.model, subset), top, True) for c, top in zip(family, tops, strict=True)),
        )
        for row in leading_models(every)
    ]
    note = "Mean ± standard deviation over subjects or splits."
    note += f" {UNRANKED}" if any(one.failed or one.missing for one in every) else ""
    header, title = (
        ["Classifier", *(one.scheme_name for one in family)],
        f"Accuracy (%) by scheme on {subset}",
    )
    return Table("by-scheme", title, lead.labelled(lead.data_name), header, rows, note)


def winners(comparisons: list[Comparison]) -> Table:
    rows = [
        (
            *_place(one, comparisons),
            one.best.model,
            one.best.subset,
            Entry(percent(one.best.accuracy) + (" †" if one.best.failed or one.best.missing else "")),
            span(one.estimate(one.best)),
            ABSENT if one.nested is None else percent(one.nested.mean()),
        )
        for one in comparisons
    ]
    header = ["Data", "Scheme", "Best classifier", "Sensors", "Accuracy %", "95% interval", "Nested %"]
    note = "Rows have different test windows and are not ranked. Nested allows for picking a winner."
    note += f" {UNRANKED}" if any(one.best.failed or one.best.missing for one in comparisons) else ""
    return Table("winners", "The winner of each comparison", _context(comparisons), header, rows, note, 4)


def pareto_fronts(comparisons: list[Comparison]) -> Table:
    rows = [
        (
            *_place(comparison, comparisons),
            one.model,
            one.subset,
            percent(1 - one.accuracy),
            duration(one.latency),
        )
        for comparison in comparisons
        for one in analysis.fastest_for_their_error(comparison)
        if len(comparison.ranked) > 1
    ]
    header = ["Data", "Scheme", "Classifier", "Sensors", "Error %", "One window"]
    title = "The Pareto front of each comparison"
    return Table("pareto-fronts", title, _context(comparisons), header, rows, labels=4, folded=True)


def often_on_top(comparisons: list[Comparison]) -> Table:
    """How many of the plain comparisons have each model among their best."""
    plain = [one for one in comparisons if not one.manifest.protocol]
    tops: list[list[Configuration]] = [top for one in plain if (top := analysis.top_share(one))]
    counts = Counter(model for top in tops for model in dict.fromkeys(one.model for one in top))
    rows = [(model, f"{count} of {len(tops)}") for model, count in counts.most_common() if len(tops) > 1]
    title = f"Classifiers in the top {analysis.TOP_SHARE:.0%} of a comparison"
    return Table("often-on-top", title, _context(plain), ["Classifier", "Comparisons"], rows, folded=True)


def _place(comparison: Comparison, among: list[Comparison]) -> tuple[str, str]:
    manifest = comparison.manifest
    exception = manifest.simulated and not all(one.manifest.simulated for one in among)
    return (
        comparison.data_name + " (simulated)" * exception,
        comparison.scheme_name + (f", protocol: {manifest.protocol}" if manifest.protocol else ""),
    )


def _context(comparisons: list[Comparison]) -> str:
    simulated = {one.manifest.simulated for one in comparisons}
    parts = [
        (SIMULATED + " in part" * (False in simulated)) * (True in simulated),
        ", ".join(dict.fromkeys(one.dataset for one in comparisons)),
        "provisional" * any(one.results.gaps for one in comparisons),
    ]
    return " · ".join(filter(None, parts))
