import base64
import io
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from markdown_it import MarkdownIt
from rich.cells import cell_len
from rich.console import Console

from harnet.errors import HarnetError
from harnet.report.folders import LISTING, replace_files
from harnet.report.pages.study import write_report
from harnet.report.tables.table import as_latex
from harnet.report.terminal import print_results
from harnet.report.wording import percent, plain
from harnet.study.results import load_results
from tests.report.studies import AWKWARD, add_projection, results_of, unit_combinations, write_run

# A machine may lack a font for the awkward names.
pytestmark = pytest.mark.filterwarnings("error", "ignore:No installed font has")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.ids, self.text = set(), [], set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("href", "src")]
        self.ids |= {value for name, value in attrs if name == "id"}

    def handle_data(self, data):
        self.text += data


def read_page(results, folder):
    return Page(write_report(results, folder).read_text(encoding="utf-8"))


def printed(results):
    console = Console(file=io.StringIO(), width=80)
    print_results(results, console)
    return console.file.getvalue()


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("awkward"), np.random.default_rng(0)
    units = AWKWARD[1:4]
    scores = {
        (name, some): random.uniform(0.6, 0.9, 7) for name in AWKWARD for some in unit_combinations(units)
    }
    names = {"units": units, "classes": AWKWARD, "subjects": AWKWARD, "dataset": AWKWARD[0]}
    notices = [{"message": "<b>padding</b>", "level": "warning"}]
    write_run(folder, scores, notices=notices, command="harnet 'data.path=<i>.csv'", **names)
    results = load_results(add_projection(folder, len(AWKWARD)))
    with mpl.rc_context({"text.usetex": True}):  # a user's own style must not reach the figures
        return folder, results, read_page(results, folder)


def test_the_page_is_one_offline_file_that_opens_with_the_answer(awkward):
    _, _, page = awkward
    assert all(link.startswith("data:") or link[1:] in page.ids for link in page.links)
    assert (
        page.text.index("Best classifier") < page.text.index("On a new subject") < page.text.index("Ranking")
    )
    assert "<b>padding</b>" in page.text
    assert "harnet 'data.path=<i>.csv'" in page.text


def test_labels_stay_text_in_the_page_and_the_terminal(awkward):
    _, results, page = awkward
    assert not page.tags & {"script", "i"}
    assert all(plain(name) in page.text for name in AWKWARD)
    shown = printed(results)
    assert all(name in shown for name in AWKWARD[:6])
    assert "\x1b" not in shown


def test_every_figure_is_saved_labelled_and_keeps_its_text(awkward):
    folder, _, page = awkward
    saved = {path.stem: path.read_bytes() for path in (folder / "figures").glob("*.svg")}
    expected = "classifiers heat-map sensor-count contributions subjects confusion pareto eigenvalues scatter"
    expected += " subject-misses confusion-hardest"
    assert set(saved) == set(expected.split())
    assert {base64.b64decode(link.split(",")[1]) for link in page.links if link[0] != "#"} == set(
        saved.values()
    )
    for name, svg in saved.items():
        texts = [node.text for node in ElementTree.fromstring(svg).findall(".//{*}text")]
        assert any("Simulated data" in text for text in texts), name
        if name in ("confusion", "scatter"):
            assert {plain(label) for label in AWKWARD} <= set(texts)
    assert (folder / "figures" / "eigenvalues.pdf").read_bytes().startswith(b"%PDF")


def test_every_table_is_labelled_and_markdown_keeps_its_text(awkward):
    folder = awkward[0] / "tables"
    for path in [*folder.glob("*.md"), *folder.glob("*.tex")]:
        assert "Simulated data" in path.read_text(encoding="utf-8"), path.name
    html = MarkdownIt().enable("table").render((folder / "activities.md").read_text(encoding="utf-8"))
    assert html.count("<td") == 5 * len(AWKWARD)
    assert all(plain(name).strip() in Page(html).text for name in AWKWARD)
    rows = [line for line in (folder / "ranking.tex").read_text("utf-8").splitlines() if " & " in line]
    assert {line.replace(r"\&", "").count("&") for line in rows} == {6}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("$x_1$ 50% #", r"\$x\_1\$ 50\% \#"),
        (r"\input{a}", r"\textbackslash{}input\{a\}"),
        ("[red]", "{[}red{]}"),
        ("a|b--c 1–2", r"a\textbar{}b-{}-c 1--2"),
    ],
)
def test_latex_escapes(text, expected):
    assert as_latex(text) == expected


