"""The tables of one comparison. Each has no rows if the study holds nothing for it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from harnet.report.blocks.text_table import MOST_ROWS, Entry, Row, Table
from harnet.report.scores import analysis
from harnet.report.scores.analysis import first_of_each, fullest_subset, leading_models
from harnet.report.scores.comparisons import Comparison, Configuration
from harnet.report.statistics import GRADES, class_scores, grade
from harnet.report.wording import ABSENT, duration, p_value, percent, points, signed_span, span
from harnet.text import counted

REJECTED = "(rejected)"
UNRANKED = "† marks a mean with failed or missing cells."
MOST_CLASSES = 60
MOST_PAIRS = 10
#: The accuracy this far below a table's best gets no colour.
SHADED_RANGE = 0.3


def score(one: Configuration | None, top: float, spread: bool = False) -> Entry:
    """An accuracy, shaded and made strong by how near it is to ``top``."""
    if one is None or not one.rows:
        return Entry("failed" if one else ABSENT)
    text = percent(one.accuracy)
    if spread and one.ranked and len(one.scores) > 1:
        text += f" ± {100 * one.scores.std(ddof=1):.1f}"
    text += " †" if one.failed or one.missing else ""
    return shaded(one.accuracy, top, text) if one.ranked else Entry(text)


def shaded(accuracy: float, top: float, text: str = "") -> Entry:
    if np.isnan(accuracy):
        return Entry(ABSENT)
    return Entry(text or percent(accuracy), max(0.0, 1 - (top - accuracy) / SHADED_RANGE), accuracy >= top)


def ranking(comparison: Comparison) -> Table:
    every = comparison.configurations
    header = ["Rank", "Classifier", "Sensors", "Accuracy %", "95% interval", "Balanced %", "Macro F1 %"]
    columns = len(header) + any(one.faults for one in every[:MOST_ROWS])
    rows = [
        (
            str(rank) if one.ranked else ABSENT,
            one.model,
            one.subset,
            score(one, comparison.best.accuracy),
            span(comparison.estimate(one)),
            percent(one.balanced_accuracy),
            percent(one.macro_f1),
            one.faults,
        )[:columns]
        for rank, one in enumerate(every[:MOST_ROWS], 1)
    ]
    note = f"95% interval: {comparison.interval_method}."
    if len(every) > MOST_ROWS:
        note += f" The first {MOST_ROWS} of {len(every):,} configurations; summary.csv has them all."
    return Table("ranking", "Ranking", comparison.title, [*header, "Cells"][:columns], rows, note, labels=3)


def paired_tests(comparison: Comparison, varied: str) -> Table:
    tests = analysis.contrasts(comparison, varied)
    noun = "Classifier" if varied == "model" else "Subset"
    rows = [
        (
            getattr(test.rival, varied),
            percent(test.rival.accuracy),
            points(test.difference.mean),
            signed_span(test.difference),
            p_value(test.p_value),
            p_value(test.corrected),
            Entry("worse", strong=True) if test.significant else "not shown to differ",
        )
        for test in tests[:MOST_ROWS]
    ]
    note = (
        f"{'Corrected resampled' if comparison.test_to_train else 'Paired'} t-test over "
        f"{counted(len(comparison.repeats), comparison.sample_noun)}. Holm's correction counts every pair "
        f"of the {len(tests) + 1:,} {noun.lower()}s, since the best was picked afterwards. "
        "Not shown to differ does not mean equal."
    )
    header = [noun, "Accuracy %", "Difference", "95% interval", "p", "p (Holm)", "Verdict"]
    title = f"{noun}s against {comparison.best.name}"
    return Table(f"tests-{noun.lower()}s", title, comparison.title, header, rows, note, folded=len(rows) > 15)


def by_subset(comparison: Comparison, varied: str) -> Table:
    """Classifiers by combination of ``units`` with all modalities, or the other way round."""
    fixed = "modalities" if varied == "units" else "units"
    whole = getattr(fullest_subset(comparison)[0], fixed)
    some = [one for one in comparison.configurations if getattr(one, fixed) == whole]
    noun = "unit" if varied == "units" else "modality"
    place = {channel[noun]: index for index, channel in enumerate(comparison.manifest.channels)}
    subsets = sorted(
        first_of_each(some, lambda one: one.subset),
        key=lambda one: (len(getattr(one, varied)), [place.get(name, 0) for name in getattr(one, varied)]),
    )
    models, top = leading_models(some), max(one.accuracy for one in some if one.ranked)
    combinations = len({getattr(one, varied) for one in subsets})
    rows: list[Row] = [
        (row.subset, *(score(comparison.find(column.model, row.subset), top) for column in models))
        for row in subsets[:MOST_ROWS]
        if combinations > 1
    ]
    note = UNRANKED if any(one.failed or one.missing for one in some) else ""
    if len(subsets) > MOST_ROWS:
        note += f" The {MOST_ROWS} smallest of {len(subsets):,} subsets."
    header = ["Sensors", *(one.model for one in models)]
    title = f"Accuracy (%) by {noun} combination"
    return Table(f"by-{noun}", title, comparison.title, header, rows, note.strip())


def contributions(comparison: Comparison) -> Table:
    rows = [
        (one.name, kind, points(one.gain.mean), signed_span(one.gain), str(one.pairs), percent(one.alone))
        for kind, varied in (("unit", "units"), ("modality", "modalities"))
        for one in analysis.contributions(comparison, varied)
    ]
    header = ["Name", "Kind", "Points gained", "95% interval", "Pairs", "Alone %"]
    note = (
        "The gain is the mean change in accuracy when it is added to a subset, over all pairs of "
        "configurations that differ in nothing else. Alone is the mean accuracy with no other of its kind."
    )
    title = "Contribution of each unit and modality"
    return Table("contributions", title, comparison.title, header, rows, note, labels=2)


def subjects(comparison: Comparison) -> Table:
    models = leading_models(comparison.ranked)
    scores = np.stack([comparison.by_subject(one) for one in models], axis=1)
    rows: list[Row] = [
        (name, *(shaded(value, 1.0) for value in own))
        for name, own in zip(comparison.manifest.subjects, scores, strict=False)
        if len(scores) > 1 and not np.isnan(own).all()
    ]
    header, note = ["Subject", *(one.model for one in models)], "Each classifier on its best sensors."
    title = "Accuracy (%) for each subject"
    return Table("subjects", title, comparison.title, header, rows, note, folded=len(rows) > 12)


def activities(comparison: Comparison) -> Table:
    scores = class_scores(comparison.confusion(comparison.best))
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
    models = leading_models([one for one in fullest_subset(comparison) if one.ranked])
    depth = {word: index / (len(GRADES) - 1) for index, word in enumerate(GRADES)}
    columns = [map(grade, class_scores(comparison.confusion(one)).recall) for one in models]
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


def times(comparison: Comparison) -> Table:
    models = leading_models([one for one in fullest_subset(comparison) if one.ranked])
    folds = len(comparison.repeats) // len(set(comparison.repeats))
    rows = [
        (one.model, *map(duration, (folds * one.fit_seconds, folds * one.predict_seconds, one.latency)))
        for one in models
    ]
    note = (
        f"For one round of {counted(folds, 'fold')}, without features and reduction. Cells are fitted in "
        "batches and each is given its share, so a lone model or a lone window takes longer."
    )
    header = ["Classifier", "Training", "Testing", "One window"]
    return Table("times", f"Times on {models[0].subset}", comparison.title, header, rows, note)


def pareto_front(comparison: Comparison) -> Table:
    front = analysis.fastest_for_their_error(comparison) if len(comparison.ranked) > 1 else []
    note = "No other configuration is both as fast and as accurate. Measured times vary between runs."
    return _trade_offs("pareto-front", "Pareto front of error against time", comparison, front, note)


def top_share(comparison: Comparison) -> Table:
    title = f"Top {analysis.TOP_SHARE:.0%} of {len(comparison.ranked):,} configurations"
    return _trade_offs("top", title, comparison, analysis.top_share(comparison), "")


def _trade_offs(
    name: str, title: str, comparison: Comparison, some: Sequence[Configuration], note: str
) -> Table:
    rows = [
        (str(number), one.model, one.subset, percent(1 - one.accuracy), duration(one.latency))
        for number, one in enumerate(some, 1)
    ]
    header = ["No.", "Classifier", "Sensors", "Error %", "One window"]
    return Table(name, title, comparison.title, header, rows, note, labels=3, folded=len(rows) > 15)
