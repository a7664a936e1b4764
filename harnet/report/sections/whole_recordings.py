"""Whole recordings: timeline scores, changes of activity, minutes by subject, and suspect labels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.style import ACCENT, INK, SOFT, label, panels
from harnet.report.scores.analysis import leading_models
from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.events import number
from harnet.report.sections.score_blocks import Block
from harnet.report.sections.stretches import stretch_blocks
from harnet.report.tables.table import Row, Table
from harnet.report.wording import ABSENT, percent, span
from harnet.timeline.scoring import agreement

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 9


def blocks(comparison: Comparison) -> list[Block]:
    return [timeline(comparison), changes(comparison), *minutes(comparison)]


def suspects(comparison: Comparison) -> list[Block]:
    table = comparison.held_out("suspect_labels")
    note = (
        "Held-out predictions contradict these labels, likeliest first. The model may be the one that is "
        "wrong, "
        "so look at each. No label was changed; suspect_labels.csv has all."
    )
    return (
        [] if table is None else stretch_blocks(comparison, table, "suspect-labels", "Suspect labels", note)
    )


def timeline(comparison: Comparison) -> Table:
    rows: list[Row] = []
    for one in leading_models(comparison.ranked):
        for name, mark in (("timeline", ""), ("smoothed_timeline", ", smoothed")):
            if (seconds := comparison.timeline_seconds(one, name)) is not None:
                scores = (
                    text
                    for own in comparison.pooled(seconds).values()
                    for text in (percent(own.mean), span(own))
                )
                rows.append((one.model + mark, one.subset, *scores))
    header = ["Classifier", "Sensors", "Accuracy %", "95% interval", "Macro-F1 %", "95% interval"]
    note = (
        f"Held-out recordings are labelled as predict labels them, and the splits are pooled. "
        f"{comparison.manifest.labelled_share or 1:.0%} of the time had a label. A sample in no window is "
        f"wrong."
    )
    return Table(
        "timeline", "Scores over every labelled sample", comparison.title, header, rows, note, labels=2
    )


def changes(comparison: Comparison) -> Table | None:
    if (table := comparison.held_out("changes")) is None:
        return None
    both = table["smoothed"].any()
    rows = [
        (
            row["label"] or "All",
            *["yes" if row["smoothed"] else "no"] * both,
            f"{row['bouts']:,}",
            percent(row["found"]),
            ABSENT if row["delay_seconds"] is None else number(row["delay_seconds"]),
            percent(row["fragmented"]),
            percent(row["merged"]),
        )
        for row in table.sort("label", "smoothed", nulls_last=False, maintain_order=True).rows(named=True)
    ]
    header = [
        "Activity",
        *["Smoothed"] * both,
        "Bouts",
        "Found %",
        "Median delay s",
        "Fragmented %",
        "Merged %",
    ]
    note = (
        "The delay runs from a change of activity until a stream reports the new one. A bout is fragmented "
        "if it "
        "is predicted in several pieces, and merged if one piece also covers another bout of its activity."
    ) + " smooth=auto adds the same after smoothing." * (not both)
    title = f"Changes of activity with {comparison.best.name}"
    return Table(
        "changes", title, comparison.title, header, rows, note, labels=1 + both, folded=len(rows) > 15
    )


def minutes(comparison: Comparison) -> list[Block]:
    table = comparison.held_out("minutes")
    if table is None or table["subject"].n_unique() < 2 or not comparison.new_people:
        return []
    limits = agreement(table)
    widest = (
        limits.sort(limits["upper_minutes"] - limits["lower_minutes"], descending=True)
        .head(MOST_PANELS)
        .rows()
    )
    points = {name: table.filter(label=name).select("true", "predicted").to_numpy().T for name, *_ in widest}

    def draw(figure: Figure) -> None:
        for axes, (name, _, _, bias, *ends) in zip(panels(figure, len(widest), 3, 1.4), widest, strict=True):
            true, predicted = points[name]
            axes.plot((true + predicted) / 2, predicted - true, "o", color=ACCENT, markersize=3)
            for level, style in ((bias, "-"), *((end, "--") for end in ends)):
                axes.axhline(level, color=INK if style == "-" else SOFT, linestyle=style, linewidth=0.8)
            axes.set_title(label(name, 32))
            axes.locator_params(nbins=3)
        figure.supxlabel("Mean of predicted and true minutes")
        figure.supylabel("Predicted − true minutes")

    rows = [
        (name, f"{subjects:,}", *(number(np.nan if v is None else v) for v in rest))
        for name, subjects, *rest in limits.rows()
    ]
    header = ["Activity", "Subjects", "True minutes", "Bias", "Lower limit", "Upper limit"]
    note = (
        "A held-out subject's predicted minus true minutes, within the time that has a label. The 95% limits "
        "of "
        "agreement hold for recordings of this length and mix."
    )
    about = "A dot is a subject, the line the bias, and the dashed lines the 95% limits of agreement."
    about += f" The {MOST_PANELS} widest." * (len(limits) > MOST_PANELS)
    title = f"Minutes of each activity with {comparison.best.name}"
    return [
        Table("agreement", title, comparison.title, header, rows, note),
        Chart("bland-altman", f"{title}: Bland–Altman plots", comparison.title, about, draw),
    ]
