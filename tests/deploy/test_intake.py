"""Names, orders and physical units of new data, on every route."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import harnet
from harnet import Channel, HarnetError
from harnet.data.dataset import Correction
from harnet.deploy.pipeline import PredictionWarning
from tests.deploy.wearers import (
    ACC,
    GYRO,
    RATE,
    TRUTH,
    everyone,
    person,
    predicted,
    streamed,
    trained,
    warned,
)

pytestmark = pytest.mark.filterwarnings("ignore::harnet.deploy.pipeline.PredictionWarning")
ROUTES = pytest.mark.parametrize("route", [predicted, streamed])
NEW = person(9)
SHUFFLED = ["AccZ", "wY", "activity", "AccX", "wZ", "AccY", "wX"]


@ROUTES
def test_a_bare_array_may_be_in_either_order_and_the_model_says_which(route):
    labels, notices = route(trained(), NEW.select(ACC + GYRO).to_numpy())
    assert (labels, warned(notices)) == (TRUTH, "")
    assert "in the order of model.channels" in notices[0].message
    with pytest.warns(PredictionWarning, match="that of the training files.*gyro_x, gyro_y, gyro_z, acc_x"):
        assert route(trained(), NEW.select(GYRO + ACC).to_numpy())[0] == TRUTH


@ROUTES
def test_an_order_that_the_values_do_not_tell_is_refused_and_names_settle_it(route):
    same = np.tile(NEW.select(ACC).to_numpy(), 2)
    with pytest.raises(HarnetError, match=r"model.channels \(acc_x.*training files \(gyro_x"):
        route(trained(), same)
    assert len(route(trained(), same, channels=trained().channels)[0]) == len(TRUTH)


def test_a_file_without_a_header_may_be_in_either_order(tmp_path):
    for number, order in enumerate((GYRO + ACC, ACC + GYRO)):
        NEW.select(order).write_csv(tmp_path / f"{number}.csv", include_header=False)
        labels, notices = predicted(trained(), tmp_path / f"{number}.csv", rate=RATE)
        assert (labels, "the model's own" in warned(notices)) == (TRUTH, bool(number))


@ROUTES
@pytest.mark.parametrize("kind", ["polars", "pandas", "structured"])
def test_names_win_over_position(route, kind):
    frame = NEW.select(SHUFFLED)
    if kind == "pandas":
        frame = pytest.importorskip("pandas").DataFrame(frame.to_dict(as_series=False))
    assert route(trained(), frame.to_numpy(structured=True) if kind == "structured" else frame)[0] == TRUTH


def test_a_stream_takes_named_rows_and_refuses_a_frame_that_lacks_a_channel():
    stream = trained().stream()
    tables = [stream.push(row) for row in NEW.select(SHUFFLED).tail(4 * RATE).iter_rows(named=True)]
    assert pl.concat(tables)["label"].to_list() == ["run", "run"]
    with pytest.raises(HarnetError, match="lacks: gyro_y"):
        stream.push(NEW.drop("wY"))


def test_the_headers_of_the_training_file_are_stored_and_accepted(tmp_path):
    odd = dict(zip(GYRO + ACC, "pqrjku", strict=True))
    meanings = dict(
        zip("pqrjku", [f"hip_{m}_{axis}" for m in ("gyro", "acc") for axis in "xyz"], strict=True)
    )
    harnet.train(harnet.from_frame(everyone().rename(odd), rate=RATE, channels=meanings), "lda").save(
        tmp_path
    )
    model, frame = harnet.load_model(tmp_path), NEW.rename(odd).select(*"ukjrqp")
    frame.write_csv(tmp_path / "new.csv")
    for data in (frame, tmp_path / "new.csv", harnet.from_frame(frame, rate=RATE)):
        assert predicted(model, data)[0] == TRUTH
    assert streamed(model, frame)[0] == streamed(model, frame.to_numpy(), channels=[*"ukjrqp"])[0] == TRUTH


def test_stating_the_true_unit_is_right_when_training_stated_none():
    changed = NEW.with_columns(pl.col(ACC) * 9.80665, pl.col(GYRO) * 180 / np.pi)
    for frame, units in ((NEW, {"acc": "g", "gyro": "rad/s"}), (changed, {"acc": "m/s^2", "gyro": "deg/s"})):
        data = harnet.from_frame(frame, rate=RATE, physical_units=units)
        described = [
            replace(channel, physical_unit=units[channel.modality]) for channel in trained().channels
        ]
        for labels, notices in (
            predicted(trained(), data),
            streamed(trained(), frame, physical_units=units),
            streamed(trained(), frame.select(ACC + GYRO).to_numpy(), channels=described),
        ):
            assert (labels, warned(notices)) == (TRUTH, "")
            assert "that was g" in " ".join(notice.message for notice in notices)


def test_a_factor_that_gives_the_scale_of_training_is_not_undone():
    data = harnet.from_frame(
        NEW.with_columns(pl.col(ACC) * 4096), rate=RATE, physical_units={"acc": 1 / 4096}
    )
    assert predicted(trained(), data)[0] == TRUTH


@ROUTES
def test_the_remedy_for_bare_samples_in_another_unit_works(route):
    model, samples = trained(acc="g"), NEW.select(ACC + GYRO).to_numpy()
    assert "physical_units={'acc': 'g'}" in warned(route(model, samples, channels=ACC + GYRO)[1])
    labels, notices = route(model, samples, physical_units={"acc": "g"})
    assert (labels, warned(notices)) == (TRUTH, "")
    with pytest.raises(HarnetError, match="Unknown modality in physical_units 'mag'"):
        route(model, samples, physical_units={"mag": "uT"})


@ROUTES
def test_a_sleeping_devices_zeros_get_no_label(route):
    samples = NEW.select(ACC + GYRO).to_numpy().copy()
    samples[400:800] = 0
    labels, notices = route(trained(), samples)
    assert labels == TRUTH[:8] + TRUTH[16:]
    assert "sleeping device" in warned(notices)


def corrected(former_modality, factor):
    """The newcomer from a reader that once gave the gyroscope another name or scale."""
    data = harnet.from_frame(NEW.with_columns(pl.col(GYRO) / factor), rate=RATE)
    channels = [
        c if c.modality == "acc" else Channel(f"{former_modality}_{c.axis}", c.unit, former_modality, c.axis)
        for c in data.channels
    ]
    fixes = [Correction(c.name, f"gyro_{c.axis}", factor, "It was misread.") for c in channels[3:]]
    return replace(data, channels=tuple(channels), corrections=tuple(fixes), columns={})


@pytest.mark.parametrize(("modality", "factor"), [("linear_acc", 1), ("linear_acc", 9.8), ("gyro", 57.3)])
def test_a_model_of_the_first_release_gets_files_as_that_read_them(modality, factor):
    labels, notices = predicted(replace(trained(), early_reading=True), corrected(modality, factor))
    assert labels == TRUTH
    assert "It was misread." in warned(notices)
    assert "may be wrong" not in warned(notices)


def test_a_correction_is_not_applied_to_a_later_model_and_explains_a_refusal():
    data = corrected("linear_acc", 1)
    with pytest.raises(HarnetError, match=r"lacks: gyro_x.*units=\)\.$"):
        trained().predict(data)
    with pytest.raises(HarnetError, match=r"It was misread\. If it was trained on one, train it again"):
        replace(trained(), early_reading=True).predict(replace(data, corrections=data.corrections[:1]))
