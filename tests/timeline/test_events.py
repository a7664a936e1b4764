"""Events in a study, a model, a stream and the exported C."""

import subprocess
from functools import cache

import numpy as np
import polars as pl
import pytest

import harnet
from harnet.cli import main
from tests.deploy.export.c_builds import built, needs_compiler

RATE, SECONDS = 25, 120
RECIPE = {"features": "standard", "reduction": ("pca", {"components": 8}), "events": ["fall"]}
pytestmark = pytest.mark.filterwarnings("ignore::harnet.deploy.pipeline.PredictionWarning")


def wearer(seed):
    """Simulated sway with jolts, of which the stronger ones are mostly falls."""
    random, count = np.random.default_rng(seed), RATE * SECONDS
    signal = (0, 0, 1) + 0.1 * np.sin(np.arange(count)[:, None] * 0.4 + np.arange(3))
    signal, label = signal + random.normal(0, 0.03, signal.shape), np.full(count, "other")
    for number, start in enumerate(range(5 * RATE, count - 5 * RATE, 9 * RATE)):
        signal[start : start + 15] += random.normal(
            0, (0.3, 0.6)[number % 2] * random.uniform(0.5, 1.5), (15, 3)
        )
        label[start : start + 15] = ("other", "fall")[number % 2]
    frame = pl.DataFrame(signal, schema=["acc_x", "acc_y", "acc_z"])
    return frame.with_columns(label=label, subject=pl.lit(f"s{seed}"))


@cache
def everyone():
    return harnet.from_frame(pl.concat(map(wearer, range(5))), rate=RATE)


@cache
def model():
    return harnet.train(everyone().only(subjects=["s0", "s1", "s2", "s3"]), "lda", **RECIPE)


def newcomer():
    return everyone().only(subjects=["s4"])


def test_a_studys_events_are_those_of_train_and_predict(tmp_path):
    results = harnet.compare(everyone(), "lda", progress=False, explain=False, out=tmp_path, **RECIPE)
    cell, scores = results.cells.filter(held_out="s4"), model().predict(newcomer()).scores
    for name in ("events", "events_caught", "false_alarms"):
        assert cell[name][0] == scores[name][0]
    assert cell["events_caught"][0] >= 3
    page = harnet.write_report(results, tmp_path).read_text(encoding="utf-8")
    assert "of fall caught" in page
    assert {"event_recall", "false_alarms_per_hour"} <= set(pl.read_csv(tmp_path / "summary.csv").columns)


@pytest.mark.parametrize("rate", [0.5, 30, 300])
def test_caught_events_and_false_alarms_equal_a_count_by_hand(rate):
    predictions = model().predict(newcomer(), false_alarms_per_hour=rate)
    falls = (
        np.flatnonzero(np.diff((wearer(4)["label"] == "fall").to_numpy(), prepend=False)).reshape(-1, 2)
        / RATE
    )
    touches = np.array(
        [
            [a <= end + 1 and b >= start - 1 for a, b in predictions.events["start", "end"].rows()]
            for start, end in falls
        ]
    ).reshape(len(falls), -1)
    scores = predictions.scores.row(0, named=True)
    assert (scores["events"], scores["events_caught"]) == (len(falls), touches.any(1).sum())
    assert scores["false_alarms"] == (~touches.any(0)).sum()


def test_a_higher_rate_of_false_alarms_lowers_the_threshold():
    strict, lax = (model().at_rate(rate).detector.threshold for rate in (0.5, 300))
    assert lax < strict


def test_a_saved_model_and_a_stream_raise_the_same_events(tmp_path):
    model().save(tmp_path)
    loaded, signal = harnet.load_model(tmp_path), newcomer().recordings[0].signal
    stream = loaded.stream()
    rows = pl.concat([*(stream.push(part) for part in np.array_split(signal, 37)), stream.close()])
    expected = model().predict(newcomer()).events["raised"].to_list()
    assert rows.drop_nulls("event")["end"].to_list() == pytest.approx(expected)
    assert expected


@needs_compiler
def test_the_exported_c_raises_the_same_events(tmp_path):
    text = "\n".join(",".join(map(str, row)) for row in newcomer().recordings[0].signal.tolist()) + "\n"
    done = subprocess.run([built(model(), tmp_path)], input=text, capture_output=True, text=True, check=True)
    lines = [
        int(line.split()[3].rstrip(":")) for line in done.stderr.splitlines() if line.startswith("event")
    ]
    assert np.array(lines) / RATE == pytest.approx(model().predict(newcomer()).events["raised"].to_numpy())
    size = harnet.export(model(), tmp_path / "c").footprint
    assert size.flash > 1000
    assert size.ram > 4 * 3 * model().length


def test_the_commands_write_events_and_probabilities(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pl.concat(map(wearer, range(4))).write_csv("falls.csv")
    wearer(4).write_csv("new.csv")
    assert (
        main(["train", "data=falls.csv", "data.rate=25", "events=[fall]", "false_alarms_per_hour=1", "out=m"])
        == 0
    )
    assert "the true rate may be higher" in capsys.readouterr().err
    assert main(["predict", "model=m", "data=new.csv", "data.rate=25", "probabilities=true", "out=p"]) == 0
    assert pl.read_csv("p/events.csv").columns[:6] == [
        "recording",
        "subject",
        "label",
        "start",
        "end",
        "probability",
    ]
    each = pl.read_csv("p/predictions.csv").select(pl.sum_horizontal("probability_fall", "probability_other"))
    assert each.to_numpy() == pytest.approx(1, abs=1e-4)


def test_what_cannot_work_with_events_is_refused_by_name():
    with pytest.raises(harnet.HarnetError, match="Leave smooth out"):
        model().predict(newcomer(), smooth=5)
    with pytest.raises(harnet.HarnetError, match="adapt"):
        model().predict(newcomer(), adapt=True)
    with pytest.raises(harnet.HarnetError, match="whole recordings"):
        harnet.compare(everyone(), "lda", cv="kfold", **RECIPE)
