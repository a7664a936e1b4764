"""report.html, with its figures and tables as files for papers."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

from harnet.errors import check_number
from harnet.files import write_text
from harnet.report.answer import MARGIN, answer, caveats, families, faults
from harnet.report.figures.chart import Chart
from harnet.report.folders import replace_files
from harnet.report.methods import methods
from harnet.report.next_steps import null_class_steps, train_steps, untried
from harnet.report.pages.html import render
from harnet.report.recommendation import decided_step, decision, variants_table
from harnet.report.scores.analysis import first_of_each
from harnet.report.scores.choice import choice_among
from harnet.report.scores.comparisons import Comparison, dataset_name
from harnet.report.scores.grouping import compare
from harnet.report.sections import (
    activities,
    classifiers,
    conditions,
    cost,
    data_settings,
    events,
    features,
    hyperparameters,
    recordings,
    sensors,
    subjects,
    sweeps,
    whole_recordings,
)
from harnet.report.sections.score_blocks import Block
from harnet.report.tables.table import Table
from harnet.report.wording import slug
from harnet.study.results import Results
from harnet.text import counted

TEMPLATE = "report.html"
FORMATS = ("svg", "pdf")
MOST_ANSWERS = 3
MOST_CHAPTERS = 6
MOST_SWEEP_FIGURES = 6


@dataclass(frozen=True)
class Chapter:
    """Tables and charts under headings."""

    title: str
    caveats: list[str]
    sections: dict[str, list[Table | Chart]]
    open: bool = True


class StudyPage:
    """The report's tables and charts, not yet drawn.

    Args:
        margin: How far, as a fraction, the smallest sensor set may score below the best.
    """

    def __init__(self, results: Results, margin: float = MARGIN) -> None:
        check_number("margin (a fraction: 0.01 is one point)", margin, at_least=0, below=1)
        self.results, self.margin, self.comparisons = results, margin, compare(results)
        self.groups = groups = families(self.comparisons)
        self.choice = choice = choice_among([one for family in groups for one in family], margin)
        if choice:
            groups.sort(key=lambda family: choice.recommended.comparison not in family)
        self.ranked = ranked = [one for family in groups for one in family]
        # Every data set and protocol is answered before a second variant of the same one.
        distinct = first_of_each(groups, lambda family: (family[0].dataset, family[0].manifest.protocol))
        self.answered = distinct[:MOST_ANSWERS]
        detailed = list(dict.fromkeys([*(family[0] for family in distinct), *ranked]))
        self.detailed = detailed[: MOST_CHAPTERS if len(groups) <= MOST_CHAPTERS else MOST_ANSWERS]
        self.chapters = [_overview(groups, ranked)] if len(ranked) > 1 else []
        if choice:
            self.chapters.insert(0, _chapter("The choice", [], {"Variants": [variants_table(choice)]}, ""))
        for number, one in enumerate(self.detailed, 1):
            prefix = f"{number}-{slug(one.scheme)}-" if len(ranked) > 1 else ""
            self.chapters.append(_details(one, groups[0] if number == 1 else None, margin, prefix))
        blocks = [block for chapter in self.chapters for own in chapter.sections.values() for block in own]
        self.charts = [block for block in blocks if isinstance(block, Chart)]
        self.tables = [block for block in blocks if isinstance(block, Table)]

    def write(self, folder: Path) -> Path:
        """Write ``report.html``, ``figures/`` and ``tables/`` in ``folder``, and return the page's path."""
        drawn = {chart.name: chart.rendered(*FORMATS) for chart in self.charts}
        figures = {f"{name}.{kind}": own.files[kind] for name, own in drawn.items() for kind in FORMATS}
        replace_files(folder / "figures", figures)
        texts = {
            f"{t.name}.{kind}": text
            for t in self.tables
            for kind, text in (("md", t.markdown()), ("tex", t.latex()))
        }
        replace_files(folder / "tables", {name: text.encode() for name, text in texts.items()})
        write_text(folder / "report.html", self._html())
        for notice in [own.notice for own in drawn.values() if own.notice][:1]:
            warnings.warn(notice, stacklevel=1)
        return folder / "report.html"

    def _html(self) -> str:
        results, comparisons, margin = self.results, self.comparisons, self.margin
        manifests = [run.manifest for run in results.runs]
        answers = [answer(family, margin) for family in self.answered]
        steps = [_next_steps(family[0], self.ranked, margin) for family in self.answered]
        if self.choice:
            answers[0] = decision(self.choice)
            steps[0]["steps"] = [decided_step(self.choice), *null_class_steps(answers[0].comparison)]
        return render(
            TEMPLATE,
            names=list(dict.fromkeys(dataset_name(manifest) for manifest in manifests)),
            simulated=list(
                dict.fromkeys(dataset_name(manifest) for manifest in manifests if manifest.simulated)
            ),
            size=[
                counted(len(results.cells), "cell"),
                counted(sum(len(one.configurations) for one in comparisons), "configuration"),
                counted(len(results.runs), "run"),
            ],
            gaps=results.gaps,
            faults=faults(results),
            unscored=[one.title for one in comparisons if not one.ranked],
            answers=answers,
            next_steps=steps,
            unanswered=0 if self.choice else len(self.groups) - len(self.answered),
            undetailed=len(self.ranked) - len(self.detailed),
            chapters=self.chapters,
            data=first_of_each(comparisons, lambda one: one.data_name),
            notices=list(
                dict.fromkeys(
                    (dataset_name(m), n["level"], n["message"]) for m in manifests for n in m.notices
                )
            ),
            commands=list(dict.fromkeys(manifest.command for manifest in manifests)),
            packages=list(
                dict.fromkeys(pair for manifest in manifests for pair in manifest.packages.items())
            ),
        )


