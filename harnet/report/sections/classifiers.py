"""Which classifier is best, on which features, and whether its lead is real."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from harnet.report.curves import thinned
from harnet.report.figures.chart import Chart
from harnet.report.figures.style import (
    COLOURS,
    add_legend,
    label,
    panels,
    whole_ticks,
)
from harnet.report.scores import analysis
from harnet.report.scores.analysis import MOST_MODELS, first_of_each, fullest_models, fullest_subset, grouped
from harnet.report.scores.comparisons import Comparison
from harnet.report.sections.score_blocks import (
    MOST_PLOTTED_ROWS,
    UNRANKED,
    Block,
    interval_rows,
    rows_height,
    score,
)
from harnet.report.tables.table import MOST_ROWS, Entry, Row, Table
from harnet.report.wording import ABSENT, p_value, percent, points, readable, signed_span, span
from harnet.text import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SCHEMES = 4
MOST_CURVES = 6


def blocks(comparison: Comparison, family: list[Comparison]) -> list[Block]:
    return [
        intervals(comparison, family),
        ranking(comparison),
        by_stage(comparison),
        paired_tests(comparison, "model"),
        training_curves(comparison),
    ]


def intervals(lead: Comparison, family: list[Comparison]) -> Chart | None:
    schemes = [one for one in family if one.measure == lead.measure][:MOST_SCHEMES]
    models = fullest_models(lead)[:MOST_PLOTTED_ROWS]

    def draw(figure: Figure) -> None:
        twins = {scheme: [scheme.find(one.model, one.subset) for one in models] for scheme in schemes}
        series = [
            [s.estimate(one) if one and one.ranked else None for one in own] for s, own in twins.items()
        ]
        figure.set_figheight(rows_height(len(models), len(series)))
        names, heading = [one.model for one in models], f"{lead.measure_heading} (%)"
        handles = interval_rows(figure.subplots(), names, series, heading)
        if len(schemes) > 1:
            add_legend(figure, handles, [one.scheme_name for one in schemes])

    if len(models) * len(schemes) < 2:
        return None
    context = lead.title if len(schemes) == 1 else lead.labelled(lead.data_name)
    note = "Means with 95% intervals. Intervals may overlap where a paired test still finds a difference."
    return Chart("classifiers", f"Classifiers on {models[0].subset}", context, note, draw)


def ranking(comparison: Comparison) -> Table:
    every, baseline = comparison.configurations, comparison.baseline
    others = {"accuracy": "Accuracy %", "balanced_accuracy": "Balanced %", "macro_f1": "Macro-F1 %"}
    others |= {"event_f1": "Event F1 %"} if comparison.manifest.events else {}
    header = [
        "Rank",
        "Classifier",
        "Sensors",
        others.pop(comparison.measure),
        "95% interval",
        *others.values(),
    ]
    columns = len(header) + any(one.faults for one in every[:MOST_ROWS])
    rows: list[tuple[Any, ...]] = [
        (
            str(rank) if one.ranked else ABSENT,
            one.model,
            one.subset,
            score(one, comparison.best.score),
            span(comparison.estimate(one)),
            *(percent(getattr(one, measure)) for measure in others),
            one.faults,
        )[:columns]
        for rank, one in enumerate(every[:MOST_ROWS], 1)
    ]
    note = (
        f"95% interval: {comparison.interval_method}. Majority-class baseline ({baseline.activity}): "
        f"accuracy {percent(baseline.accuracy)}%, macro-F1 {percent(baseline.macro_f1)}%."
    )
    if len(every) > MOST_ROWS:
        note += f" The first {MOST_ROWS} of {len(every):,} configurations; summary.csv has them all."
    return Table("ranking", "Ranking", comparison.title, [*header, "Cells"][:columns], rows, note, labels=3)


def by_stage(comparison: Comparison) -> Table | None:
    """Classifiers by the features and reductions that a sweep tried."""
    some = [one for one in fullest_subset(comparison) if one.stage]
    stages = [one.stage for one in first_of_each(sorted(some, key=lambda o: o.rows[:1]), lambda o: o.stage)]
    if len(stages) < 2:
        return None
    few = len({one.classifier for one in some}) <= MOST_MODELS
    rows: list[Row] = []
    for own in grouped(some, lambda one: one.classifier if few else one.method):
        best = {one.stage: one for one in reversed(own)}
        scores = (score(best.get(stage), some[0].score) for stage in stages)
        rows.append((own[0].classifier if few else own[0].method, *scores))
    note = "" if few else "Each classifier with its best setting for that column."
    note += f" {UNRANKED}" if any(one.failed or one.missing for one in some) else ""
    title = f"{comparison.measure_heading} (%) by features and reduction on {some[0].subset}"
    return Table("by-reduction", title, comparison.title, ["Classifier", *stages], rows, note.strip())


def paired_tests(comparison: Comparison, varied: str) -> Table:
    tests = analysis.contrasts(comparison, varied)
    noun = "Classifier" if varied == "model" else "Subset"
    rows = [
        (
            getattr(test.rival, varied),
            percent(test.rival.score),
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
    header = [
        noun,
        f"{comparison.measure_heading} %",
        "Difference",
        "95% interval",
        "p",
        "p (Holm)",
        "Verdict",
    ]
    title = f"{noun}s against {comparison.best.name}"
    return Table(f"tests-{noun.lower()}s", title, comparison.title, header, rows, note, folded=len(rows) > 15)


def training_curves(comparison: Comparison) -> Chart | None:
    found = []
    for one in first_of_each(comparison.ranked, lambda one: one.method):
        curves = {name: own for name, own in comparison.curves(one).items() if len(own) > 1}
        for names in grouped(curves, lambda name: name.removeprefix("validation_")):
            found.append((one.model, {name: curves[name] for name in names}))

    def draw(figure: Figure) -> None:
        handles, shown = {}, found[:MOST_CURVES]
        for axes, (model, curves) in zip(panels(figure, len(shown), 2, 1.7), shown, strict=True):
            for name, curve in curves.items():
                steps, held = thinned(len(curve)), name.startswith("validation_")
                (handles["validation" if held else "training"],) = axes.plot(
                    steps + 1, curve[steps], color=COLOURS[held]
                )
            axes.set(title=label(model), xlabel="Epoch or iteration", ylabel=readable(min(curves, key=len)))
            whole_ticks(axes)
        if len(handles) > 1:
            add_legend(figure, list(handles.values()), list(handles))

    note = "Each classifier's best configuration: the mean over splits. One that stopped keeps its value."
    return Chart("training", "Training curves", comparison.title, note, draw, folded=True) if found else None
