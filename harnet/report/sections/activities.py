"""Which activities are recognised, and which are taken for each other."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harnet.evaluation.metrics import score_confusion
from harnet.report.figures.chart import Chart
from harnet.report.figures.heat_maps import MOST_CLASSES, confusion_chart
from harnet.report.scores import analysis
from harnet.report.scores.analysis import fullest_models, fullest_subset, leading_models
from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.configuration import Configuration
from harnet.report.sections import signals
from harnet.report.sections.score_blocks import Block, shaded
from harnet.report.statistics import GRADES, grade
from harnet.report.tables.table import Entry, Row, Table
from harnet.report.wording import ABSENT, percent

if TYPE_CHECKING:
    pass

REJECTED = "(rejected)"
MOST_PAIRS = 10


def blocks(comparison: Comparison) -> list[Block]:
    best = comparison.best
    return [
        confusions(comparison, comparison.confusion(best), best.name),
        confused_pairs(comparison),
        signals.confused(comparison),
        activities(comparison),
        signals.typical(comparison),
        grades(comparison),
        *confusion_matrices(comparison),
    ]


def confusions(comparison: Comparison, counts: np.ndarray, whose: str) -> Chart | None:
    """The chart of ``counts[true class, predicted class + 1]``, pooled over the test folds."""
    names, columns = comparison.manifest.classes, analysis.row_shares(counts).shape[1]
    title, predicted = f"Confusion matrix (%) of {whose}", [*names, REJECTED][:columns]
    return confusion_chart(
        names, predicted, counts[:, :columns], comparison.title, name="confusion", title=title, percent=True
    )


def activities(comparison: Comparison) -> Table:
    scores = score_confusion(comparison.confusion(comparison.best))
    rows = [
        (name, shaded(recall, 1.0), shaded(precision, 1.0), percent(f1), f"{support:,}")
        for name, recall, precision, f1, support in zip(
            comparison.manifest.classes,
            scores.recall,
            scores.precision,
            scores.f1,
            scores.support,
            strict=True,
        )
    ]
    header = ["Activity", "Recall %", "Precision %", "F1 %", "Tested"]
    title = f"Each activity with {comparison.best.name}"
    return Table(
        "activities", title, comparison.title, header, rows, "Pooled over all test folds and repeats."
    )


def confused_pairs(comparison: Comparison) -> Table:
    counts, names = comparison.confusion(comparison.best), comparison.manifest.classes
    errors, shares = counts.sum() - counts.trace(), analysis.row_shares(counts)
    rows = [
        (
            names[first],
            names[second],
            percent(shares[first, second]),
            percent(shares[second, first]),
            percent((counts[first, second] + counts[second, first]) / errors),
        )
        for first, second in analysis.confused_pairs(counts)[:MOST_PAIRS]
    ]
    header = ["Activity A", "Activity B", "A taken for B %", "B taken for A %", "Share of all errors %"]
    title = f"Most confused pairs with {comparison.best.name}"
    return Table("confused-pairs", title, comparison.title, header, rows, labels=2)


def grades(comparison: Comparison) -> Table:
    models = fullest_models(comparison)
    depth = {word: index / (len(GRADES) - 1) for index, word in enumerate(GRADES)}
    columns = [map(grade, score_confusion(comparison.confusion(one)).recall) for one in models]
    rows = [
        (name, *(Entry(word or ABSENT, depth.get(word)) for word in words))
        for name, *words in zip(comparison.manifest.classes, *columns, strict=True)
    ]
    note = (
        f"By recall: poor below {GRADES['poor']:.1%}, average below {GRADES['average']:.1%}, "
        "good below 100%, excellent without a miss."
    )
    header, title = ["Activity", *(one.model for one in models)], f"Grades on {models[0].subset}"
    return Table("grades", title, comparison.title, header, rows, note, folded=True)


def confusion_matrices(comparison: Comparison) -> list[Table]:
    """The winner's, and each classifier's with all sensors."""
    if len(comparison.manifest.classes) > MOST_CLASSES:
        return []
    shown = dict.fromkeys([comparison.best, *leading_models(fullest_subset(comparison))])
    return [_confusion(comparison, one, rank) for rank, one in enumerate(shown, 1) if one.ranked]


def _confusion(comparison: Comparison, one: Configuration, number: int) -> Table:
    counts, names = comparison.confusion(one), comparison.manifest.classes
    shares = analysis.row_shares(counts)
    rows: list[Row] = [
        (f"{row + 1} {name}", *map(_count, counts[row].tolist(), shares[row].tolist()))
        for row, name in enumerate(names)
    ]
    header = ["True class", *[*map(str, range(1, len(names) + 1)), REJECTED][: shares.shape[1]]]
    note = "Test windows by predicted class, summed over all folds and repeats."
    title = f"Confusion matrix of {one.name}"
    return Table(f"confusion-{number}", title, comparison.title, header, rows, note, folded=True)


def _count(count: int, share: float) -> Entry:
    return Entry(str(count), share**0.5 if count else None)