def write_report(results: Results, folder: Path, *, margin: float = MARGIN) -> Path:
    """``StudyPage.write``."""
    return StudyPage(results, margin).write(Path(folder))


def _next_steps(lead: Comparison, ranked: list[Comparison], margin: float) -> dict[str, object]:
    same_data = [one for one in ranked if one.dataset == lead.dataset]
    steps = [*train_steps(lead, margin), *untried(lead, same_data)]
    return {"title": lead.title, "steps": steps, "methods": methods(lead)}


def _overview(groups: list[list[Comparison]], ranked: list[Comparison]) -> Chapter:
    schemes = [sweeps.by_scheme(family) for family in groups if len(family) > 1][:MOST_CHAPTERS]
    varied: list[Block] = []
    for number, sweep in enumerate(data_settings.sweeps(ranked), 1):
        blocks: list[Table | Chart] = [sweep.table()]
        if number <= MOST_SWEEP_FIGURES:
            blocks = [sweep.chart(), *blocks, sweep.ranges(), sweep.counts()]
            blocks = blocks if sweep.same_classes else blocks[:2]
        varied += [replace(one, name=f"{slug(one.name)}-{number}") for one in blocks]
    sections: dict[str, list[Block]] = {
        "Winners": [sweeps.winners(ranked), sweeps.often_on_top(ranked), sweeps.pareto_fronts(ranked)],
        "Schemes": [replace(table, name=f"{table.name}-{number}") for number, table in enumerate(schemes, 1)],
        "Data and windows": varied,
    }
    return _chapter("The whole sweep", [], sections, "")


def _details(one: Comparison, family: list[Comparison] | None, margin: float, prefix: str) -> Chapter:
    """To keep the page small, only the comparison that is given its ``family`` has figures."""
    sections = {
        "Events": events.blocks(one),
        "Classifiers": classifiers.blocks(one, family or [one]),
        "Whole recordings": whole_recordings.blocks(one),
        "Hyperparameters": hyperparameters.blocks(one),
        "Smoothing": conditions.blocks(one, "smoothed"),
        "Turned units": conditions.blocks(one, "turned"),
        "Sensors": sensors.blocks(one, margin),
        "Subjects": subjects.blocks(one),
        "Activities": activities.blocks(one),
        "Labels": whole_recordings.suspects(one),
        "Time and storage": cost.blocks(one),
        "Features": features.blocks(one),
        "Recordings": recordings.blocks(one) if family else [],
    }
    if not family:
        sections = {heading: [b for b in own if isinstance(b, Table)] for heading, own in sections.items()}
    return replace(_chapter(one.title, caveats(one), sections, prefix), open=bool(family))


def _chapter(title: str, warnings: list[str], sections: dict[str, list[Block]], prefix: str) -> Chapter:
    kept = {
        heading: [
            replace(block, name=prefix + block.name)
            for block in blocks
            if isinstance(block, Chart) or (block and block.rows)
        ]
        for heading, blocks in sections.items()
    }
    return Chapter(title, warnings, {heading: blocks for heading, blocks in kept.items() if blocks})
