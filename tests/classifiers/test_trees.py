from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.tree import DecisionTreeClassifier

from benchmarks.weka import FOREST, J48, NBTREE, Weka, weka_missing
from harnet.classifiers.nbtree import NaiveBayesTree
from harnet.classifiers.tree_ensembles import Forest
from harnet.classifiers.trees import C45, Cart
from harnet.errors import HarnetError
from harnet.ops.trees.bayes_cuts import CutBuffers, count_errors
from harnet.ops.trees.discretise import mdl_tables
from harnet.ops.trees.sorted_rows import SortedCell
from tests.problems import blobs, rows_of

DISCRETE_BAYES = (
    "weka.classifiers.meta.FilteredClassifier -F weka.filters.supervised.attribute.Discretize "
    "-W weka.classifiers.bayes.NaiveBayes"
)


def on_a_grid(steps, **settings):
    """Blobs with repeated values, and with midpoints that float32 holds exactly."""
    problems, x, y = blobs(**settings)
    return replace(problems, x=(problems.x * steps).round() / steps), x, y


@pytest.fixture(scope="module")
def shared():
    """Cells whose features interact, so that naive Bayes alone is not enough, and a JVM that holds them."""
    if reason := weka_missing():
        pytest.skip(reason)
    problems, x, y = on_a_grid(32, cells=24, rows=600, features=3, test_rows=500, spread=1.5)
    for rows, labels in ((problems.x, problems.y), (x, y)):
        labels.copy_(torch.where(rows[..., 0] > 0, labels, 3 - labels))
    weka = Weka([(*rows_of(problems, cell), x[cell].numpy()) for cell in range(24)], 4, threads=1)
    yield problems, x, y, weka
    weka.close()


def shares_of(classifier, problems, x):
    return classifier.confidence(classifier.fit(problems)(x)).numpy()


def accuracy(predictions, y):
    return (np.asarray(predictions) == y.numpy()).mean()


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({}, ""),
        ({"pruning_confidence": None}, "-U"),
        ({"pruning_confidence": 0.05, "min_leaf": 1}, "-C 0.05 -M 1"),
        ({"min_leaf": 10}, "-M 10"),
    ],
)
def test_c45_gives_the_probabilities_of_j48(shared, settings, options):
    problems, x, _, weka = shared
    np.testing.assert_allclose(
        shares_of(C45(**settings), problems, x), weka.shares(f"{J48} {options}"), atol=1e-6
    )


def test_those_cells_need_subtree_raising(shared):
    weka = shared[-1]
    assert not np.allclose(weka.shares(J48), weka.shares(f"{J48} -S"))


def test_an_unsplit_nbtree_gives_the_probabilities_of_wekas_discretised_naive_bayes(shared):
    problems, x, _, weka = shared
    ours = shares_of(NaiveBayesTree(min_split=10**6), problems, x)
    np.testing.assert_allclose(ours, weka.shares(DISCRETE_BAYES), atol=1e-5)


def test_nbtree_is_as_accurate_as_wekas_and_gains_by_splitting(shared):
    problems, x, y, weka = shared
    tree = NaiveBayesTree()
    ours, theirs = shares_of(tree, problems, x), np.stack(weka.shares(NBTREE))
    score = accuracy(ours.argmax(-1), y)
    assert score == pytest.approx(accuracy(theirs.argmax(-1), y), abs=0.01)
    assert score > accuracy(NaiveBayesTree(min_error_cut=1).fit(problems).predict(x), y) + 0.02
    # The inner folds are drawn differently, so only the clear cases grow the very same tree.
    is_split = tree.node_feature[tree.roots[:, 0]].numpy() >= 0
    assert (np.abs(ours - theirs).max((1, 2)) < 1e-4)[is_split].any()


def test_forest_is_as_accurate_as_wekas(shared):
    problems, x, y, weka = shared
    ours = accuracy(Forest(features=2).fit(problems).predict(x), y)
    assert ours == pytest.approx(accuracy(weka.predict(FOREST.replace("-K 5", "-K 2")), y), abs=0.01)


