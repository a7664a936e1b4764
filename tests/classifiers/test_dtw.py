"""Dynamic time warping against dtaidistance and the textbook recurrence."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import torch
from dtaidistance import dtw
from scipy.spatial.distance import cdist

from harnet.classifiers.dtw import WarpedNearestMean, WarpedNearestNeighbour, warping_path
from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.ops.warping import warp
from tests.problems import blobs, rows_of

PATHS = [Compute(), Compute(kernels="torch")]
both_paths = pytest.mark.parametrize("compute", PATHS, ids=["auto", "torch"])


def textbook(first, second, band=None):
    cost = cdist(first.T, second.T, "cityblock")
    table = np.full(np.add(cost.shape, 1), np.inf)
    table[0, 0] = 0
    for i, j in np.ndindex(cost.shape):
        if band is None or abs(i - j) <= band:
            table[i + 1, j + 1] = cost[i, j] + min(table[i, j], table[i, j + 1], table[i + 1, j])
    return table[-1, -1]


@both_paths
@pytest.mark.parametrize("band", [None, 0, 1, 4, 99])
def test_distances_match_dtaidistance(band, compute):
    queries, references = np.random.default_rng(0).normal(size=(2, 19, 13)).astype(np.float32)
    found = warp(*(torch.tensor(s[None, :, None]) for s in (queries, references)), None, band, compute)
    options = {"window": None if band is None else band + 1, "inner_dist": "euclidean", "use_pruning": False}
    expected = [
        [dtw.distance_fast(a, b, **options) for b in references.astype(float)] for a in queries.astype(float)
    ]
    np.testing.assert_allclose(found[0], expected, rtol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_pruning_finds_the_first_nearest_at_any_shape(seed):
    random = np.random.default_rng(seed)
    for trial in range(25):
        count, channels, length = random.integers(1, [120, 4, 16])
        band = [None, 0, 1, 2, 5][trial % 5]
        walks = random.normal(size=(1, count + 12, channels, length)).cumsum(-1)
        walks = torch.tensor(walks.round() if seed % 2 else walks).float()  # whole numbers tie often
        queries, references = walks[:, count - 1 :], walks[:, :count]
        every = warp(queries, references, None, band, PATHS[1])
        torch.testing.assert_close(warp(queries, references, None, band, PATHS[0]), every)
        for compute in PATHS:
            found = warp(queries, references, torch.tensor([count]), band, compute)
            assert torch.equal(found, every.argmin(-1))


@both_paths
@pytest.mark.parametrize(("channels", "band"), [(1, None), (3, None), (2, 1)])
def test_classifiers_match_the_recurrence_after_saving(channels, band, compute):
    problems, x, _ = blobs(cells=2, rows=30, features=12, classes=3, test_rows=6, spread=3.0)
    problems = replace(problems, sequence_channels=channels)
    means, neighbour = (
        kind(band).restore(kind(band).fit(problems, compute).state_dict())
        for kind in (WarpedNearestMean, WarpedNearestNeighbour)
    )
    means.compute = neighbour.compute = compute
    for cell in range(2):
        rows, y = rows_of(problems, cell)
        rows, queries = rows.reshape(len(y), channels, -1), x[cell].numpy().reshape(6, channels, -1)
        to_means = [[textbook(query, rows[y == c].mean(0), band) for c in range(3)] for query in queries]
        np.testing.assert_allclose(-means(x)[cell], to_means, rtol=1e-5)
        nearest = np.argmin([[textbook(query, row, band) for row in rows] for query in queries], 1)
        np.testing.assert_array_equal(neighbour.predict(x)[cell], y[nearest])


def test_threads_change_nothing(monkeypatch):
    problems, x, _ = blobs(cells=2)
    classifiers = [kind().fit(problems) for kind in (WarpedNearestMean, WarpedNearestNeighbour)]
    expected = [classifier(x) for classifier in classifiers]
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    assert all(map(torch.equal, [classifier(x) for classifier in classifiers], expected))


@pytest.mark.parametrize(("lengths", "band"), [((9, 14), None), ((14, 9), 5), ((8, 8), 0), ((1, 5), None)])
def test_the_path_is_connected_and_costs_the_distance(lengths, band):
    random = np.random.default_rng(0)
    first, second = (random.normal(size=(2, length)) for length in lengths)
    distance, path = warping_path(first, second, band)
    assert distance == pytest.approx(textbook(first, second, band))
    assert distance == pytest.approx(sum(np.abs(first[:, i] - second[:, j]).sum() for i, j in path))
    assert (path[0], path[-1]) == ((0, 0), (lengths[0] - 1, lengths[1] - 1))
    assert {(c - a, d - b) for (a, b), (c, d) in pairwise(path)} <= {(0, 1), (1, 0), (1, 1)}


def test_a_delayed_copy_is_at_distance_zero():
    assert warping_path([0, 1, 2], [0, 0, 1, 2]) == (0, [(0, 0), (0, 1), (1, 2), (2, 3)])


def test_bad_input_is_refused():
    with pytest.raises(HarnetError, match="band"):
        WarpedNearestMean(band=0.1)
    with pytest.raises(HarnetError, match="band must be a whole number at least 2"):
        warping_path([1, 2, 3], [1], band=1)
    with pytest.raises(HarnetError, match="same channels"):
        warping_path([[1], [2]], [1])
    with pytest.raises(HarnetError, match="NaN"):
        warping_path([np.nan], [1])