def test_only_a_perfect_score_reads_as_one():
    assert [percent(share) for share in (0.9994, 0.9996, 0.999999, 1)] == ["99.9", "99.96", "99.99", "100.0"]


@pytest.mark.parametrize(
    ("scores", "cv", "expected"),
    [
        ([0.9], "holdout", "Wilson"),
        ([1.0, 1.0], "loso", "100.0–100.0"),
        ([0.9, None, None], "loso", "provisional"),
        ([np.nan, np.nan], "loso", "No cell has a score"),
        ([None, None], "loso", "has 0 of its 2 cells"),
    ],
)
def test_the_smallest_studies_say_what_they_lack(tmp_path, scores, cv, expected):
    results = results_of(tmp_path, {("svm", "T"): scores}, cv=cv, simulated=False)
    for text in (read_page(results, tmp_path).text, " ".join(printed(results).split())):
        assert expected in text
        assert "imulated" not in text
    assert not list(tmp_path.glob("figures/heat-map*"))


def test_a_sweep_names_its_protocols_missing_shards_and_variants(tmp_path):
    for seconds in range(1, 6):
        options = {"settings": {"window": {"seconds": seconds}}, "data_hash": str(seconds)}
        write_run(tmp_path / str(seconds), {("svm", "T"): [0.8, 0.9]}, shards=1 + (seconds == 5), **options)
    write_run(tmp_path / "6", {("svm", "T"): [0.95, 1]}, protocol="calibrated", **options)
    results = load_results(tmp_path)
    for text in (read_page(results, tmp_path).text, " ".join(printed(results).split())):
        assert "shard=1 shards=2" in text
        assert "protocol: calibrated" in text
    by_length = (tmp_path / "tables" / "by-window.seconds-1.md").read_text(encoding="utf-8")
    assert by_length.count("85.0") == 5
    assert "97.5" not in by_length
    assert "provisional" in by_length
    assert "protocol: calibrated" in (tmp_path / "tables" / "2-loso-ranking.tex").read_text(encoding="utf-8")


def test_the_terminal_stays_short_and_shows_every_classifier(tmp_path):
    units = ("torso", "right_arm", "left_arm", "right_leg", "left_leg")
    scores = {
        (f"{method}(k={k})", some): [base + 0.01 * some.count("+"), base]
        for method, base in (("knn", 0.9), ("svm", 0.5))
        for k in range(5)
        for some in unit_combinations(units)
    }
    lines = printed(results_of(tmp_path, scores, units=units)).splitlines()
    assert len(lines) < 45
    assert max(map(cell_len, lines)) <= 80
    assert any(line.startswith("156 ") and "svm" in line for line in lines)
    assert "…" not in "".join(lines)


def test_a_margin_in_points_is_refused(awkward, tmp_path):
    with pytest.raises(HarnetError, match="margin"):
        write_report(awkward[1], tmp_path, margin=2)


def test_rewriting_removes_only_its_own_stale_files(tmp_path):
    folder = tmp_path / "figures"
    replace_files(folder, {"old/deep/a.svg": b"1", "b.svg": b"1"})
    for mine in (folder / "mine.svg", tmp_path / "outside"):
        mine.write_text("mine")
    with (folder / LISTING).open("a") as listing:
        listing.write("../outside\n")
    replace_files(folder, {"b.svg": b"2"})
    assert {path.name for path in tmp_path.rglob("*")} == {"figures", LISTING, "b.svg", "mine.svg", "outside"}
    assert (folder / "b.svg").read_bytes() == b"2"


def test_imports_stay_light():
    code = (
        "import sys, harnet.report.terminal; assert not {'PIL', 'reportlab'} & set(sys.modules);"
        "import harnet.report.outputs; assert not {'torch', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
