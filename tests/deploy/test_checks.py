"""The check of new signals names each fault, and is quiet otherwise."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import harnet
from tests.deploy.wearers import (
    ACC,
    ACTIVITIES,
    GYRO,
    RATE,
    everyone,
    person,
    predicted,
    streamed,
    trained,
    warned,
)

pytestmark = pytest.mark.filterwarnings("ignore::harnet.deploy.pipeline.PredictionWarning")
NEW = person(9)
FAULTS = {
    "acc: values about 9.8 times larger than in training, as if in m/s^2 instead of g": [pl.col(ACC) * 9.81],
    "as if in deg/s instead of rad/s": [pl.col(GYRO) * 57.3],
    "times smaller than in training": [pl.col(GYRO) / 57.3],
    "turned upside down": [-pl.col("AccY", "AccZ", "wY", "wZ")],
    "axes swapped": [pl.col("AccX").alias("AccY"), pl.col("AccY").alias("AccX")],
    "acc and gyro: swapped": [pl.col(a).alias(b) for a, b in zip(ACC + GYRO, GYRO + ACC, strict=True)],
    "acc: no gravity": [pl.col(ACC) - pl.col(ACC).mean().over("activity")],
    "gyro: an offset": [pl.col("wX") + 20],
    "gyro_y: dead": [pl.lit(0.0).alias("wY")],
    "acc_x: dead": [pl.when(pl.col("activity") != "run").then("AccX").otherwise(0.1)],
    "acc_y: clipped, at 1.2": [pl.col("AccY").clip(-1.2, 1.2)],
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_named_once_in_a_prediction_and_noticed_in_a_stream(cause):
    faulty = NEW.with_columns(FAULTS[cause])
    message = warned(predicted(trained(), faulty, rate=RATE)[1])
    assert cause in message
    assert message.count("may be wrong") == 1
    assert "may be wrong" in warned(streamed(trained(), faulty)[1])


@pytest.mark.parametrize("activity", [*ACTIVITIES, None])
def test_an_ordinary_recording_draws_no_alarm(activity):
    frame = NEW if activity is None else NEW.filter(activity=activity)
    coarse = frame.with_columns((pl.col(ACC) * 16).round() / 16)
    for data in (frame, frame.head(2 * RATE), coarse):
        assert warned(predicted(trained(), data, rate=RATE)[1]) == warned(streamed(trained(), data)[1]) == ""


def test_gravity_and_linear_acceleration_are_checked_too():
    def split(frame):
        gravity = [pl.col(name).mean().over("user", "activity").alias(f"gravity_{name[-1]}") for name in ACC]
        linear = [
            (pl.col(name) - pl.col(f"gravity_{name[-1]}")).alias(f"linear_acc_{name[-1]}") for name in ACC
        ]
        frame = frame.with_columns(gravity).with_columns(linear).drop(ACC)
        return frame.with_columns(pl.col("^gravity_.*$") + 0.01 * pl.col("wX"))

    model, new = (
        harnet.train(harnet.from_frame(split(everyone()), rate=RATE), "lda", calibrate=False),
        split(NEW),
    )
    assert not warned(predicted(model, new, rate=RATE)[1])
    for kind in ("gravity", "linear_acc"):
        message = warned(predicted(model, new.with_columns(pl.col(f"^{kind}_.*$") * 9.81), rate=RATE)[1])
        assert f"physical_units.{kind}=m/s^2" in message
        assert message.count("may be wrong") == 1


def test_two_units_in_each_others_place_are_named(people, newcomer):
    model = harnet.train(people.only(subjects=people.subjects[:3]), "nb", calibrate=False)
    (recording,) = newcomer.recordings
    swapped = replace(recording, signal=recording.signal[:, np.r_[12:18, 6:12, 0:6]])
    assert "waist and ankle: swapped" in warned(
        model.predict(replace(newcomer, recordings=(swapped,))).notices
    )


def test_the_one_wearer_with_a_fault_is_named():
    turned = person(8).with_columns(FAULTS["turned upside down"])
    message = warned(predicted(trained(), pl.concat([NEW, turned, person(7)]), rate=RATE)[1])
    assert message.startswith("The labels may be wrong in subject p8. acc: turned upside down")


@pytest.mark.slow
def test_on_hapt_a_new_person_passes_and_faults_do_not(real_data):
    data = harnet.load_data("hapt", path=str(real_data / "hapt"))
    model = harnet.train(data.only(subjects=data.subjects[3:]), "lda")
    predictions = model.predict(data.only(subjects=data.subjects[:3]))
    assert not warned(predictions.notices)
    assert predictions.scores["calibration_error"][0] < 0.08
    signal = data.recordings[0].signal
    for factors, cause in (([1, 1, 1, 57, 57, 57], "deg/s"), ([-1, -1, 1, -1, -1, 1], "upside down")):
        assert cause in warned(model.predict(signal * np.float32(factors)).notices)
