"""MiniRocket against SciPy's correlation and scikit-learn's ridge. benchmarks/ holds it to aeon's."""

from itertools import combinations

import numpy as np
import pytest
import torch
from scipy.ndimage import correlate1d
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.preprocessing import StandardScaler

from harnet.classifiers.minirocket import MiniRocket
from harnet.compute import Compute
from harnet.ops import ridge
from harnet.ops.rocket import positive_shares
from harnet.ops.rocket.draws import draw_channels, quantile_biases
from harnet.ops.rocket.kernels import dilations
from tests.devices import default_device_meta
from tests.networks.waves import waves


def outputs(window, channels, kernel, spacing):
    weights = np.zeros(8 * spacing + 1)
    weights[::spacing] = [2 if tap in list(combinations(range(9), 3))[kernel] else -1 for tap in range(9)]
    return correlate1d(window[channels[channels >= 0]].sum(0, dtype=float), weights, mode="constant")


@pytest.mark.parametrize("kernels", ["auto", "torch"])
def test_biases_and_features_are_those_of_the_definition(kernels):
    random, layout = np.random.default_rng(0), dilations(30, 420)
    x = random.normal(size=(3, 4, 30)).astype(np.float32)
    channels, rows = draw_channels(random, 4, len(layout)), random.integers(2, size=(len(layout), 84))
    biases, shares = [], []
    for index, dilation in enumerate(layout):
        for kernel in range(84):
            source, other = (
                outputs(x[row], channels[index, kernel], kernel, dilation.spacing)
                for row in (rows[index, kernel], 2)
            )
            cut = 4 * dilation.spacing * ((index + kernel) % 2)
            for _ in range(dilation.biases):
                biases.append(np.quantile(source, (len(biases) + 1) * (1 + 5**0.5) / 2 % 1))
                shares.append((other[cut : 30 - cut] > biases[-1]).mean())
    x, rows, channels = (torch.tensor(array)[None] for array in (x, rows, channels))
    found = quantile_biases(x, rows, channels, 420)
    np.testing.assert_allclose(found[0], biases, atol=1e-4)
    np.testing.assert_allclose(
        positive_shares(x, channels, found, Compute(kernels=kernels))[0, 2], shares, 1e-6
    )


@pytest.mark.parametrize("length", [4, 9, 24, 150, 5000])
def test_dilations_share_out_the_features_and_fit_the_window(length):
    layout = dilations(length, 10_000)
    assert layout[-1].features.stop == 9996
    assert layout[0].spacing == 1
    assert layout[-1].spacing == max(1, (length - 1) // 8)
    assert all(2 * max(dilation.margins) < length for dilation in layout)


def regression(rows, features):
    random = np.random.default_rng(1)
    hidden = random.normal(size=(rows, 6))
    x = 3 + hidden @ random.normal(size=(6, features)) + random.normal(size=(rows, features))
    x[:, 0] = 0
    return x, hidden[:, :3] + random.normal(size=(rows, 3)), random.uniform(0.5, 1.5, rows)


@pytest.mark.parametrize(("rows", "features"), [(40, 200), (90, 12)])
def test_the_ridge_and_its_penalty_are_scikit_learns(rows, features):
    x, targets, weight = regression(rows, features)
    penalties, scaled = np.logspace(-1, 4, 16), StandardScaler().fit(x, sample_weight=weight).transform(x)
    oracle = RidgeCV(penalties).fit(scaled, targets, weight)
    fit = ridge.fit_ridge(*(torch.tensor(a).float() for a in (x, targets, weight)), penalties.tolist())
    assert fit.penalty == pytest.approx(oracle.alpha_)
    np.testing.assert_allclose(
        x @ fit.weights.numpy() + fit.intercept.numpy(), oracle.predict(scaled), atol=1e-3
    )


@pytest.mark.parametrize("features", [12, 300])
def test_beyond_the_pilot_rows_it_iterates_to_the_same_solution(monkeypatch, features):
    monkeypatch.setattr(ridge, "PILOT_ROWS", 50)
    x, targets, weight = regression(200, features)
    scaled = StandardScaler().fit(x, sample_weight=weight).transform(x)
    fit = ridge.fit_ridge(*(torch.tensor(a).float() for a in (x, targets, weight)), [100.0])
    expected = Ridge(100).fit(scaled, targets, weight).predict(scaled)
    assert fit.converged
    np.testing.assert_allclose(x @ fit.weights.numpy() + fit.intercept.numpy(), expected, atol=0.02)


def test_a_ridge_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(ridge, "PILOT_ROWS", 10)
    monkeypatch.setattr(ridge, "MOST_ITERATIONS", 1)
    assert MiniRocket(168).fit(waves(cells=1)[0]).status[0].startswith("not converged")


def test_balanced_weights_and_sampling_keep_a_rare_class():
    problems, x, _ = waves(cells=1, rows=90)
    problems.weight[0, 5::3] = 0  # leaves one window of the last class
    for class_weight, share in ((None, 1 / 21), ("balanced", 1 / 3)):
        # Under such a penalty only the intercept is left, which is the classes' weighted share.
        classifier = MiniRocket(84, penalty=1e12, max_windows=21, class_weight=class_weight).fit(problems)
        assert float(classifier(x)[0, 0, 2]) == pytest.approx(share, abs=1e-4)


def test_the_tensor_path_makes_every_tensor_on_the_inputs_device():
    problems, x, _ = waves()
    with default_device_meta():
        scores = MiniRocket(168).fit(problems, Compute(kernels="torch"))(x)
    torch.testing.assert_close(scores, MiniRocket(168).fit(problems)(x), atol=1e-3, rtol=0)
