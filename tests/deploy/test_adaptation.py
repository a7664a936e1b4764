import polars as pl
import pytest

import harnet
from harnet import HarnetError
from harnet.cli import main
from tests.deploy.wearers import ACC, GYRO, RATE, TRUTH, person, predicted, streamed, trained


def brisk(seed):
    """Someone whose walk is nearly everyone else's run."""
    frame = person(seed)
    run = frame.filter(activity="run").with_columns(
        pl.col(GYRO) * 0.7, pl.col("AccX") * 0.5, activity=pl.lit("walk")
    )
    return pl.concat(
        [frame.filter(pl.col("activity").is_in(["stand", "lie"])), run, frame.filter(activity="run")]
    )


def lesson(*activities):
    return brisk(20).filter(pl.col("activity").is_in(activities))


def test_a_few_labels_mend_a_wearers_mistakes_and_the_other_classes_stay(tmp_path):
    before = predicted(trained(), brisk(21), rate=RATE)[0]
    assert before[16:24] == ["run"] * 8
    trained().adapt(lesson("walk", "run"), rate=RATE).save(tmp_path)
    model = harnet.load_model(tmp_path)
    assert "stay as trained: lie, stand" in model.notices[-1].message
    assert predicted(model, brisk(21), rate=RATE)[0] == streamed(model, brisk(21))[0] == TRUTH
    assert "probability" not in model.predict(brisk(21), rate=RATE).windows
    assert predicted(trained(), brisk(21), rate=RATE)[0] == before


def test_adapting_twice_equals_adapting_once():
    once = trained().adapt(lesson("walk", "run"), rate=RATE)
    twice = trained().adapt(lesson("run"), rate=RATE).adapt(lesson("walk"), rate=RATE)
    first, second = (model.predict(brisk(21), rate=RATE).windows["confidence"] for model in (once, twice))
    assert first.to_list() == pytest.approx(second.to_list(), abs=1e-3)


def test_refusals():
    for frame, message in (
        (lesson("walk").drop("activity"), "needs labels"),
        (lesson("walk").with_columns(activity=pl.lit("swim")), "adds no class, and the model lacks swim"),
        (lesson("walk", "run")[370:430], "No labelled activity lasts"),
        (lesson("walk").drop(ACC), "lacks: acc_x"),
    ):
        with pytest.raises(HarnetError, match=message):
            trained().adapt(frame, rate=RATE)


def test_the_command_adapts_in_place_and_keeps_the_old_model(tmp_path, capsys):
    trained().save(tmp_path)
    old = (tmp_path / "model.safetensors").read_bytes()
    lesson("walk", "run").write_csv(tmp_path / "me.csv")
    command = [
        "train",
        f"model={tmp_path}",
        "data=table",
        f"data.path={tmp_path / 'me.csv'}",
        f"out={tmp_path}",
    ]
    assert main([*command, "classifier=nb", "window.seconds=1"]) == 2
    assert "Leave out window, classifier" in capsys.readouterr().err
    assert main(command) == 0
    assert "is kept as" in capsys.readouterr().err
    assert (tmp_path / "model.old1.safetensors").read_bytes() == old
    assert predicted(harnet.load_model(tmp_path), brisk(21), rate=RATE)[0] == TRUTH
