"""`sh` and `python` blocks of the manual run; `console` blocks need files, so they only compose."""

import doctest
import inspect
import re
import runpy
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import harnet
from harnet.cli import main
from harnet.cli.config import Request, parse_overrides
from harnet.cli.data_paths import take_paths
from harnet.cli.dispatch import COMMANDS
from harnet.cli.help import HELP

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def commands(block):
    lines = (shlex.split(line, comments=True) for line in block.replace("\\\n", " ").splitlines())
    return [words[1:] for words in lines if words and words[0].endswith("harnet")]


@pytest.mark.slow
@each_page
def test_examples_run(page, tmp_path, monkeypatch, request):
    if page.stem not in ("tutorial", "falls", "minutes"):
        request.getfixturevalue("blank_figures")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    if "simulated/" in page.read_text(encoding="utf-8"):
        runpy.run_path(ROOT / "docs" / "simulate.py", run_name="__main__")
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.match(r"# (\S+\.yaml)\n", block):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(block)
        elif language == "python":
            exec(compile(block, page.name, "exec"), names)
        for arguments in commands(block) if language in ("sh", "console") else ():
            if language == "sh":
                assert main(arguments) == 0, arguments
            elif arguments[:1] not in (["report"], ["list"], ["doctor"]):
                command = arguments.pop(0) if arguments and arguments[0] in COMMANDS else "config"
                request = Request.parse(command, take_paths(arguments)[1])
                assert request.compose(
                    [o for o in request.overrides if not parse_overrides([o])[0].is_sweep_override()]
                )


@each_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("name", harnet.__all__)
def test_every_public_name_describes_its_arguments_and_result(name):
    manual = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    public = getattr(harnet, name)
    assert f"::: harnet.{name}\n" in manual
    assert public.__doc__
    if inspect.isfunction(public):
        assert "Returns:" in public.__doc__
        described = set(re.findall(r"^ +(\w+): ", public.__doc__, re.MULTILINE))
        assert described >= set(inspect.signature(public).parameters)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["compare", "count_cycles", "from_arrays", "load_data", "make", "train", "warping_path"]
)
def test_docstring_examples_run(name):
    example = doctest.DocTestParser().get_doctest(
        getattr(harnet, name).__doc__, {"harnet": harnet, "np": np}, name, None, 0
    )
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_the_page_of_settings_has_every_file_of_conf():
    page = (ROOT / "docs" / "reference" / "settings.md").read_text(encoding="utf-8")
    filled = runpy.run_path(str(ROOT / "docs" / "hooks.py"))["on_page_markdown"](page)
    assert all(path.read_text(encoding="utf-8") in filled for path in (ROOT / "conf").rglob("*.yaml"))


def test_help_pages_are_short_and_lead_with_examples():
    for text in HELP.values():
        lines = text.splitlines()
        assert (lines[2], len(lines) <= 48, max(map(len, lines)) <= 80) == ("Examples", True, True)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_notebooks_run(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(
        "image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    )
