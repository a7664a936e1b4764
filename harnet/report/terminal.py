"""The ranked table and the answer, for a terminal."""

from __future__ import annotations

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from harnet.report.answer import MARGIN, Answer, answer, caveats, families, faults
from harnet.report.next_steps import Step, null_class_steps, train_steps
from harnet.report.recommendation import decided_step, decision, variants_table
from harnet.report.scores.analysis import first_of_each
from harnet.report.scores.choice import Choice, choice_among
from harnet.report.scores.comparisons import Comparison, shared_measure
from harnet.report.scores.configuration import Configuration
from harnet.report.scores.events import EventScores
from harnet.report.scores.grouping import LONG_NAME, compare
from harnet.report.sections import sweeps
from harnet.report.wording import ABSENT, duration, percent, plain, span
from harnet.study.results import Results
from harnet.text import counted

MOST_ROWS = 15
MOST_TABLES = 4
MOST_WINNERS = 30
MOST_FAULTS = 8
HEADINGS = {"accuracy": "Acc. %", "macro_f1": "F1 %", "event_f1": "Event F1 %"}


def print_results(results: Results, console: Console, *, margin: float = MARGIN) -> None:
    """Print the rankings, the answer, and the cells that failed, did not converge or are missing."""
    comparisons = compare(results)
    groups = families(comparisons)
    ranked = [one for family in groups for one in family]
    shown, choice = ranked, choice_among(ranked, margin)
    if choice:
        decided = {option.comparison for option in choice.options}
        _print_choice(choice, console)
        groups = [family for family in groups if not decided.issuperset(family)]
        shown = ranked = [one for family in groups for one in family]
    if len(ranked) > MOST_TABLES:
        _print_winners(ranked, console)
        groups, shown = groups[:1], ranked[:1]
    for family in groups:
        for one in family:
            if one in shown:
                _print_ranking(one, console)
        _print_answer(answer(family, margin), console)
        for step in [*null_class_steps(family[0]), train_steps(family[0], margin)[0]]:
            _print_step(step, console)
    for one in comparisons:
        if not one.ranked:
            _say(console, f"No cell has a score in {one.title}.", "red", gap=True)
    _print_faults(results, console)


def _print_answer(found: Answer, console: Console) -> None:
    _say(console, f"The answer: {found.comparison.title}", "bold", gap=True)
    findings = Table.grid(padding=(0, 2))
    findings.add_column(max_width=20)
    findings.add_column(overflow="fold")
    for finding in found.findings:
        value = (plain(finding.value), "bold cyan" if finding.measured else "dim")
        findings.add_row(finding.question, Text.assemble(value, ". ", plain(finding.brief)))
    console.print(findings)


def _print_choice(choice: Choice, console: Console) -> None:
    variants, found = variants_table(choice), decision(choice)
    table = _table(variants.header[:2], variants.header[2:])
    for row in variants.entries(len(variants.rows)):
        table.add_row(*(Text(plain(entry.text)) for entry in row))
    _say(console, f"{variants.title} · {variants.context}", "bold", gap=True)
    console.print(table)
    _say(console, variants.note, "dim")
    for caveat in found.caveats:
        _say(console, caveat, "yellow")
    _print_answer(found, console)
    for step in [*null_class_steps(found.comparison), decided_step(choice)]:
        _print_step(step, console)


def _print_step(step: Step, console: Console) -> None:
    _say(console, step.text, "dim", gap=True)
    if step.code:  # on one line, so that it can be copied
        console.print(Text(plain(step.code)), soft_wrap=True)


