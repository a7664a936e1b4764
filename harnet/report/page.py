"""report.html, with its figures and tables as files for papers."""

from __future__ import annotations

import base64
from dataclasses import dataclass, replace
from pathlib import Path

import jinja2

from harnet.errors import check_number
from harnet.files import write_text
from harnet.report.answer import MARGIN, answer, caveats, families, faults
from harnet.report.blocks.canvas import Chart
from harnet.report.blocks.folders import replace_files
from harnet.report.blocks.text_table import MOST_ROWS, Table
from harnet.report.scores.analysis import first_of_each
from harnet.report.scores.comparisons import Comparison, compare, dataset_name
from harnet.report.sections import comparison_tables as tables
from harnet.report.sections import components, figures, sweeps
from harnet.report.wording import plain, slug
from harnet.study.results import Results
from harnet.text import counted

MOST_ANSWERS = 3
MOST_CHAPTERS = 6
MOST_SWEEP_FIGURES = 6
Block = Table | Chart | None


@dataclass(frozen=True)
class Chapter:
    """Tables and charts under headings."""

    title: str
    caveats: list[str]
    sections: dict[str, list[Table | Chart]]
    open: bool = True


def write_report(results: Results, folder: Path, *, margin: float = MARGIN) -> Path:
    """Write ``report.html``, ``figures/`` and ``tables/`` in ``folder``, and return the page's path.

    Args:
        margin: How much accuracy, as a fraction, the smallest sensor set may lose against the best.
    """
    check_number("margin (a fraction: 0.01 is one point)", margin, at_least=0, below=1)
    folder = Path(folder)
    comparisons = compare(results)
    groups = families(comparisons)
    ranked = [one for family in groups for one in family]
    # Every data set and protocol is answered before a second variant of the same one.
    distinct = first_of_each(groups, lambda family: (family[0].dataset, family[0].manifest.protocol))
    answered = distinct[:MOST_ANSWERS]
    detailed = [*(family[0] for family in distinct), *(one for family in groups for one in family)]
    detailed = list(dict.fromkeys(detailed))[
        : MOST_CHAPTERS if len(groups) <= MOST_CHAPTERS else MOST_ANSWERS
    ]
    chapters = [_overview(groups, ranked)] if len(ranked) > 1 else []
    for number, one in enumerate(detailed, 1):
        prefix = f"{number}-{slug(one.scheme)}-" if len(ranked) > 1 else ""
        chapters.append(_details(one, groups[0] if number == 1 else None, margin, prefix))
    pictures = _write_files(chapters, folder)
    manifests = [run.manifest for run in results.runs]
    page = _template().render(
        names=list(dict.fromkeys(dataset_name(manifest) for manifest in manifests)),
        simulated=list(dict.fromkeys(dataset_name(manifest) for manifest in manifests if manifest.simulated)),
        size=[
            counted(len(results.cells), "cell"),
            counted(sum(len(one.configurations) for one in comparisons), "configuration"),
            counted(len(results.runs), "run"),
        ],
        gaps=results.gaps,
        faults=faults(results),
        unscored=[one.title for one in comparisons if not one.ranked],
        answers=[answer(family, margin) for family in answered],
        unanswered=len(groups) - len(answered),
        undetailed=len(ranked) - len(detailed),
        chapters=chapters,
        pictures=pictures,
        data=first_of_each(comparisons, lambda one: one.data_name),
        notices=list(
            dict.fromkeys((dataset_name(m), n["level"], n["message"]) for m in manifests for n in m.notices)
        ),
        commands=list(dict.fromkeys(manifest.command for manifest in manifests)),
        packages=list(dict.fromkeys(pair for manifest in manifests for pair in manifest.packages.items())),
    )
    write_text(folder / "report.html", page)
    return folder / "report.html"


def _overview(groups: list[list[Comparison]], ranked: list[Comparison]) -> Chapter:
    schemes = [sweeps.by_scheme(family) for family in groups if len(family) > 1][:MOST_CHAPTERS]
    varied: list[Block] = []
    for number, sweep in enumerate(sweeps.sweeps(ranked), 1):
        blocks: list[Table | Chart] = [figures.sweep(sweep)] if number <= MOST_SWEEP_FIGURES else []
        varied += [replace(one, name=f"{slug(one.name)}-{number}") for one in [*blocks, sweep.table()]]
    sections: dict[str, list[Block]] = {
        "Winners": [sweeps.winners(ranked), sweeps.often_on_top(ranked), sweeps.pareto_fronts(ranked)],
        "Schemes": [replace(table, name=f"{table.name}-{number}") for number, table in enumerate(schemes, 1)],
        "Data and windows": varied,
    }
    return _chapter("The whole sweep", [], sections, "")


def _details(one: Comparison, family: list[Comparison] | None, margin: float, prefix: str) -> Chapter:
    """Figures take most of a report's time, so only the comparison given its ``family`` has them."""
    drawn: dict[str, list[Block]] = {}
    if family:
        drawn = {
            "Classifiers": [figures.classifiers(family)],
            "Sensors": [figures.heat_map(one), figures.sensor_count(one, margin), figures.contributions(one)],
            "People": [figures.subjects(one)],
            "Activities": [figures.confusion(one, one.best)],
            "Time": [figures.pareto(one)],
            "Features": [*components.charts(one)],
        }
    tabled: dict[str, list[Block]] = {
        "Classifiers": [tables.ranking(one), tables.paired_tests(one, "model")],
        "Sensors": [
            tables.contributions(one),
            tables.by_subset(one, "modalities"),
            tables.by_subset(one, "units"),
            tables.paired_tests(one, "subset"),
        ],
        "People": [tables.subjects(one)],
        "Activities": [
            tables.confused_pairs(one),
            tables.activities(one),
            tables.grades(one),
            *tables.confusion_matrices(one),
        ],
        "Time": [tables.pareto_front(one), tables.top_share(one), tables.times(one)],
        "Features": [],
    }
    sections = {heading: [*drawn.get(heading, []), *blocks] for heading, blocks in tabled.items()}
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


def _write_files(chapters: list[Chapter], folder: Path) -> dict[str, tuple[str, list[str]]]:
    """Returns each chart's SVG in base 64, and the formats it was saved in."""
    drawn: dict[str, bytes] = {}
    written, pictures = {}, {}
    for block in (block for chapter in chapters for blocks in chapter.sections.values() for block in blocks):
        if isinstance(block, Chart):
            files = block.render("svg", "pdf")
            drawn |= {f"{block.name}.{kind}": content for kind, content in files.items()}
            pictures[block.name] = (base64.b64encode(files["svg"]).decode(), list(files))
        else:
            written[f"{block.name}.md"] = block.markdown().encode()
            written[f"{block.name}.tex"] = block.latex().encode()
    replace_files(folder / "figures", drawn)
    replace_files(folder / "tables", written)
    return pictures


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("harnet.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"plain": plain, "counted": counted}
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    return environment.get_template("report.html", globals={"most_rows": MOST_ROWS})
