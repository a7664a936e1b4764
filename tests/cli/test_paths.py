"""``harnet inspect PATH`` and ``data=PATH``, and consoles that lack most letters. Signals are simulated."""

import io
import os
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import harnet
from harnet.cli import main
from harnet.cli.config import Request
from harnet.cli.data_paths import command_line, setting

pytestmark = pytest.mark.usefixtures("blank_figures")

QUICK = ["classifier=nb", "explain=false"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trials(root, labels=("sit", "walk")):
    """Files without times, as ROOT/walk_7/sub_3.csv."""
    random = np.random.default_rng(0)
    for number, (label, _) in enumerate(product(labels, range(2))):
        for person in (1, 2):
            path = Path(root, f"{label}_{number}", f"sub_{person}.csv")
            path.parent.mkdir(parents=True, exist_ok=True)
            signal = random.normal(0, 5.0 ** labels.index(label), (400, 3))
            np.savetxt(path, signal, "%.3f", ",", header="acc_x,acc_y,acc_z", comments="")


def as_a_shell_splits(line):
    if not shutil.which("bash"):
        pytest.skip("there is no bash")
    done = subprocess.run(["bash", "-c", rf"printf '%s\0' {line}"], capture_output=True, check=True)
    return [os.fsdecode(word) for word in done.stdout.split(b"\0")[:-1]]


def test_inspect_prints_a_command_that_works(capsys):
    folder = "Ann's $(echo) trials, v2 [*]"
    trials(folder)
    assert main(["inspect", folder, "out=look"]) == 0
    printed = capsys.readouterr()
    assert "2 labels: sit, walk" in printed.err
    assert "ASSUMED" in printed.out.partition("rests on guesses")[2]
    (line,) = (line for line in printed.out.splitlines() if line.startswith("harnet "))
    assert main([*as_a_shell_splits(line)[1:], *QUICK, "out=run"]) == 0
    cells = harnet.load_results("run").cells
    assert cells.select("held_out", "accuracy").rows() == [("1", 1.0), ("2", 1.0)]


@pytest.mark.parametrize(
    "path", ["007", "null", "true", "a,b", "it's", "${x}", "[a]", "C:\\d\\", "a\nb", "\x1b[2J", '"q"', "é 走"]
)
@pytest.mark.parametrize("multirun", [False, True])
def test_any_path_survives_the_shell_and_hydra(path, multirun):
    line = command_line(Request("config", ("data=table", setting("data.path", path)), multirun))
    assert line.isprintable()
    request = Request.parse("config", as_a_shell_splits(line)[1:])
    assert request.resolve(request.overrides)["data"]["path"] == path


@pytest.mark.slow
def test_a_path_serves_a_study_training_and_prediction(capsys):
    trials("mine")
    assert main(["data=mine", "data.rate=25", "cv=blocked", "cv.folds=2", *QUICK, "out=run"]) == 0
    assert "ASSUMED" not in capsys.readouterr().err
    manifest = harnet.load_results("run").runs[0].manifest
    assert (manifest.classes, manifest.rate, manifest.study["cv"]["name"]) == (["sit", "walk"], 25, "blocked")
    assert "data.pattern=" in manifest.command
    assert main(["train", "data=mine", "data.rate=25", "classifier=nb", "out=model"]) == 0
    assert main(["predict", "model=model", "data=mine/walk_2/sub_1.csv", "out=new"]) == 0
    assert set(pl.read_csv("new/predictions.csv")["label"]) == {"walk"}


def test_a_name_wins_over_a_folder_and_a_setting_over_a_sweeps_folder(capsys):
    for folder in ("demo", "seed=1"):
        Path(folder).mkdir()
    assert main(["data=demo", "seed=1", "data.subjects=2", "dry_run=true"]) == 0
    assert "simulated" in capsys.readouterr().out
    Path("mine/data/lab").mkdir(parents=True)
    Path("mine/data/lab/two.yaml").write_text(
        "# @package data\n_target_: harnet.data.demo.simulate\nsubjects: 2"
    )
    assert main(["--config-dir=mine", "data=lab/two", "dry_run=true"]) == 0
    assert "2 subjects" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("data=nowhere.csv", "Nothing found"),
        ("inspect nowhere", "Nothing found"),
        ("data=dsdas", "Did you mean 'dsads'"),
        ("inspect data=demo .", "already named"),
    ],
)
def test_a_wrong_path_is_a_mistake(arguments, message, capsys):
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["cp1252", pytest.param("ascii", marks=pytest.mark.slow)])
def test_a_console_that_lacks_letters_stops_nothing(encoding, monkeypatch):
    trials("走", labels=("sit 座", "walk 走"))
    streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
    monkeypatch.setattr(sys, "stdout", streams[0])
    monkeypatch.setattr(sys, "stderr", streams[1])
    commands = [["inspect", "走"], ["data=走", *QUICK, "out=走った"], ["list", "experiment", "daily_sports"]]
    assert [main(command) for command in (*commands, ["data=無.csv"])] == [0, 0, 0, 2]
    harnet.compare(harnet.load_data("demo", subjects=2), "nb", explain=False)
    printed = streams[0].buffer.getvalue().decode(encoding)
    assert "walk \\u8d70" in printed
    assert "ASSUMED" in Path("走った/report.html").read_text(encoding="utf-8")
    line = next(line for line in printed.splitlines() if line.startswith("harnet "))
    assert "data.path=走" in as_a_shell_splits(line)


@pytest.mark.parametrize("command", [[], ["train"]])
@pytest.mark.parametrize(("experiment", "advised"), [("best", True), ("postures", False)])
def test_an_experiment_without_a_window_of_its_own_gets_the_advised_one(capsys, command, experiment, advised):
    trials("short")
    main([*command, "data=short", "data.rate=400", f"experiment={experiment}", "--cfg", "job"])
    (line,) = (line for line in capsys.readouterr().err.splitlines() if line.startswith("Taken as"))
    assert ("window.seconds=" in line) == advised
