"""Who is hard to recognise, what they are taken to be doing, and whether more subjects would help."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.heat_maps import MOST_CLASSES, draw_heat_map
from harnet.report.figures.style import (
    ACCENT,
    MUTED,
    add_legend,
    name_columns,
    whole_ticks,
)
from harnet.report.scores.analysis import leading_models, row_shares
from harnet.report.scores.comparisons import Comparison
from harnet.report.sections.activities import REJECTED, confusions
from harnet.report.sections.score_blocks import MOST_PLOTTED_ROWS, Block, in_percent, shaded
from harnet.report.statistics import t_interval
from harnet.report.tables.table import Entry, Row, Table
from harnet.report.wording import ABSENT, percent, points, signed_span

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_MISTAKES = 3


def blocks(comparison: Comparison) -> list[Block]:
    scores = comparison.by_subject(comparison.best)
    hardest = np.argsort(scores)[: np.count_nonzero(~np.isnan(scores))].tolist()
    if len(hardest) < 2:
        return []
    found = [subject_chart(comparison, hardest), more_people(comparison)]
    if (counts := comparison.results.person_confusion(comparison.best.rows)) is not None:
        tested = [subject for subject in hardest if counts[subject].any()]
        name = f"{comparison.manifest.subjects[tested[0]]}, the hardest subject, with {comparison.best.name}"
        matrix = confusions(comparison, counts[tested[0]], name)
        return [
            *found,
            mistakes(comparison, counts, tested),
            missed_activities(comparison, counts, tested),
            matrix and replace(matrix, name="confusion-hardest", folded=True),
            subject_table(comparison),
        ]
    return [*found, subject_table(comparison)]


def subject_chart(comparison: Comparison, hardest: list[int]) -> Chart:
    models = leading_models(comparison.ranked)

    def draw(figure: Figure) -> None:
        scores = np.stack([100 * comparison.by_subject(one)[hardest] for one in models])
        axes, places = figure.subplots(), np.arange(len(hardest))
        others = axes.plot(
            np.tile(places, len(scores) - 1), scores[1:].ravel(), "o", color=MUTED, markersize=3
        )
        best = axes.plot(places, scores[0], "o", color=ACCENT, markersize=6)
        below = name_columns(axes, [comparison.manifest.subjects[index] for index in hardest], 6.3)
        axes.set(xlabel="Subject, hardest first", ylabel="Accuracy (%)")
        axes.grid(axis="y")
        figure.set_figheight(2.1 + below)
        add_legend(
            figure, [*best, *others][: len(models)], [models[0].model, "other classifiers"][: len(models)]
        )

    note = "Each classifier on its best sensors."
    return Chart("subjects", "Accuracy for each subject", comparison.title, note, draw)


def subject_table(comparison: Comparison) -> Table:
    models = leading_models(comparison.ranked)
    scores = np.stack([comparison.by_subject(one) for one in models], axis=1)
    rows: list[Row] = [
        (name, *(shaded(value, 1.0) for value in own))
        for name, own in zip(comparison.manifest.subjects, scores, strict=False)
        if not np.isnan(own).all()
    ]
    header, note = ["Subject", *(one.model for one in models)], "Each classifier on its best sensors."
    title = "Accuracy (%) for each subject"
    return Table("subjects", title, comparison.title, header, rows, note, folded=len(rows) > 12)


def mistakes(comparison: Comparison, counts: np.ndarray, hardest: list[int]) -> Table:
    """From ``counts[subject, true class, predicted class + 1]``."""
    names, rows = [*comparison.manifest.classes, REJECTED], []
    for subject in hardest:
        own, shares = counts[subject], row_shares(counts[subject])
        wrong = own * ~np.eye(len(own), own.shape[1], dtype=np.bool_)
        worst = zip(
            *np.unravel_index(np.argsort(-wrong, axis=None, kind="stable")[:MOST_MISTAKES], own.shape),
            strict=True,
        )
        listed = [f"{names[a]} → {names[b]} ({shares[a, b]:.0%})" for a, b in worst if wrong[a, b]]
        score = shaded(own.trace() / own.sum(), 1.0)
        rows.append(
            (comparison.manifest.subjects[subject], score, Entry("; ".join(listed) or ABSENT, prose=True))
        )
    note = "Hardest first. True activity → the answer, with its share of their windows in the first repeat."
    title, header = (
        f"Each subject's confusions with {comparison.best.name}",
        ["Subject", "Accuracy %", "Commonest mistakes"],
    )
    return Table("subject-confusions", title, comparison.title, header, rows, note, folded=len(rows) > 12)


def missed_activities(comparison: Comparison, counts: np.ndarray, hardest: list[int]) -> Chart | None:
    names, shown = comparison.manifest.classes, hardest[: MOST_PLOTTED_ROWS // 2]

    def draw(figure: Figure) -> None:
        tested = counts[shown].sum(axis=2)
        missed = np.where(
            tested, 1 - counts[shown].diagonal(axis1=1, axis2=2) / np.maximum(tested, 1), np.nan
        ).T
        texts = {(a, b): f"{100 * missed[a, b]:.0f}" for a, b in np.argwhere(missed >= 0.005).tolist()}
        subjects = [comparison.manifest.subjects[index] for index in shown]
        draw_heat_map(figure, names, subjects, np.sqrt(missed), texts, "Subject, hardest first")

    if len(names) > MOST_CLASSES:
        return None
    note = "A dark row is a hard activity, a dark column a hard subject, a lone dark cell one subject's way."
    note += f" The hardest {len(shown)} of {len(hardest):,} subjects." if shown != hardest else ""
    title = f"Windows missed (%) by activity and subject with {comparison.best.name}"
    return Chart("subject-misses", title, comparison.title, note, draw)


def more_people(comparison: Comparison) -> Chart | None:
    curve = comparison.best.run.people_curve
    if curve is None:
        return None
    scores = getattr(curve, comparison.measure)
    scores = scores[:, ~np.isnan(scores).all(axis=0)]
    whole = ~np.isnan(scores).any(axis=1)
    people, scores = curve.people[whole], scores[whole]
    if not scores.size:
        return None

    def draw(figure: Figure) -> None:
        axes, (mean, low, high) = figure.subplots(), in_percent([t_interval(own) for own in scores])
        axes.plot(people, 100 * scores[:, :MOST_PLOTTED_ROWS], color=MUTED, linewidth=0.6, alpha=0.6)
        axes.fill_between(people, low, high, color=ACCENT, alpha=0.15, linewidth=0)
        axes.plot(people, mean, "o-", color=ACCENT)
        axes.set(xlabel="Training subjects", ylabel=f"{comparison.measure_heading} (%)")
        whole_ticks(axes)

    note = "The mean with its 95% interval, and each split in grey."
    if len(people) > 1:
        # One more subject gains too little to see, so the last doubling is judged.
        half = int(np.argmin(abs(people[:-1] - people[-1] / 2)))
        gain = t_interval(scores[-1] - scores[half])
        verdict = (
            "More subjects are likely to help."
            if gain.low > 0
            else "These splits do not show that more would help."
        )
        note += (
            f" Going from {people[half]} to {people[-1]} subjects changed the score by {points(gain.mean)} "
            f"points (95% interval {signed_span(gain)}), to {percent(scores[-1].mean())}%. {verdict}"
        )
    title = f"{comparison.measure_heading} of {curve.classifier} against the number of training subjects"
    return Chart("training-people", title, comparison.title, note, draw)
