"""What the held-out fits give: ``probability`` and ``smooth="auto"``."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from sklearn.calibration import calibration_curve

import harnet
from harnet import HarnetError, Windowing
from harnet.evaluation.calibration import calibration_error, fit_calibration
from tests.deploy.wearers import RATE, person


def noisy(seed, people):
    """Three levels that last 20 windows each, under a disturbance that misleads single windows."""
    random = np.random.default_rng(seed)
    labels = np.repeat(random.integers(3, size=30 * people), 20)
    signal = np.repeat(labels + random.normal(0, 0.7, len(labels)), 8) + random.normal(
        0, 0.1, 8 * len(labels)
    )
    subjects = np.arange(len(signal)) * people // len(signal)
    return harnet.from_arrays(
        signal, rate=8, labels=np.repeat(labels, 8), subjects=subjects, channels=["level"]
    )


@cache
def overconfident():
    """Naive Bayes counts the one fact several times over."""
    names = [f"level.{name}" for name in ("mean", "min", "max")]
    return harnet.train(noisy(0, 5), "nb", window=Windowing(1), reduction=("named", {"names": names}))


@pytest.mark.parametrize("smooth", [1, 4, 5, "auto"])
def test_probability_is_calibrated_on_new_people(smooth):
    predictions = overconfident().predict(noisy(1, 5), smooth)
    table, scores = predictions.windows, predictions.scores.row(0, named=True)
    right = (table["label"] == table["true_label"]).to_numpy()
    assert scores["calibration_error"] < 0.04
    if smooth == 1:
        assert calibration_error(table["confidence"].to_numpy(), right) > 0.1
    else:
        assert scores["accuracy"] > scores["plain_accuracy"] + 0.05


def test_the_calibration_error_equals_that_from_scikit_learns_curve():
    random = np.random.default_rng(0)
    claimed = random.random(500)
    right = random.random(500) < claimed**2
    outcome, claim = calibration_curve(right, claimed, n_bins=10)
    expected = np.average(abs(outcome - claim), weights=np.histogram(claimed, 10, (0, 1))[0])
    assert calibration_error(claimed, right) == pytest.approx(expected)


def test_a_classifier_that_is_always_sure_gets_its_accuracy():
    label, truth = np.zeros(400, int), np.arange(400) % 4 // 3
    probabilities = fit_calibration(np.eye(3)[label], label, truth)(np.eye(3), np.arange(3))
    np.testing.assert_allclose(probabilities, 0.125 + 0.625 * np.eye(3), atol=0.002)


@pytest.mark.parametrize(
    ("smooth", "lag", "waits"), [("auto", None, 5), ("auto", 0, 0), ("auto", 12, 12), (5, None, 2)]
)
def test_a_smoothed_stream_states_its_lag_and_equals_predict(smooth, lag, waits, tmp_path):
    overconfident().save(tmp_path)
    model, signal = harnet.load_model(tmp_path), noisy(2, 1).recordings[0].signal[:800]
    stream = model.stream(smooth, lag=lag)
    parts = [stream.push(chunk) for chunk in np.split(signal, 40)]
    assert (stream.lag, sum(map(len, parts))) == (waits, 100 - waits)
    expected = overconfident().predict(signal, smooth, lag=lag).windows.drop("recording")
    assert_frame_equal(pl.concat([*parts, stream.close()]), expected, abs_tol=1e-4)


def test_where_no_smoothing_helps_auto_gives_the_plain_labels(model, newcomer):
    none = replace(model, smoother=None)
    predictions = none.predict(newcomer, "auto")
    assert_frame_equal(predictions.windows, none.predict(newcomer).windows)
    assert "no smoothing did better" in predictions.notices[-1].message


def test_calibration_can_be_switched_off_and_changes_no_label():
    data = noisy(3, 2)
    on, off = (harnet.train(data, "nb", window=Windowing(1), calibrate=own) for own in (True, False))
    assert_frame_equal(on.predict(data).windows.drop("probability"), off.predict(data).windows)
    for call, message in (
        (lambda: off.predict(data, "auto"), "calibrate=true"),
        (lambda: on.predict(data, 3, lag=2), "lag is how long"),
        (lambda: on.stream("hmm"), "auto or a number"),
    ):
        with pytest.raises(HarnetError, match=message):
            call()


def test_one_wearer_is_calibrated_on_other_stretches_of_time_and_a_few_windows_not_at_all():
    alone = harnet.train(harnet.from_frame(person(0), rate=RATE), "lsm")
    assert alone.calibration
    assert "other stretches of time" in " ".join(notice.message for notice in alone.notices)
    tiny = harnet.train(harnet.from_frame(person(0, seconds=4), rate=RATE), "lsm")
    assert tiny.calibration is None
    assert "gives no probability" in tiny.notices[-1].message
