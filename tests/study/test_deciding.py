"""Searching sensor sets, choosing among variants, and adapting without labels."""

import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import harnet
from harnet.cli import main
from harnet.report.scores.choice import Rule

pytestmark = pytest.mark.usefixtures("blank_figures")


def many_units(units, informative=(3, 11)):
    """Simulated: each informative unit tells one bit of the class."""
    random, label = np.random.default_rng(0), np.tile(np.repeat(np.arange(4), 160), 3)
    columns = {f"imu{unit}_acc_x": random.normal(size=len(label)) for unit in range(units)}
    for bit, unit in enumerate(informative):
        columns[f"imu{unit}_acc_x"] += 3 * (label >> bit & 1)
    return harnet.from_frame(
        pl.DataFrame(columns).with_columns(label=label, subject=np.arange(len(label)) // 640), rate=10
    )


def searched(data, out=None, **settings):
    return harnet.compare(
        data, "nb", sensors=("search", settings), reduction="none", progress=False, explain=False, out=out
    )


def test_a_search_finds_the_two_units_that_matter_among_seventeen_and_resumes(tmp_path):
    results = searched(many_units(17), tmp_path, max_units=2)
    summary = results.summary()
    assert (summary["units"][0], len(summary), results.gaps) == ("imu3+imu11", 17 + 31, [])
    for batch in sorted((tmp_path / "batches").iterdir())[:1]:
        batch.unlink()
    again = searched(many_units(17), tmp_path, max_units=2)
    assert (
        again.summary()["units", "accuracy"].sort("units").equals(summary["units", "accuracy"].sort("units"))
    )


@pytest.mark.parametrize("required", [None, ["imu0"], ["imu0", "imu2"]])
def test_a_search_reaches_every_size_with_the_required_units(required):
    results = searched(many_units(5, (1, 3)), required=required)
    sets = [set(units.split("+")) for units in results.summary()["units"]]
    assert all(set(required or ()) <= own for own in sets)
    assert (set(map(len, sets)), results.gaps) == (set(range(len(required or "1"), 6)), [])


@pytest.mark.parametrize("seed", range(5))
def test_the_nested_choice_equals_a_loop(seed):
    random = np.random.default_rng(seed)
    scores, costs = random.uniform(0.8, 0.9, (7, 6)), [(int(cost),) for cost in random.integers(3, size=7)]
    rule = Rule(
        np.stack([scores, np.ones_like(scores)], -1), lambda own: own[..., 0] / own[..., 1], costs, 0.01
    )
    for subject, found in enumerate(rule.nested()[:, 0]):
        others = np.delete(scores, subject, 1).mean(1)
        taken = min(np.flatnonzero(others >= others.max() - 0.01), key=lambda at: (costs[at], -others[at]))
        assert found == scores[taken, subject]


@pytest.fixture
def noisy(tmp_path, monkeypatch):
    """Simulated classes that only long windows tell apart."""
    monkeypatch.chdir(tmp_path)
    random, size = np.random.default_rng(0), np.tile(np.repeat([0.3, 0.4, 0.5], 1600), 4)
    values = size[:, None] * np.sin(np.arange(len(size))[:, None] * 0.3 + np.arange(3)) + random.normal(
        0, 0.3, (len(size), 3)
    )
    frame = pl.DataFrame(values + np.eye(3)[2], schema=["acc_x", "acc_y", "acc_z"])
    frame.with_columns(label=size.astype(str), subject=np.arange(len(size)) // 4800).write_csv("a.csv")
    return ["data=table", "data.path=a.csv", "data.rate=40"]


def train_commands(capsys):
    return [line for line in capsys.readouterr().out.splitlines() if line.startswith("harnet train")]


def test_a_sweep_recommends_its_best_window_wherever_that_is_listed(noisy, capsys):
    assert (
        main(["-m", *noisy, "classifier=lda", "window.seconds=0.25,4,0.5", "explain=false", "out=sweep"]) == 0
    )
    (command,) = train_commands(capsys)
    assert "window.seconds=4" in command
    assert "Variants by their timelines" in Path("sweep/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_auto_ends_with_one_command_that_trains_and_a_rerun_repeats_it(noisy, capsys):
    words = [*noisy, "experiment=auto", "auto.minutes=0.35"]
    assert main([*words, "out=first"]) == 0
    (command,) = train_commands(capsys)
    assert len(harnet.load_results("first").runs) > 2
    assert {"window.labels=majority", "window.overlap=0.5"} < set(command.split())
    assert main([*words, "out=second"]) == 0
    assert train_commands(capsys) == [command]
    assert main([*shlex.split(command)[1:], "out=model"]) == 0
    assert main(["train", *words]) == 2


def test_smoothing_is_not_recommended_for_recordings_of_one_activity_each(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    for subject in range(4):
        for label, size in (("sit", 1.0), ("walk", 1.1)):
            Path(f"files/subject{subject}").mkdir(parents=True, exist_ok=True)
            pl.DataFrame(random.normal(0, size, (1500, 3)), ["x", "y", "z"]).write_csv(
                f"files/subject{subject}/{label}.csv"
            )
    data = ["data=table", "data.path=files", "data.pattern={subject}/{label}.csv", "data.rate=50"]
    sweep = ["-m", *data, "classifier=lda", "window.seconds=0.5,1", "smooth=null,auto", "explain=false"]
    assert main([*sweep, "out=sweep"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Recommended" in printed
    assert "predict smooth=auto" not in printed
    assert pl.read_csv("sweep/summary.csv").select(pl.max("smoothed_accuracy") > pl.max("accuracy")).item()
