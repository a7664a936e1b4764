"""k nearest neighbours against scikit-learn, SciPy and hand-made ties."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from scipy.stats import rankdata
from sklearn.neighbors import KNeighborsClassifier

from harnet.classifiers.knn import TIES, WEIGHTINGS, KNearestNeighbours
from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.ops.neighbours.metrics import METRICS
from harnet.reduction.problems import Problems
from tests.devices import default_device_meta
from tests.problems import blobs, rows_of

both_paths = pytest.mark.parametrize("compute", [Compute(), Compute(kernels="torch")], ids=["auto", "torch"])


def one_cell(x, y, seed=0):
    x, y = torch.tensor(np.array([x]), dtype=torch.float32), torch.tensor(np.array([y]))
    return Problems(x, y, torch.ones(y.shape), ("a", "b", "c"), (seed,))


def scipy_distances(queries, rows, metric):
    if metric == "spearman":
        return cdist(rankdata(queries, axis=1), rankdata(rows, axis=1), "correlation")
    options = {
        "minkowski": {"p": 3},
        "seuclidean": {"V": rows.var(0, ddof=1)},
        "mahalanobis": {"VI": np.linalg.inv(np.cov(rows.T))},
    }
    return cdist(queries, rows, metric, **options.get(metric, {}))


@both_paths
@pytest.mark.parametrize("metric", METRICS)
def test_neighbours_match_scipy(metric, compute):
    problems, x, _ = blobs(rows=150, features=7)
    x[..., 0] = x[..., 1]  # tied ranks
    with default_device_meta():
        found = KNearestNeighbours(9, metric).fit(problems, compute).share(x)
    for cell in range(len(problems)):
        expected = scipy_distances(x[cell].double().numpy(), rows_of(problems, cell)[0], metric)
        close = {"rtol": 1e-4, "atol": 1e-6}
        np.testing.assert_allclose(found.distances[cell], np.sort(expected)[:, :9], **close)
        at_indices = np.take_along_axis(expected, found.indices[cell].numpy(), 1)
        np.testing.assert_allclose(found.distances[cell], at_indices, **close)


@both_paths
@pytest.mark.parametrize(
    ("weighting", "weights"),
    [("equal", "uniform"), ("inverse", "distance"), ("squared_inverse", lambda d: d**-2)],
)
def test_votes_match_scikit_learn(weighting, weights, compute):
    problems, x, _ = blobs(spread=3.0)
    classifier = KNearestNeighbours(weighting=weighting).fit(problems, compute)
    for cell, (shares, classes) in enumerate(zip(classifier(x), classifier.predict(x), strict=True)):
        oracle = KNeighborsClassifier(7, weights=weights).fit(*rows_of(problems, cell))
        np.testing.assert_allclose(shares, oracle.predict_proba(x[cell].numpy()), atol=1e-5)
        np.testing.assert_array_equal(classes, oracle.predict(x[cell].numpy()))


@both_paths
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev", "minkowski"])
def test_any_shape_with_many_ties_gives_the_earliest_nearest_rows(metric, compute):
    random = np.random.default_rng(0)
    for _ in range(25):
        count, asked, features, k = random.integers(1, [90, 40, 5, 20])
        rows, queries = random.integers(0, 5, (count, features)), random.integers(-2, 7, (asked, features))
        classifier = KNearestNeighbours(k, metric).fit(one_cell(rows, [0] * count), compute)
        gaps = np.abs(queries[:, None] - rows)
        exact = gaps.max(-1) if metric == "chebyshev" else (gaps ** int(METRICS[metric])).sum(-1)
        found = classifier.share(torch.tensor(queries[None]).float()).indices[0]
        np.testing.assert_array_equal(found, exact.argsort(kind="stable")[:, :k])


@both_paths
def test_tight_clusters_far_from_the_origin_and_each_other_do_not_cancel(compute):
    random = np.random.default_rng(0)
    points = (random.normal(0, 0.05, (240, 6)) + random.choice([-3e3, 1e4], (240, 1))).astype(np.float32)
    classifier = KNearestNeighbours(3).fit(one_cell(points[:200], [0] * 200), compute)
    found = classifier.share(torch.tensor(points[None, 200:])).distances[0]
    np.testing.assert_allclose(found, np.sort(cdist(points[200:], points[:200]))[:, :3], rtol=1e-4)


def test_tie_rules():
    problems = one_cell([[1], [2], [3], [4], [5]], [0, 2, 1, 1, 2])
    x = torch.zeros(1, 1, 1)
    assert KNearestNeighbours(5, ties="smallest").fit(problems).predict(x) == 1
    assert KNearestNeighbours(5, ties="nearest").fit(problems).predict(x) == 2
    many = replace(problems.take([0] * 400), seeds=tuple(range(400)))
    drawn = KNearestNeighbours(5, ties="random").fit(many).predict(x.expand(400, 1, 1))
    assert set(drawn.flatten().tolist()) == {1, 2}
    assert 160 < (drawn == 1).sum() < 240


@both_paths
@pytest.mark.parametrize("weighting", ["inverse", "squared_inverse"])
def test_an_exact_match_takes_the_whole_weighted_vote(weighting, compute):
    problems = one_cell([[1.0], [1.001], [1.002]], [2, 0, 0])
    scores = KNearestNeighbours(3, weighting=weighting).fit(problems, compute)(torch.ones(1, 1, 1))
    assert scores[0, 0].tolist() == [0, -torch.inf, 1]


@both_paths
def test_with_too_few_rows_all_vote_and_padding_does_not(compute):
    problems = one_cell([[0], [1], [2], [3], [4]], [0, 1, 0, 1, 0]).take([0, 0])
    problems.weight[1, ::4] = 0
    scores = KNearestNeighbours(50).fit(problems, compute)(torch.zeros(2, 1, 1))
    np.testing.assert_allclose(scores[:, 0, :2], [[3 / 5, 2 / 5], [1 / 3, 2 / 3]], rtol=1e-6)


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_a_constant_feature_is_left_out(metric):
    problems, x, _ = blobs()
    problems.x[..., 0] = 0.1
    with_it = KNearestNeighbours(metric=metric).fit(problems).share(x)
    without = (
        KNearestNeighbours(metric=metric).fit(replace(problems, x=problems.x[..., 1:])).share(x[..., 1:])
    )
    torch.testing.assert_close(with_it.distances, without.distances)


def test_mahalanobis_is_unchanged_by_a_repeated_feature():
    problems, x, _ = blobs()
    columns = [0, 1, 2, 3, 4, 4]
    singular = KNearestNeighbours(metric="mahalanobis").fit(replace(problems, x=problems.x[..., columns]))
    regular = KNearestNeighbours(metric="mahalanobis").fit(problems)
    torch.testing.assert_close(singular.share(x[..., columns]).distances, regular.share(x).distances)


@pytest.mark.parametrize("metric", ["cosine", "correlation", "spearman"])
def test_a_row_without_direction_is_at_distance_one(metric):
    classifier = KNearestNeighbours(2, metric).fit(one_cell([[0, 0, 0], [1, 2, 3]], [0, 1]))
    found = classifier.share(torch.tensor([[[2.0, 4, 6]]]))
    np.testing.assert_allclose(found.distances[0, 0], [0, 1], atol=1e-6)


def test_one_search_serves_the_family():
    problems, x, _ = blobs(spread=3.0)
    members = [
        KNearestNeighbours(k, "cityblock", *rule) for k in (1, 4, 10) for rule in product(WEIGHTINGS, TIES)
    ]
    assert len({member.family() for member in members} | {KNearestNeighbours().family()}) == 2
    leader = KNearestNeighbours.leader(members).unfitted().fit(problems)
    shared = leader.share(x)
    for member in members:
        assert torch.equal(leader.score_member(shared, member), member.fit(problems)(x))


@both_paths
def test_the_memory_budget_changes_nothing(compute):
    problems, x, _ = blobs()
    tight = KNearestNeighbours().fit(problems, replace(compute, memory_gb=1e-5))
    assert torch.equal(tight(x), KNearestNeighbours().fit(problems, compute)(x))


@pytest.mark.parametrize(
    "setting", [{"k": 0}, {"k": 1.5}, {"metric": "l2"}, {"weighting": "x"}, {"ties": "x"}]
)
def test_bad_settings_are_refused(setting):
    with pytest.raises(HarnetError, match=rf"\b{next(iter(setting))}\b"):
        KNearestNeighbours(**setting)