@pytest.mark.parametrize("classes", [3, 20])
def test_nbtree_counts_the_errors_of_five_plain_refits(classes):
    problems, _, _ = blobs(cells=1, rows=600, classes=classes, spread=1.5)
    cell, (x, y) = (
        SortedCell.of(problems.x[0], problems.y[0], problems.weight[0], problems.n_classes, 0),
        rows_of(problems, 0),
    )
    leaf = NaiveBayesTree(min_split=10**6).fit(problems)
    edges = np.split(leaf.bin_edges.numpy(), leaf.bin_ranges[0, 1:-1].numpy())
    folds, expected = y.argsort(kind="stable").argsort() % 5, 0
    for fold in range(5):
        train = folds != fold
        sizes = np.bincount(y[train], minlength=classes)
        scores = np.tile(np.log(sizes + 1), (len(y), 1))
        for values, upper in zip(x.T, edges, strict=True):
            bins, counts = np.searchsorted(upper, values), np.ones((max(len(upper), 1), classes))
            np.add.at(counts, (bins[train], y[train]), 1)
            scores += np.log(counts / counts.sum(0))[bins]
        expected += (scores.argmax(1) != y)[~train].sum()
    order = np.vstack([cell.order, np.arange(600, dtype=np.uint32)])
    log, labels = np.log(np.arange(1202).clip(1), dtype=np.float32), cell.sample.labels
    work = CutBuffers(mdl_tables(cell.sample.nlogn, classes), log, labels, labels.copy(), cell.order.copy())
    assert count_errors(cell.sample.values, order, 0, 600, classes, work) == expected > 0


@pytest.mark.parametrize(("criterion", "theirs"), [("gini", "gini"), ("deviance", "entropy")])
@pytest.mark.parametrize("depth", [1, 3])
def test_full_layers_of_cart_equal_scikit_learns_tree(criterion, theirs, depth):
    problems, x, _ = on_a_grid(16, rows=900, test_rows=300, spread=3.0)
    ours = shares_of(Cart(criterion, 2**depth - 1), problems, x)
    for cell in range(len(problems)):
        tree = DecisionTreeClassifier(criterion=theirs, max_depth=depth, random_state=0)
        expected = tree.fit(*rows_of(problems, cell)).predict_proba(x[cell].numpy())
        np.testing.assert_allclose(ours[cell], expected, atol=1e-6)


def test_the_last_layer_keeps_its_best_cuts():
    problems, _, _ = blobs(cells=1, rows=600, spread=3.0)
    full = DecisionTreeClassifier(max_depth=3, random_state=0).fit(*rows_of(problems, 0)).tree_
    mass = full.impurity * full.n_node_samples
    gain = mass - mass[full.children_left] - mass[full.children_right]
    depths = full.compute_node_depths()
    last = np.flatnonzero(depths == 3)
    kept = [*np.flatnonzero(depths < 3), *last[np.argsort(-gain[last])[:2]]]
    cart = Cart(max_splits=5).fit(problems)
    thresholds = cart.node_threshold[cart.node_feature >= 0]
    np.testing.assert_allclose(np.sort(thresholds), np.sort(full.threshold[kept]), rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_twoing_takes_the_cut_that_a_full_search_finds(seed):
    problems, _, _ = blobs(cells=1, rows=80, classes=6, spread=2.0, seed=seed)
    x, y = rows_of(problems, 0)

    def twoing(left):
        shares = [np.bincount(y[side], minlength=6) / side.sum() for side in (left, ~left)]
        return left.mean() * (1 - left.mean()) * np.abs(shares[0] - shares[1]).sum() ** 2

    best = max(twoing(column <= value) for column in x.T for value in np.unique(column)[:-1])
    cart = Cart("twoing", 1).fit(problems)
    assert twoing(x[:, cart.node_feature[0]] <= float(cart.node_threshold[0])) == pytest.approx(best)


@pytest.mark.parametrize("criterion", ["gini", "deviance", "twoing"])
@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e38])
def test_an_unlimited_tree_separates_neighbouring_floats_at_any_scale(criterion, scale):
    problems, _, _ = blobs(cells=1, rows=50, features=1)
    values = np.array([scale], np.float32).view(np.int32) + np.arange(50, dtype=np.int32)
    problems = replace(problems, x=torch.from_numpy(values.view(np.float32)).view(1, 50, 1))
    assert torch.equal(Cart(criterion, None).fit(problems).predict(problems.x), problems.y)


@pytest.mark.parametrize(
    ("kind", "setting", "value"),
    [
        (C45, "min_leaf", 0),
        (C45, "pruning_confidence", 0.6),
        (Cart, "criterion", "entropy"),
        (Cart, "max_splits", 0),
        (NaiveBayesTree, "min_split", 3),
        (NaiveBayesTree, "min_error_cut", 5),
        (Forest, "learners", 0),
        (Forest, "features", 0.5),
    ],
)
def test_bad_settings_are_refused(kind, setting, value):
    with pytest.raises(HarnetError, match=setting):
        kind(**{setting: value})
