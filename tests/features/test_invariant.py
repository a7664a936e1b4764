"""``features=invariant`` under rotations, and against NumPy."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

import harnet
from harnet import HarnetError
from harnet.features.sensors import find_triads
from tests.features.signals import BODY, SHAPES, by_name, make, sensor, signals

CHANNELS = BODY + sensor("hip", "mag") + sensor("ankle", "gyro") + sensor("ankle", "mag")


def turned(x, channels, seed):
    """``[..., channel, time]`` with each unit turned in its own way."""
    random, x = np.random.default_rng(seed), x.copy()
    turns = {channel.unit: Rotation.from_quat(random.normal(size=4)).as_matrix() for channel in channels}
    for triad in find_triads(channels):
        x[..., triad.channels, :] = turns[triad.unit] @ x[..., triad.channels, :]
    return x


@pytest.mark.parametrize(("length", "rate"), SHAPES)
def test_no_rotation_of_the_units_changes_a_feature(length, rate):
    x, features = signals(20, len(CHANNELS), length), make("invariant")
    expected = features(torch.tensor(x), CHANNELS, rate)
    for seed in range(5):
        found = features(torch.tensor(turned(x, CHANNELS, seed)), CHANNELS, rate)
        torch.testing.assert_close(found, expected, atol=0.01, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The labels may be wrong")
@pytest.mark.parametrize(("features", "kept"), [("invariant", True), ("rich", False)])
def test_a_model_keeps_its_labels_when_the_units_are_turned(features, kept):
    data = harnet.load_data("demo", subjects=3, seconds=10)
    model = harnet.train(
        replace(data, recordings=data.recordings[1:]), "lda", features=features, calibrate=False
    )
    samples = data.recordings[0].signal
    labels = model.predict(samples).windows["label"].to_list()
    assert len(set(labels)) > 3
    for seed in range(3):
        worn = replace(data.recordings[0], signal=turned(samples.T, data.channels, seed).T.copy())
        assert (model.predict(replace(data, recordings=(worn,))).windows["label"].to_list() == labels) == kept


def test_values_match_numpy():
    x = signals(1, len(CHANNELS), 100)[0]
    found = by_name(make("invariant"), x, CHANNELS, 50.0)
    acc, gyro, wrist, mag = x.astype(float).reshape(-1, 3, 100)[:4]
    up, spin, north = (own.mean(1) / np.linalg.norm(own.mean(1)) for own in (acc, gyro, mag))
    lengths, vertical = np.linalg.norm(gyro, axis=0), up @ gyro
    expected = {
        "hip_gyro_vertical.percentile50": np.median(vertical),
        "hip_gyro_magnitude.log_spread10": 2 * np.log(np.median(lengths) - np.percentile(lengths, 10)),
        "hip_gyro_magnitude.correlation.hip_gyro_vertical": np.corrcoef(lengths, vertical)[0, 1],
        "hip_gyro_magnitude.correlation.wrist_acc_magnitude": np.corrcoef(
            lengths, np.linalg.norm(wrist, axis=0)
        )[0, 1],
        "hip_gyro_across.log_variance": np.log(gyro.var(1).sum() - vertical.var()),
        "hip_mag.log_mean": np.log(np.square(mag.mean(1)).sum()),
        "hip_mag.log_steadiness": np.log(np.square(mag.mean(1)).sum() / mag.var(1).sum()),
        "hip_acc.cosine.hip_mag": up @ north,
        "hip_acc.volume.hip_gyro.volume.hip_mag": np.linalg.det([up, spin, north]),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-4)
    bands = [value for name, value in found.items() if name.startswith("hip_gyro_across.log_band")]
    assert np.log(np.exp(bands).sum()) == pytest.approx(expected["hip_gyro_across.log_variance"], abs=1e-4)


def test_a_unit_needs_no_accelerometer():
    assert np.isfinite(
        list(by_name(make("invariant"), signals(1, 3, 50)[0], CHANNELS[-3:], 25.0).values())
    ).all()


def test_angles_are_refused():
    with pytest.raises(HarnetError, match="euler"):
        make("invariant").describe(BODY + sensor("hip", "euler"), 25.0, 50)
