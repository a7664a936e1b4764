"""The support vector machines against LIBSVM and against their own optimality conditions."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

from harnet.classifiers.svm import SupportVectorMachine
from harnet.classifiers.svm_search import SearchedSupportVectorMachine
from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.evaluation.inner_folds import UNUSED, deal_folds
from harnet.ops.kernel_sums.cpu import weighted_sums
from tests.problems import blobs, rows_of

both_paths = pytest.mark.parametrize("compute", [Compute(), Compute(kernels="torch")], ids=["auto", "torch"])
KERNELS = [
    ({}, {"gamma": 2}),
    ({"kernel": "linear"}, {"kernel": "linear"}),
    ({"kernel": "polynomial", "degree": 3}, {"kernel": "poly", "degree": 3, "gamma": 1}),
    ({"kernel": "polynomial", "constant": 1.5}, {"kernel": "poly", "degree": 2, "gamma": 1, "coef0": 1.5}),
    (
        {"kernel": "normalised_polynomial", "constant": 0.5},
        {"kernel": lambda a, b: (a @ b.T + 0.5) ** 2 / np.outer((a * a).sum(1) + 0.5, (b * b).sum(1) + 0.5)},
    ),
    ({"kernel": "normalised_polynomial"}, {"kernel": lambda a, b: cosine_similarity(a, b) ** 2}),
]


def libsvm(problems, cell, strategy="ovo", **settings):
    machine = SVC(**{"C": 2, "tol": 1e-6, "decision_function_shape": "ovo"} | settings)
    model = machine if strategy == "ovo" else OneVsRestClassifier(machine)
    return make_pipeline(MinMaxScaler(), model).fit(*rows_of(problems, cell))


@both_paths
@pytest.mark.parametrize("strategy", ["ovo", "ovr"])
@pytest.mark.parametrize(("ours", "theirs"), KERNELS)
def test_decisions_match_libsvm(ours, theirs, strategy, compute):
    problems, x, _ = blobs(cells=2, rows=90, spread=2.0)
    x[:, 0] *= 2  # outside the training rows' range
    classifier = SupportVectorMachine(**ours, strategy=strategy, tolerance=1e-4).fit(problems, compute)
    assert classifier.status == ["ok", "ok"]
    for cell in range(2):
        oracle, rows = libsvm(problems, cell, strategy, **theirs), x[cell].double().numpy()
        found = classifier.decision_values(x)[cell]
        np.testing.assert_allclose(found, oracle.decision_function(rows), atol=5e-3, rtol=2e-3)
        np.testing.assert_array_equal(classifier.predict(x)[cell], oracle.predict(rows))


@both_paths
def test_balanced_classes_match_libsvm(compute):
    problems, x, _ = blobs(cells=2, spread=3.0)
    problems.weight[1, problems.y[1] == 1] = 0
    classifier = SupportVectorMachine(class_weight="balanced", tolerance=1e-4).fit(problems, compute)
    for cell, machines in ((0, range(6)), (1, [1, 2, 5])):
        expected = libsvm(problems, cell, gamma=2, class_weight="balanced").decision_function(x[cell].numpy())
        np.testing.assert_allclose(classifier.decision_values(x)[cell][:, machines], expected, atol=5e-3)


def test_one_cells_state_is_that_of_its_own_fit():
    problems, x, _ = blobs()
    together = SupportVectorMachine(kernel="polynomial", constant=1).fit(problems)
    for cell in range(3):
        state = together.cell_state(cell, together)
        torch.testing.assert_close(state, dict(together.unfitted().fit(problems.take([cell])).state_dict()))
        torch.testing.assert_close(together.unfitted().restore(state)(x[cell, None])[0], together(x)[cell])


def test_tied_votes_go_to_the_first_class_as_in_libsvm():
    problems, x, _ = blobs(cells=1, classes=7, features=4, spread=5.0, test_rows=400)
    classifier = SupportVectorMachine(c=32, tolerance=1e-5).fit(problems)
    assert (classifier(x).topk(2).values[..., 1] < 0).all()
    assert (classifier(x).amax(-1) < 0).sum() > 10  # rows where no class beats all the others
    expected = libsvm(problems, 0, C=32, gamma=2).predict(x[0].double().numpy())
    np.testing.assert_array_equal(classifier.predict(x)[0], expected)


def worst_violation(classifier, problems):
    """Of the optimality conditions of a two-class RBF machine, in float64 from what it stores."""
    rows, y = rows_of(problems, 0)
    rows = (rows - classifier.origin[0].numpy()) * classifier.scale[0].numpy()
    squares = cdist(rows, classifier.vectors[0, classifier.members[0, 0]].numpy(), "sqeuclidean")
    coefficients, sign = classifier.coefficients[0, 0].double().numpy(), np.where(y == 0, 1, -1)
    margins = sign * (np.expm1(-classifier.gamma * squares) @ coefficients + float(classifier.bias))
    alpha = np.zeros(len(rows))
    alpha[squares.argmin(0)] = coefficients * sign[squares.argmin(0)]
    assert 0 <= alpha.min() <= alpha.max() <= classifier.c
    assert abs(coefficients.sum()) < 1e-5 * classifier.c
    return max((1 - margins)[alpha < classifier.c].max(initial=0), (margins - 1)[alpha > 0].max())


@pytest.mark.parametrize("gamma", [2**-15, 2**-5, 2, 32])
@pytest.mark.parametrize("power", range(-5, 14, 2))
def test_the_optimum_is_reached_at_any_penalty(power, gamma):
    problems, _, _ = blobs(cells=1, rows=500, classes=2, features=3, spread=2.5)
    classifier = SupportVectorMachine(c=2.0**power, gamma=gamma).fit(problems)
    assert classifier.status == ["ok"]
    # Kernel values are float32, as LIBSVM's are, and the penalty multiplies their rounding.
    assert worst_violation(classifier, problems) < 1.1e-3 + 2e-6 * classifier.c


@pytest.mark.parametrize(("power", "gamma"), [(-5, 2), (3, 32), (5, 2), (13, 2**-15), (13, 32)])
def test_the_tensor_path_reaches_the_optimum_in_float32(power, gamma):
    problems, _, _ = blobs(cells=1, rows=200, classes=2, features=5, spread=2.5)
    classifier = SupportVectorMachine(2.0**power, gamma, max_iterations=5000).fit(
        problems, Compute(kernels="torch")
    )
    assert classifier.status == ["ok"]
    assert worst_violation(classifier, problems) < 1.1e-3 + 2e-6 * classifier.c


@both_paths
@pytest.mark.parametrize("power", [-5, 4, 13])
def test_extreme_penalties_match_libsvm(power, compute):
    problems, x, _ = blobs(cells=1, rows=60, classes=3, spread=2.5)
    classifier = SupportVectorMachine(c=2.0**power).fit(problems, compute)
    expected = libsvm(problems, 0, C=2.0**power, gamma=2).decision_function(x[0].double().numpy())
    np.testing.assert_allclose(classifier.decision_values(x)[0], expected, atol=0.02)


@pytest.mark.parametrize("strategy", ["ovo", "ovr"])
def test_cache_size_and_threads_change_nothing(strategy, monkeypatch):
    problems, x, _ = blobs(cells=2, rows=400, spread=3.0)
    expected = SupportVectorMachine(c=200, strategy=strategy).fit(problems)(x)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    for memory_gb in (1e-7, 1e-3):
        tight = SupportVectorMachine(c=200, strategy=strategy).fit(problems, Compute(memory_gb=memory_gb))
        assert torch.equal(tight(x), expected)


def test_the_tensor_solver_gives_the_same_in_small_pieces():
    problems, x, _ = blobs(cells=2, rows=40, classes=3)
    whole, pieces = (Compute(kernels="torch", memory_gb=size) for size in (1, 1e-5))
    torch.testing.assert_close(*(SupportVectorMachine().fit(problems, use)(x) for use in (whole, pieces)))


@both_paths
@pytest.mark.parametrize("strategy", ["ovo", "ovr"])
def test_absent_classes_and_empty_cells_leave_the_rest_alone(strategy, compute):
    problems, x, _ = blobs(rows=60)
    problems.weight[0, problems.y[0] == 0] = 0
    problems.weight[1, problems.y[1] != 3] = 0
    problems.weight[2] = 0
    classifier = SupportVectorMachine(strategy=strategy).fit(problems, compute)
    predictions = classifier.predict(x)
    np.testing.assert_array_equal(
        predictions[0], libsvm(problems, 0, strategy, gamma=2).predict(x[0].numpy())
    )
    assert (predictions[1] == 3).all()
    assert classifier.status == ["ok", "ok", "failed: no training rows"]


@both_paths
def test_reaching_the_cap_is_reported_for_that_cell_only(compute):
    problems, _, _ = blobs(cells=2, spread=3.0)
    problems.weight[1, 2:] = 0
    status = SupportVectorMachine(max_iterations=8).fit(problems, compute).status
    assert status[0].startswith("not converged")
    assert "max_iterations" in status[0]
    assert status[1] == "ok"


@both_paths
@pytest.mark.parametrize("settings", [{}, {"kernel": "polynomial", "degree": 8}])
def test_rows_far_outside_the_training_range_get_finite_scores(settings, compute):
    problems, x, _ = blobs(cells=1, rows=30)
    assert SupportVectorMachine(**settings).fit(problems, compute)(x * 1e30).isfinite().all()


def test_a_damaged_model_is_refused_before_it_reaches_the_kernel():
    problems, x, _ = blobs(cells=1, rows=30)
    state = SupportVectorMachine().fit(problems).state_dict()
    for damage in ({"members": state["members"] - 99}, {"vectors": state["vectors"][..., :2]}):
        with pytest.raises(HarnetError, match="damaged"):
            SupportVectorMachine().restore(state | damage)(x)


def test_the_vectorised_exponential_is_accurate():
    x = np.geomspace(1e-6, 20, 2000, dtype=np.float32)[:, None]
    one = np.ones((1, 1), np.float32)
    found = weighted_sums(x, 0 * one, np.zeros((1, 1), np.int64), one, 1.0, 0)[0]
    np.testing.assert_allclose(found, np.expm1(-np.square(x[:, 0]).astype(float)), rtol=3e-7)


@both_paths
@pytest.mark.parametrize("by_subject", [True, False])
def test_the_search_matches_a_grid_search_on_the_same_folds(by_subject, compute):
    problems, x, _ = blobs(cells=2, rows=80, classes=3, spread=2.5)
    problems = problems if by_subject else replace(problems, groups=None)
    search = SearchedSupportVectorMachine([16, 0.05, 1], [0.1, 4], folds=3, fraction=0.8).fit(
        problems, compute
    )
    for cell, dealt in enumerate(search.inner_folds(problems)):
        rows, y = rows_of(problems, cell)
        dealt = dealt[: len(y)].numpy()
        used = dealt != UNUSED
        oracle = GridSearchCV(
            make_pipeline(MinMaxScaler(), SVC()),
            {"svc__C": [0.05, 1, 16], "svc__gamma": [0.1, 4]},
            scoring=lambda model, rows, y: (model.predict(rows) == y).sum(),
            cv=PredefinedSplit(dealt[used]),
        ).fit(rows[used], y[used])
        c, gamma, accuracy = (values[cell] for values in search.details.values())
        assert {"svc__C": c, "svc__gamma": gamma} == oracle.best_params_
        assert accuracy == pytest.approx(3 * oracle.best_score_ / used.sum())
        torch.testing.assert_close(
            search(x)[cell], SupportVectorMachine(c, gamma).fit(problems, compute)(x)[cell]
        )


def test_inner_folds_keep_subjects_whole_and_rare_classes_in():
    y, subjects = np.repeat([0, 1, 2], [300, 90, 2]), np.arange(392) % 7
    dealt = deal_folds(y, subjects, 5, 1 / 3, seed=0)
    used = dealt != UNUSED
    assert np.bincount(y[used]).tolist() == [100, 30, 2]
    assert set(dealt[used]) == set(range(5))
    assert all(len(set(dealt[used & (subjects == subject)])) == 1 for subject in range(7))
    by_row = deal_folds(y, 0 * subjects, 5, 1.0, seed=0)
    assert np.bincount(by_row[y == 1]).tolist() == [18] * 5


@pytest.mark.parametrize(
    "settings",
    [
        {"c": 0},
        {"gamma": -1},
        {"kernel": "sigmoid"},
        {"strategy": "all"},
        {"tolerance": 0},
        {"max_iterations": 0},
        {"degree": 3},
        {"constant": 1},
        {"constant": -1, "kernel": "polynomial"},
        {"class_weight": "even"},
        {"degree": 9, "kernel": "polynomial"},
        {"gamma": 4, "kernel": "linear"},
    ],
)
def test_bad_or_idle_settings_are_refused(settings):
    with pytest.raises(HarnetError, match=rf"\b{next(iter(settings))}\b"):
        SupportVectorMachine(**settings)


@pytest.mark.parametrize("setting", [{"c": 2}, {"c": []}, {"gamma": [0]}, {"folds": 1}, {"fraction": 0}])
def test_bad_search_settings_are_refused(setting):
    with pytest.raises(HarnetError, match=rf"\b{next(iter(setting))}\b"):
        SearchedSupportVectorMachine(**setting)
