"""``class_weight=balanced``, in every method that admits it."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import NearestNeighbors
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.class_weight import compute_sample_weight

import harnet
from harnet import HarnetError
from tests.classifiers.builtins import NAMES, make
from tests.problems import blobs, rows_of

WEIGHTED = [name for name in NAMES if "class_weight" in make(name).settings()]
#: Where a method's own defaults would hide the weights: by equal priors, or by leaves and votes of one row.
SETTINGS = {"priors": "empirical", "max_splits": 4, "k": 15, "learners": 12, "max_epochs": 60}


def weighted(name, class_weight):
    settings = make(name).settings()
    changes = {key: value for key, value in SETTINGS.items() if key in settings}
    return type(make(name))(**settings | changes | {"class_weight": class_weight})


def one_rare_class():
    """Two classes that overlap, one with a twelfth of the training rows; and test rows of the rare one."""
    problems, _, _ = blobs(cells=1, rows=480, features=2, classes=2)
    random, y = torch.Generator().manual_seed(0), (torch.arange(480)[None] % 13 == 0).long()
    x = torch.randn(1, 480, 2, generator=random) + y[..., None]
    return replace(problems, x=x, y=y), torch.randn(1, 400, 2, generator=random) + 1


@pytest.mark.parametrize("name", sorted(set(WEIGHTED) - {"rusboost"}))
def test_more_of_a_rare_class_is_found(name):
    problems, x = one_rare_class()
    plain, balanced = (
        weighted(name, kind).fit(problems).predict(x).float().mean() for kind in (None, "balanced")
    )
    assert balanced > plain + 0.03


@pytest.mark.parametrize("name", WEIGHTED)
def test_padding_absent_classes_and_empty_cells_get_no_weight(name):
    problems, x, _ = blobs(rows=60)
    problems.weight[0] = 0
    problems.weight[1, problems.y[1] == 1] = 0
    balanced = type(make(name))(**make(name).settings() | {"class_weight": "balanced"})
    together = balanced.fit(problems)(x)[1]
    assert not together.isnan().any()
    problems.y[1, problems.weight[1] == 0] = 3
    assert torch.equal(balanced.fit(problems.take([1])).predict(x[1:2])[0], balanced.decide(together))
    with pytest.raises(HarnetError, match="Did you mean 'balanced'"):
        weighted(name, "balance")


@pytest.mark.parametrize(
    ("name", "settings", "oracle"),
    [
        ("nb", {"priors": "empirical"}, GaussianNB()),
        ("cart", {"max_splits": 3}, DecisionTreeClassifier(max_depth=2)),
        (
            "cart",
            {"max_splits": 3, "criterion": "deviance"},
            DecisionTreeClassifier(criterion="entropy", max_depth=2),
        ),
    ],
)
def test_shares_match_scikit_learn_with_weighted_rows(name, settings, oracle):
    problems, x, _ = blobs(cells=2, rows=300, spread=2.0)
    ours = harnet.make("classifier", name, class_weight="balanced", **settings).fit(problems)
    rows, y = rows_of(problems, 1)
    expected = oracle.fit(rows, y, compute_sample_weight("balanced", y)).predict_proba(x[1].numpy())
    np.testing.assert_allclose(ours.confidence(ours(x))[1], expected, atol=1e-3)


def test_a_neighbours_vote_is_its_rows_weight():
    problems, x, _ = blobs(cells=2, spread=2.0)
    rows, y = rows_of(problems, 1)
    nearest = NearestNeighbors(n_neighbors=7).fit(rows).kneighbors(x[1].numpy())[1]
    votes = (np.eye(4)[y] * compute_sample_weight("balanced", y)[:, None])[nearest].sum(1)
    shares = harnet.make("classifier", "knn", class_weight="balanced").fit(problems)(x)[1]
    np.testing.assert_allclose(shares, votes / votes.sum(1, keepdims=True), atol=1e-6)


@pytest.mark.parametrize("name", sorted(set(NAMES) - set(WEIGHTED)))
def test_the_other_methods_refuse(name):
    with pytest.raises(HarnetError, match="class_weight"):
        harnet.make("classifier", name, class_weight="balanced", **make(name).settings())
