"""Figures and LaTeX tables, as a paper gets them."""

import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import harnet
from harnet.report.figures import fonts
from harnet.report.figures.heat_maps import confusion_chart
from harnet.report.outputs import adopt, render_unclaimed
from harnet.report.tables.table import Entry, Table
from harnet.report.wording import readable
from tests.report.studies import AWKWARD, results_of


def chart_of(names, context="context"):
    return confusion_chart(names, names, np.eye(len(names), dtype=int), context, title="Title")


def test_text_stays_text_and_the_title_is_left_to_the_caption():
    files = chart_of(["x<y", "Бег", "$x^$"], "Simulated data · demo").rendered("svg", "pdf", "png").files
    texts = {node.text for node in ElementTree.fromstring(files["svg"]).findall(".//{*}text")}
    assert {"x<y", "Бег", "$x^$", "Simulated data", "True class"} <= texts
    assert "Title" not in texts
    assert (files["pdf"][:4], files["png"][:4]) == (b"%PDF", b"\x89PNG")


@pytest.mark.filterwarnings("ignore:No installed font")
@pytest.mark.parametrize("count", [1, 2, 50])
def test_nothing_is_drawn_outside_the_figure(count):
    names = [f"{AWKWARD[index % len(AWKWARD)]} {'long ' * (index % 9)}{index}" for index in range(count)]
    figure = chart_of(names).figure()
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert min(drawn.x0, drawn.y0) > -0.02
    assert (np.array([drawn.x1, drawn.y1]) < figure.get_size_inches() + 0.02).all()


def test_a_character_without_a_font_draws_a_notice_and_one_with_a_font_does_not():
    assert "No installed font has" in chart_of(["\U0010fffd"]).rendered("pdf").notice
    assert not chart_of(["مشي", "הליכה"]).rendered("pdf").notice
    assert bool(chart_of(["步行"]).rendered("pdf").notice) == (fonts._family_with("步") is None)


def test_a_notebook_gets_every_figure_and_keeps_its_own_style(tmp_path):
    results, before = (
        results_of(tmp_path, {("nb", "T"): [0.9, 0.8], ("svm", "T"): [1, 0.9]}),
        dict(matplotlib.rcParams),
    )
    figures = harnet.figures(results)
    harnet.write_report(results, tmp_path)
    assert set(figures) == {path.stem for path in (tmp_path / "figures").glob("*.pdf")}
    assert all(isinstance(figure, Figure) and not figure.get_suptitle() for figure in figures.values())
    assert figures["classifiers"].axes[0].get_xlabel() == "Accuracy (%)"
    assert dict(matplotlib.rcParams) == before
    assert (readable("data.resample"), readable("data.label_offset")) == (
        "Sampling rate (Hz)",
        "Label offset",
    )


def test_processes_share_the_figures(tmp_path):
    mine, theirs = ([(chart_of([name]), ("svg",)) for name in "ab"] for _ in range(2))
    (tmp_path / "0").touch()
    adopt(mine, render_unclaimed(theirs, tmp_path))
    assert [len(chart.drawn) for chart, _ in mine] == [0, 1]
    assert render_unclaimed(theirs, tmp_path) == {}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_tables_compile_and_fit(tmp_path, columns):
    names = [name for name in AWKWARD if name.isascii()]
    tables = [
        Table("", "Long ± 1", "a · b", ["Name", "Score"], [(names[at % 6], "9.1") for at in range(900)], "†"),
        Table("", "Wide", "c", [f"column {at}" for at in range(20)], [["99.9"] * 20] * 35),
        Table("", "Prose", "c", ["Who", "What"], [("p1", Entry("walk → sit (20%); " * 9, prose=True))] * 40),
    ]
    start = rf"\documentclass[{columns}]{{article}}\usepackage{{booktabs,graphicx}}\begin{{document}}Text."
    (tmp_path / "paper.tex").write_text("\n".join([start, *(t.latex() for t in tables), r"\end{document}"]))
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True
    )
    log = (tmp_path / "paper.log").read_text(errors="replace")
    assert done.returncode == 0, log[-2000:]
    assert "Overfull" not in log
    assert "too large" not in log