def _print_ranking(comparison: Comparison, console: Console) -> None:
    every, ranked = comparison.configurations, comparison.ranked
    shown = every[:MOST_ROWS]
    if len(every) > MOST_ROWS:  # one classifier's many subsets should not hide the other classifiers
        shown = list(dict.fromkeys([*every[:10], *first_of_each(ranked, lambda one: one.method)[:MOST_ROWS]]))
        shown = list(dict.fromkeys([*every[: 10 + max(0, MOST_ROWS - len(shown))], *shown]))
    subsets = len({one.subset for one in every}) > 1
    names = ["#", "Classifier", "Sensors"] if subsets else ["#", "Classifier"]
    crowded = subsets or any(len(one.model) > LONG_NAME for one in shown)
    lead, other = HEADINGS[comparison.measure], "F1 %" if comparison.measure == "accuracy" else "Acc. %"
    numbers = [lead, "95% CI", other] if crowded else [lead, "95% CI", "Bal. %", other, "Fit"]
    if comparison.manifest.events:
        numbers = [lead, "Caught %", "FA/h", *([] if crowded else ["Precision %", "Delay s"])]
    table = _table(names, numbers)
    for one in shown:
        cells = _cells(comparison, one)
        row = (Text(plain(cells[name])) for name in (*names, *numbers))
        table.add_row(*row, style="bold" if one is comparison.best else "" if one.ranked else "dim")
    _say(console, comparison.title, "bold", gap=True)
    console.print(table)
    note = (
        "FA/h: false alarms per hour." if comparison.manifest.events else f"CI: {comparison.interval_method}."
    )
    if len(shown) < len(every):
        note += f" {len(shown)} of {len(every):,} rows; summary.csv has all."
    if any(one.faults for one in shown):
        note += " * has cells that failed, are missing or did not converge."
    if len(ranked) > 1 and comparison.nested is None:
        note += " The top score is flattered by being picked."
    _say(console, note, "dim")
    for caveat in caveats(comparison):
        _say(console, caveat, "yellow")


def _cells(comparison: Comparison, one: Configuration) -> dict[str, str]:
    return {
        "#": str(comparison.ranked.index(one) + 1) if one.ranked else ABSENT,
        "Classifier": one.model + (" *" if one.faults else ""),
        "Sensors": one.subset,
        "Acc. %": percent(one.accuracy),
        "95% CI": span(comparison.estimate(one)),
        "Bal. %": percent(one.balanced_accuracy),
        "F1 %": percent(one.macro_f1),
        "Fit": duration(one.fit_seconds),
        "Event F1 %": percent(one.event_f1),
    } | (EventScores.of(comparison, one).texts() if comparison.manifest.events else {})


def _print_winners(comparisons: list[Comparison], console: Console) -> None:
    winners, table = (
        sweeps.winners(comparisons),
        _table(["Data", "Scheme", "Best"], [HEADINGS[shared_measure(comparisons)]]),
    )
    for data, scheme, model, _, score, *_ in winners.entries(MOST_WINNERS):
        table.add_row(*(Text(plain(entry.text)) for entry in (data, scheme, model, score)))
    _say(console, f"{winners.context} · {len(comparisons)} comparisons", "bold", gap=True)
    console.print(table)
    note = "Each row has its own test windows, and its winner is flattered by being picked."
    if len(comparisons) > MOST_WINNERS:
        note += f" The first {MOST_WINNERS}; report.html has the rest."
    _say(console, note, "dim")


def _print_faults(results: Results, console: Console) -> None:
    found = faults(results)
    for index, fault in enumerate(found[:MOST_FAULTS]):
        colour = "red" if fault.reason.startswith("failed") else "yellow"
        _say(console, f"{counted(fault.cells, 'cell')} {fault.reason}", colour, gap=not index)
        _say(console, f"  {fault.where}", "dim")
    if len(found) > MOST_FAULTS:
        _say(console, f"{counted(len(found) - MOST_FAULTS, 'more reason')}: see results.csv.", "yellow")
    if results.gaps:
        _say(console, "Unfinished, so these results are provisional:", "bold yellow", gap=True)
    for gap in results.gaps:
        _say(console, gap, "yellow")


def _table(names: Sequence[str], numbers: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in names:
        table.add_column(name, overflow="fold", no_wrap=name == "#")
    for name in numbers:
        table.add_column(name, justify="right", no_wrap=True)
    return table


def _say(console: Console, text: str, style: str, gap: bool = False) -> None:
    console.print(Text("\n" * gap + plain(text), style))
