"""Comparisons side by side. Their test windows differ, so nothing here is a paired test."""

from __future__ import annotations

from collections import Counter

import numpy as np

from harnet.report.scores import analysis
from harnet.report.scores.analysis import fullest_subset, leading_models
from harnet.report.scores.comparisons import MEASURES, Comparison, shared_measure
from harnet.report.sections.cost import timing_note, window_time
from harnet.report.sections.score_blocks import UNRANKED, score
from harnet.report.tables.table import Entry, Row, Table
from harnet.report.wording import ABSENT, SIMULATED, capitalised, percent, span


def by_scheme(family: list[Comparison]) -> Table:
    """Classifiers by scheme, for comparisons of the same windows and protocol."""
    lead, measure = family[0], shared_measure(family)
    subset = fullest_subset(lead)[0].subset
    columns = [[one for one in scheme.configurations if one.subset == subset] for scheme in family]
    tops = [
        max((getattr(one, measure) for one in column if one.ranked), default=np.inf) for column in columns
    ]
    every = [one for column in columns for one in column]
    rows: list[Row] = [
        (
            row.model,
            *(
                score(c.find(row.model, subset), top, measure, True)
                for c, top in zip(family, tops, strict=True)
            ),
        )
        for row in leading_models(every)
    ]
    note = "Mean ± standard deviation over subjects or splits."
    note += f" {UNRANKED}" if any(one.failed or one.missing for one in every) else ""
    header, title = (
        ["Classifier", *(one.scheme_name for one in family)],
        f"{capitalised(MEASURES[measure])} (%) by scheme on {subset}",
    )
    return Table("by-scheme", title, lead.labelled(lead.data_name), header, rows, note)


def winners(comparisons: list[Comparison]) -> Table:
    """Each with the score that it won by, which is named where that differs between them."""
    mixed = len({one.measure for one in comparisons}) > 1
    rows = [
        (
            *_place(one, comparisons),
            one.best.model,
            one.best.subset,
            Entry(
                percent(one.best.score)
                + " (F1)" * (mixed and one.measure != "accuracy")
                + (" †" if one.best.failed or one.best.missing else "")
            ),
            span(one.estimate(one.best)),
            ABSENT if one.nested is None else percent(one.nested.mean()),
            percent(getattr(one.baseline, one.measure)),
        )
        for one in comparisons
    ]
    heading = f"{capitalised(MEASURES[shared_measure(comparisons)])} %"
    header = [
        "Data",
        "Scheme",
        "Best classifier",
        "Sensors",
        heading,
        "95% interval",
        "Nested %",
        "Majority class %",
    ]
    note = "Rows have different test windows and are not ranked. Nested allows for picking a winner."
    note += " (F1) marks macro-F1, which leads where classes are very unequal." * mixed
    note += f" {UNRANKED}" if any(one.best.failed or one.best.missing for one in comparisons) else ""
    return Table("winners", "The winner of each comparison", _context(comparisons), header, rows, note, 4)


def pareto_fronts(comparisons: list[Comparison]) -> Table:
    fronts = [
        (c, one) for c in comparisons if len(c.ranked) > 1 for one in analysis.fastest_for_their_error(c)
    ]
    every = [one for _, one in fronts]
    rows = [
        (
            *_place(comparison, comparisons),
            one.model,
            one.subset,
            percent(1 - one.accuracy),
            window_time(one, every),
        )
        for comparison, one in fronts
    ]
    header = ["Data", "Scheme", "Classifier", "Sensors", "Error %", "One window"]
    title, context = "The Pareto front of each comparison", _context(comparisons)
    return Table("pareto-fronts", title, context, header, rows, timing_note(every), labels=4, folded=True)


def often_on_top(comparisons: list[Comparison]) -> Table:
    """How many of the plain comparisons have each model among their best, and on their Pareto front."""
    plain = [one for one in comparisons if not one.manifest.protocol and analysis.top_share(one)]
    tops, fronts = (
        Counter(model for each in plain for model in dict.fromkeys(one.model for one in chosen(each)))
        for chosen in (analysis.top_share, analysis.fastest_for_their_error)
    )
    models = sorted(tops | fronts, key=lambda model: (-tops[model], -fronts[model])) if len(plain) > 1 else []
    rows = [(model, f"{tops[model]} of {len(plain)}", f"{fronts[model]} of {len(plain)}") for model in models]
    title = f"Classifiers in the top {analysis.TOP_SHARE:.0%} of a comparison"
    header = ["Classifier", "Comparisons", "On the Pareto front"]
    return Table("often-on-top", title, _context(plain), header, rows, folded=True)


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
