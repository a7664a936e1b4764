"""The checks of a data set's own signals."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import harnet
from harnet.data.quality.copies import copied_files
from harnet.data.quality.training_data import signal_notices
from tests.datasets import dataset, recording
from tests.deploy.wearers import ACC, GYRO, RATE, person


def warnings_of(change=lambda frame: frame, rename=None):
    frames = [change(person(seed)) if seed == 2 else person(seed) for seed in range(6)]
    data = harnet.from_frame(pl.concat(frames).rename(rename or {}), rate=RATE)
    return " ".join(n.message for n in (*data.notices, *signal_notices(data)) if n.level == "warning")


def test_sound_signals_draw_no_warning():
    assert warnings_of() == ""


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (pl.col(ACC) * 9.81, "acc is about 10 times larger"),
        (pl.col(GYRO) * 10, "gyro is about 10 times larger"),
        (-pl.col("AccY", "AccZ"), "acc is worn turned"),
        (pl.col("AccY").clip(upper_bound=1.2), "acc_y is clipped"),
    ],
)
def test_a_subject_unlike_the_rest_is_named(change, words):
    assert f"in subject p2, {words}" in warnings_of(lambda frame: frame.with_columns(change))


def test_swapped_modalities_are_told_by_gravity():
    found = warnings_of(rename=dict(zip(ACC + GYRO, GYRO + ACC, strict=True)))
    assert "gyro has a steady size" in found
    assert "acc shows no gravity" in found


@pytest.mark.parametrize("kind", ["merged", "shuffled", "coarse"])
def test_copies_are_found_in_any_order_and_a_coarse_sensor_is_no_copy(kind):
    parts = [recording([0] * 400, name=f"{seed}.csv", seed=seed) for seed in range(3)]
    every = np.vstack([part.signal for part in parts])
    if kind == "coarse":
        parts = [replace(part, signal=(3 * part.signal).round()) for part in parts]
        every = (3 * np.random.default_rng(9).normal(size=(20_000, 3))).round().astype(np.float32)
    signal = np.random.default_rng(0).permutation(every) if kind == "shuffled" else every
    found = copied_files(
        dataset(*parts, replace(recording([0] * len(signal), name="all.csv"), signal=signal))
    )
    assert [("1.csv repeats all.csv" in notice.message) for notice in found] == [True] * (kind != "coarse")
