"""What `extended` adds to `rich`, written out with NumPy and SciPy."""

import numpy as np
import pytest
import scipy.signal
import scipy.stats

from tests.features.signals import BODY, by_name, make, signals

LENGTH = 96
X = signals(1, len(BODY), LENGTH)[0]


@pytest.fixture(scope="module")
def found():
    return by_name(make("extended"), X, BODY, 50.0)


def test_the_rest_is_rich(found):
    rest = {name: value for name, value in found.items() if ".extra_" not in name}
    assert rest == pytest.approx(by_name(make("rich"), X, BODY, 50.0))


def test_a_signals_course_and_regularity(found):
    signal = X[1].astype(float)
    z, steps = scipy.stats.zscore(signal), np.abs(np.diff(signal))
    correlation = np.correlate(z, z, "full")[LENGTH - 1 :] / np.arange(LENGTH, 0, -1)
    shares = scipy.signal.periodogram(z, scaling="spectrum")[1]
    expected = {
        "quarter_mean3": signal[48:72].mean() - signal.mean(),
        "quarter_power1": np.log(np.mean(z[:24] ** 2) + 0.02),
        "autocorrelation1": correlation[1],
        "autocorrelation8": correlation[48],
        "repeat_height": correlation[8:64].max(),
        "repeat_depth": correlation[8:64].min(),
        "spectral_entropy": scipy.stats.entropy(shares),
        "peak_share": shares.max(),
        "peak_bin": np.log1p(shares.argmax()),
        "share_above": np.mean(z > 0),
        "crossings": np.log(np.mean(np.diff(np.sign(z)) != 0) + 0.01),
        "step_percentile90": np.log(np.percentile(steps, 90) + 0.01 * steps.mean()),
        "shape_percentile25": np.percentile(z, 25),
    }
    assert {name: found[f"hip_acc_y.extra_{name}"] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_a_sensors_direction_and_spread(found):
    vectors = X[6:].astype(float)
    whole, first, last = (
        part.mean(1) / np.linalg.norm(part.mean(1)) for part in (vectors, vectors[:, :24], vectors[:, 72:])
    )
    values = np.linalg.eigvalsh(np.cov(vectors, bias=True))
    a, b, c = values / values.sum()
    expected = {
        "direction_z": whole[2],
        "turn_x": (last - first)[0],
        "log_turn": np.log(np.linalg.norm(last - first) + 1e-3),
        "log_spread": np.log(values.sum()),
        "planarity": np.log(a * b + a * c + b * c + 1e-4),
        "fullness": np.log(a * b * c + 1e-6),
    }
    assert {name: found[f"wrist_acc.extra_{name}"] for name in expected} == pytest.approx(expected, abs=1e-4)
