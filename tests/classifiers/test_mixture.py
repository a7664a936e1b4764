"""Gaussian mixtures against scikit-learn's."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn import mixture

from harnet.classifiers.mixture import GaussianMixture
from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.ops.class_tiles import tile_by_class
from harnet.ops.em.start import k_means
from tests.problems import blobs, rows_of

both_paths = pytest.mark.parametrize("compute", [Compute(), Compute(kernels="torch")], ids=["numba", "torch"])


def two_modes_a_class(**sizes):
    problems, x, y = blobs(classes=4, **sizes)
    return replace(problems, y=problems.y // 2, classes=("first", "second")), x, y // 2


def test_one_component_matches_scikit_learn():
    problems, x, _ = blobs()
    scores = GaussianMixture(regularisation=0.1).fit(problems)(x)
    rows, y = rows_of(problems, 2)
    for label in range(4):
        expected = mixture.GaussianMixture(reg_covar=0.1).fit(rows[y == label]).score_samples(x[2].double())
        np.testing.assert_allclose(scores[2, :, label], expected + np.log(1 / 4), rtol=1e-4)


@both_paths
@pytest.mark.parametrize("features", [3, 17])
def test_em_follows_scikit_learn_from_the_same_start(compute, features):
    problems, x, _ = two_modes_a_class(cells=1, rows=900, features=features, spread=3.0)
    fitted = GaussianMixture(3, regularisation=0.01).fit(problems, compute)
    tiles = tile_by_class(problems.x, problems.y, problems.weight, 2)
    starts = k_means(tiles, 3, problems.seeds).argmax(1)[tiles.used > 0].split(tiles.sizes.tolist())
    rows, y = rows_of(problems, 0)
    iterations, last = [], 0
    for label, start in enumerate(starts):
        parts = [rows[y == label][start == component] for component in range(3)]
        oracle = mixture.GaussianMixture(
            3,
            reg_covar=0.01,
            weights_init=[len(part) / len(start) for part in parts],
            means_init=[part.mean(0) for part in parts],
            precisions_init=[np.linalg.inv(np.cov(p.T, bias=True) + 0.01 * np.eye(features)) for p in parts],
        ).fit(rows[y == label])
        expected = oracle.score_samples(x[0].double()) + np.log(1 / 2)
        np.testing.assert_allclose(fitted(x)[0, :, label], expected, rtol=1e-3)
        iterations.append(oracle.n_iter_)
        last += oracle.lower_bound_ * np.mean(y == label)
    curve = fitted.curves["log_likelihood"][0]
    assert len(curve) == max(iterations)
    assert float(curve[-1]) == pytest.approx(last, abs=1e-3)
    assert (curve.diff() > -1e-4).all()


def test_separate_modes_are_found():
    problems, _, _ = blobs(cells=1, rows=400, spread=0.2)
    fitted = GaussianMixture(4).fit(replace(problems, y=problems.y * 0, classes=("all",)))
    means = torch.stack([problems.x[0, problems.y[0] == label].mean(0) for label in range(4)])
    assert torch.cdist(means, fitted.mean[0]).amin(1).max() < 0.01


def test_each_cell_stops_by_itself():
    curves = GaussianMixture(2).fit(two_modes_a_class(rows=300, spread=2.0)[0]).curves
    assert len(curves["log_likelihood"].isnan().sum(1).unique()) > 1


@both_paths
@pytest.mark.parametrize("iterations", [1, 2])
def test_running_out_of_iterations_is_reported(compute, iterations):
    problems, _, _ = blobs(spread=2.0)
    fitted = GaussianMixture(3, tolerance=1e-9, max_iterations=iterations).fit(problems, compute)
    assert fitted.status == [f"not converged: EM reached max_iterations={iterations}"] * 3


@both_paths
def test_more_components_than_rows(compute):
    problems, _, _ = blobs(cells=1, rows=9)
    fitted = GaussianMixture(4).fit(problems, compute)
    assert fitted.status == ["ok"]
    assert torch.equal(fitted.predict(problems.x), problems.y)


@pytest.mark.parametrize("setting", ["components", "regularisation", "tolerance", "max_iterations", "priors"])
def test_bad_settings_are_named(setting):
    with pytest.raises(HarnetError, match=setting):
        GaussianMixture(**{setting: 0})
