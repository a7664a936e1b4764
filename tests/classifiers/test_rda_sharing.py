"""The sensor subsets of a split share rda's statistics, and get the models that they would get alone."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
import torch

import harnet
from harnet.classifiers import rda, rda_summary
from harnet.ops.shrunk_solve import shrunk_solve
from harnet.reduction.inputs import Cell, FeatureTable, Rows
from harnet.reduction.reducer import Reducer
from harnet.reduction.shared_work import WorkStore

FEATURES, SPLITS = 300, 3
SUBSETS = [np.arange(0, 280), np.arange(20, 300), np.r_[0:100, 120:300]]


def problems(store):
    """Subjects of unequal size, one of whom lacks a class, held out in turn."""
    random = np.random.default_rng(0)
    who = np.repeat(np.arange(6), [90, 120, 150, 100, 130, 110])
    y = random.integers(4 - (who == 2))
    x = random.normal(size=(len(y), FEATURES)) + random.normal(0, 0.15, (4, FEATURES))[y]
    x = torch.tensor(np.exp(x + random.normal(0, 0.2, (6, FEATURES))[who])).float()
    table = FeatureTable(
        x, torch.tensor(y), torch.tensor(who), tuple("abcd"), tuple(map(str, range(FEATURES)))
    )
    splits = [Rows(np.flatnonzero(who != held), np.flatnonzero(who == held)) for held in range(SPLITS)]
    cells = [Cell(rows, columns, seed) for rows in splits for seed, columns in enumerate(SUBSETS)]
    reducer = Reducer(harnet.make("reduction", "none"), table, harnet.Compute("cpu"))
    reducer.store = store
    (reduced,) = reducer.apply(cells, reducer.fit(cells))
    return reduced


@pytest.fixture
def summaries():
    with (
        patch.object(rda, "sharing_pays", return_value=True),
        patch.object(rda, "summarise_to_share", wraps=rda.summarise_to_share) as spy,
    ):
        yield spy


@pytest.mark.parametrize("kernels", ["auto", "torch"])
@pytest.mark.parametrize("settings", [{"bends": 40}, {"folds": 7, "class_weight": "balanced"}])
def test_narrowed_summaries_give_the_same_models(summaries, settings, kernels):
    # There is room for one split's summary, which the next overwrites.
    compute = harnet.Compute("cpu", kernels, 1.5 * rda_summary.shared_bytes(610, 5, FEATURES) / 2**30)
    shared, alone = problems(WorkStore(FEATURES, [280] * 3)), problems(None)
    ours, theirs = (
        rda.RegularisedDiscriminant(**settings).fit(own.train, compute) for own in (shared, alone)
    )
    assert summaries.call_count == SPLITS
    assert ours.details["inner_accuracy"] == pytest.approx(theirs.details["inner_accuracy"], abs=0.005)
    assert ours.details["chosen_shrinkage"] == theirs.details["chosen_shrinkage"]
    torch.testing.assert_close(ours(shared.x_test), theirs(alone.x_test), atol=0.01, rtol=0.01)


def test_a_summary_serves_later_batches_but_no_changed_rows_and_keeps_to_the_budget(summaries):
    train = problems(WorkStore(FEATURES, [280] * 3)).train
    for cell in (0, 2, 1):
        rda.RegularisedDiscriminant().fit(train.take([cell]))
    assert summaries.call_count == 1
    other_split = train.take([3])
    rda.RegularisedDiscriminant().fit(replace(other_split, weight=other_split.weight.clone()))
    rda.RegularisedDiscriminant().fit(other_split, harnet.Compute("cpu", memory_gb=0.005))
    assert summaries.call_count == 1


def test_a_study_summarises_each_split_once_in_whatever_batches(summaries):
    data = harnet.load_data("demo", subjects=3, seconds=20)
    recipe = {"features": "posture", "reduction": "none", "sensors": "unit_combinations", "explain": False}
    with patch("harnet.study.problem_source.ProblemSource.batch_size", return_value=4):
        shared = harnet.compare(data, "rda", **recipe, progress=False)
    assert summaries.call_count == 3
    with patch.object(rda, "sharing_pays", return_value=False):
        alone = harnet.compare(data, "rda", **recipe, progress=False)
    assert shared.cells["accuracy"].to_list() == pytest.approx(alone.cells["accuracy"].to_list(), abs=0.02)


def test_sharing_pays_for_all_combinations_of_units_and_not_for_single_ones():
    combinations = [912] * 5 + [1442] * 10 + [1934] * 10 + [2444] * 5 + [2972]
    assert rda_summary.sharing_pays(7980, 7, 2460, combinations)
    assert not rda_summary.sharing_pays(7980, 7, 2460, combinations[:5])
    assert not rda_summary.sharing_pays(7980, 400, 2460, combinations)


@pytest.mark.parametrize("shares", [[0.5, 0.15, 0.03], [1.0, 0.5, 0.001], [0.2, 0.1], [0.3]])
def test_shrunk_solutions_equal_numpys_for_a_singular_covariance(shares):
    random = np.random.default_rng(0)
    rows = random.normal(size=(200, 400)) * random.lognormal(0, 1, 400) + random.normal(size=(200, 1))
    covariance, target, right = np.cov(rows.T), rows.var(0), random.normal(size=(3, 400))
    given = (
        torch.tensor(np.array(part)).float()[None] for part in (np.triu(covariance), target, shares, right)
    )
    for share, found in zip(shares, shrunk_solve(*given, harnet.Compute("cpu"))[0].numpy(), strict=True):
        expected = np.linalg.solve((1 - share) * covariance + share * np.diag(target), right.T).T
        assert np.linalg.norm(found - expected) < 2e-3 * np.linalg.norm(expected)
