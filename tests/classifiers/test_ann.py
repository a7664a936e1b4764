"""The network against autograd and PyTorch's optimisers, and its stopping rules."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.optimize import minimize

from harnet.classifiers.ann import NeuralNetwork
from harnet.classifiers.base import REJECTED
from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.ops.backprop import optimisers, propagate
from harnet.ops.backprop.curvature import gauss_newton
from harnet.ops.backprop.network import LOSSES, Network, Pass, TrainingRows
from tests.devices import OpCounter, default_device_meta
from tests.problems import blobs

OPTIMISERS = ["sgd", "rprop", "scg", "lm"]
TENSOR = Compute(kernels="torch")


def example(sizes=(5, 16, 7, 4), activation="sigmoid", loss="squared"):
    """Two networks with 130 and 101 rows."""
    problems, _, _ = blobs(cells=2, rows=130, features=sizes[0], spread=2.5, ragged=False)
    network = Network(sizes, activation, loss)
    weights = 0.4 * torch.randn(2, network.n_weights, generator=torch.Generator().manual_seed(0))
    return (
        network,
        TrainingRows(problems.x / 4, problems.y, torch.tensor([130, 101]), torch.ones(2, sizes[-1])),
        weights,
    )


def plain_sums(network, x, weights):
    start = 0
    for below, above in network.shapes:
        x = getattr(torch, network.activation)(x) if start else x
        layer = weights[start : start + below * above].view(below, above)
        x, start = torch.nn.functional.linear(x, layer[:-1].T, layer[-1]), start + below * above
    return x


def summed_error(network, x, y, weights):
    sums = plain_sums(network, x, weights)
    if network.loss == "cross_entropy":
        return torch.nn.functional.cross_entropy(sums, y, reduction="sum")
    return 0.5 * (sums.sigmoid() - torch.eye(4)[y]).square().sum()


@pytest.mark.parametrize("compute", [TENSOR, Compute()])
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("activation", ["sigmoid", "tanh", "relu"])
@pytest.mark.parametrize("sizes", [(1, 4), (15, 33, 4), (5, 16, 7, 4)])
def test_gradient_matches_autograd(sizes, activation, loss, compute):
    network, rows, weights = example(sizes, activation, loss)
    optimiser = optimisers.Optimiser(network, rows, weights, compute)
    error, gradient = optimiser.gradient_at(weights)
    own = weights[1].clone().requires_grad_()
    expected = summed_error(network, rows.x[1, :101], rows.y[1, :101], own) / 101
    torch.testing.assert_close(error[1], expected)
    torch.testing.assert_close(optimiser.error_on(rows, weights)[1], expected)
    torch.testing.assert_close(gradient[1], torch.autograd.grad(expected, own)[0])


@pytest.mark.parametrize("compute", [TENSOR, Compute()])
@pytest.mark.parametrize("batch", [1, 32, 100, 1000])
def test_descent_matches_torchs_sgd(batch, compute):
    network, rows, weights = example()
    own = weights[1].clone().requires_grad_()
    oracle, random = torch.optim.SGD([own], lr=0.05, momentum=0.3), np.random.default_rng(1)
    ours = optimisers.GradientDescent(
        network, rows, weights, compute, (batch, 0.05, 0.3), [*map(np.random.default_rng, (0, 1))]
    )
    for _ in range(2):
        total = 0
        for part in torch.tensor(random.permutation(101)).split(batch):
            oracle.zero_grad()
            error = summed_error(network, rows.x[1, part], rows.y[1, part], own)
            error.backward()
            oracle.step()
            total += error.item()
        assert ours.epoch()[1].item() == pytest.approx(total / 101, rel=1e-4)
    torch.testing.assert_close(ours.weights[1], own, atol=1e-4, rtol=0)


def test_descent_carries_on_from_a_checkpoint_that_holds_numpys_generators():
    network, rows, weights = example()
    randoms = [np.random.default_rng(seed) for seed in (0, 1)]
    ours = optimisers.GradientDescent(network, rows, weights, Compute(), (32, 0.05, 0.3), randoms)
    tensors = {name: own for name, own in ours.state([0, 1])["tensors"].items() if name != "streams"}
    random = np.random.default_rng(7)
    ours.restore(
        {"cells": [0, 1], "tensors": tensors, "randoms": [json.dumps(random.bit_generator.state)] * 2}
    )
    ours.epoch()
    assert ours.order[1, :101].tolist() == random.permutation(101).tolist()


@pytest.mark.parametrize("compute", [TENSOR, Compute()])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_class_with_twice_the_emphasis_counts_as_if_its_rows_came_twice(loss, compute):
    network, rows, weights = example((5, 6, 4), loss=loss)
    rows, weights = rows.take(slice(1)), weights[:1]
    index = torch.cat([torch.arange(130), (rows.y[0] == 2).nonzero()[:, 0]])
    twice = TrainingRows(rows.x[:, index], rows.y[:, index], torch.tensor([len(index)]), rows.emphasis)
    stressed = rows._replace(emphasis=torch.tensor([[1.0, 1, 2, 1]]))
    found, expected = (propagate(Pass(network, some, weights, True), compute) for some in (stressed, twice))
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=1e-5)
    torch.testing.assert_close(
        *(gauss_newton(network, some, weights, 2**30) * some.counts for some in (stressed, twice)),
        atol=1e-4,
        rtol=1e-5,
    )


@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_balancing_finds_a_rare_class(optimiser):
    problems, x, y = blobs(cells=1, rows=900, features=2, classes=2, test_rows=300, spread=3.0, seed=1)
    problems.weight[0, (problems.y[0] == 0) & (torch.arange(900) % 12 > 0)] = 0
    recall = {}
    for class_weight in (None, "balanced"):
        fitted = NeuralNetwork([2], optimiser=optimiser, max_epochs=40, class_weight=class_weight).fit(
            problems
        )
        recall[class_weight] = (fitted.predict(x)[y == 0] == 0).float().mean()
    assert recall["balanced"] > recall[None] + 0.2


def test_rprop_matches_torchs():
    network, rows, weights = example()
    own = weights[0].clone().requires_grad_()
    oracle, ours = torch.optim.Rprop([own], lr=0.07), optimisers.Rprop(network, rows, weights, TENSOR)
    for _ in range(6):
        oracle.zero_grad()
        summed_error(network, rows.x[0], rows.y[0], own).backward()
        oracle.step()
        ours.epoch()
    torch.testing.assert_close(ours.weights[0], own)


@pytest.mark.parametrize("loss", LOSSES)
def test_curvature_matches_the_full_jacobian(loss):
    network, rows, weights = example((3, 5, 2, 4), "tanh", loss)
    x = rows.x[1, :101]
    jacobian = torch.func.jacrev(lambda own: plain_sums(network, x, own))(weights[1])
    sums = plain_sums(network, x, weights[1])
    if loss == "squared":
        middle = torch.diag_embed((sums.sigmoid() * (1 - sums.sigmoid())).square())
    else:
        middle = torch.diag_embed(sums.softmax(1)) - sums.softmax(1)[..., None] * sums.softmax(1)[:, None]
    expected = torch.einsum("ncp,ncd,ndq->pq", jacobian, middle, jacobian) / 101
    torch.testing.assert_close(gauss_newton(network, rows, weights, 2**30)[1], expected)
    thrice = TrainingRows(
        rows.x[:1].repeat(1, 3, 1), rows.y[:1].repeat(1, 3), torch.tensor([390]), rows.emphasis[:1]
    )
    in_pieces = gauss_newton(network, thrice, weights[:1], 0)
    torch.testing.assert_close(in_pieces[0], gauss_newton(network, rows, weights, 2**30)[0])


@pytest.mark.parametrize(
    ("kind", "epochs"), [(optimisers.ScaledConjugateGradient, 80), (optimisers.LevenbergMarquardt, 12)]
)
def test_second_order_methods_reach_scipys_minimum_of_a_convex_loss(kind, epochs):
    network, rows, weights = example((3, 4), loss="cross_entropy")
    x, y = rows.x[0].double(), rows.y[0]
    least = minimize(
        lambda own: summed_error(network, x, y, torch.tensor(own)).item() / 130, np.zeros(16)
    ).fun
    optimiser = kind(network, rows, weights, Compute())
    errors = torch.stack([optimiser.epoch()[0].clone() for _ in range(epochs)])
    assert errors[-1].item() == pytest.approx(least, abs=1e-4)
    assert (errors.diff() <= 0).all()


@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_each_cell_stops_by_itself_and_equals_its_own_fit(optimiser):
    problems, x, y = blobs(rows=200)
    settings = {"optimiser": optimiser, "validation": 0.2, "patience": 4, "initial_weights": None}
    together = NeuralNetwork(**settings).fit(problems)
    assert together.status == ["ok"] * 3
    assert len(set(together.details["epochs"])) > 1
    assert (together.predict(x) == y).float().mean() > 0.85
    real = problems.weight[2] > 0
    alone = problems.take([2])
    alone = replace(alone, x=alone.x[:, real], y=alone.y[:, real], weight=alone.weight[:, real])
    assert torch.equal(NeuralNetwork(**settings).fit(alone).weights[0], together.weights[2])


@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_tensor_path_stays_on_its_device_and_equals_the_kernel(optimiser):
    problems, x, _ = blobs()
    problems.weight[1] = 0
    settings = {"optimiser": optimiser, "validation": 0.2, "max_epochs": 7, "initial_weights": None}
    with default_device_meta():
        tensor = NeuralNetwork(**settings).fit(problems, TENSOR)
    native = NeuralNetwork(**settings).fit(problems)
    assert tensor.curves.keys() == native.curves.keys()
    for name, curve in native.curves.items():  # a near tie may cost one row of the accuracy
        tolerance = 0.02 if name == "accuracy" else 2e-3
        torch.testing.assert_close(tensor.curves[name], curve, atol=tolerance, rtol=0, equal_nan=True)
    torch.testing.assert_close(tensor(x)[::2].exp(), native(x)[::2].exp(), atol=0.02, rtol=0)
    counts = []
    for copies in (2, 5):
        batch = problems.take([0] * copies)
        with OpCounter() as counter:
            NeuralNetwork(**settings).fit(batch, TENSOR)
        counts.append(counter.ops)
    assert counts[0] == counts[1]


@pytest.mark.parametrize("compute", [Compute(), TENSOR])
def test_validation_keeps_the_best_epochs_weights(compute):
    problems, _, _ = blobs(cells=1, spread=3.0)
    settings = {"optimiser": "rprop", "validation": 0.3, "patience": 5, "tolerance": 0}
    stopped = NeuralNetwork(**settings).fit(problems, compute)
    best = int(stopped.curves["validation_loss"][0].nan_to_num(9).argmin()) + 1
    assert stopped.details["epochs"] == [best + 5]
    assert torch.equal(
        stopped.weights, NeuralNetwork(**settings, max_epochs=best).fit(problems, compute).weights
    )


def test_the_accuracy_curve_follows_each_cell_until_it_stops():
    problems, _, _ = blobs(rows=256, spread=2.0, ragged=False)
    model = NeuralNetwork(optimiser="rprop", error_goal=0.15, max_epochs=60).fit(problems)
    epochs = model.details["epochs"]
    assert len(set(epochs)) > 1
    last = [float(curve[count - 1]) for curve, count in zip(model.curves["accuracy"], epochs, strict=True)]
    right = (model.predict(problems.x) == problems.y).float().mean(1)
    assert last == pytest.approx(right.tolist(), abs=0.005)


def test_the_goal_is_ok_and_the_cap_is_not():
    problems, _, _ = blobs(cells=1)
    reached = NeuralNetwork(error_goal=0.1).fit(problems)
    assert reached.status == ["ok"]
    assert reached.curves["loss"][0, -1] <= 0.1 < reached.curves["loss"][0, -2]
    assert NeuralNetwork(max_epochs=3).fit(problems).status == ["not converged: reached max_epochs=3"]


def test_pauses_on_a_small_set_are_not_taken_for_the_plateau():
    problems, _, _ = blobs(cells=2, rows=90, features=20, classes=15, ragged=False)
    fitted = NeuralNetwork().fit(problems)
    assert (fitted.predict(problems.x) == problems.y).float().mean() > 0.9


def test_divergence_fails_the_cell():
    problems, x, _ = blobs(cells=1)
    fitted = NeuralNetwork([8, 8], "relu", "cross_entropy", learning_rate=1e30).fit(problems)
    assert fitted.status[0].startswith("failed: training diverged")
    assert not fitted(x).isnan().any()


def test_too_large_a_network_for_levenberg_marquardt_names_the_remedy():
    fitted = NeuralNetwork([3000], optimiser="lm").fit(blobs(cells=1)[0])
    assert fitted.status[0].startswith("failed")
    assert "optimiser=scg" in fitted.status[0]


def test_rows_far_from_every_target_are_rejected():
    outputs = torch.tensor([[[0.9, 0.1, 0.0], [0.1, 0.5, 0.1], [0.1, 0.5, 0.3], [0.9, 0.9, 0.0]]])
    assert NeuralNetwork(reject_above=0.15).decide(outputs.log()).tolist() == [[0, 1, REJECTED, REJECTED]]
    assert NeuralNetwork().decide(outputs.log()).tolist() == [[0, 1, 1, 0]]


def test_default_shape_and_initial_range():
    fitted = NeuralNetwork(initial_weights=[0, 1], learning_rate=1e-12, max_epochs=1).fit(blobs()[0])
    assert fitted.weights.shape == (3, (5 + 1) * 9 + (9 + 1) * 4)
    assert 0 <= fitted.weights.min() < 0.05 < 0.95 < fitted.weights.max() <= 1


@pytest.mark.parametrize(
    "settings",
    [
        {"hidden": 10},
        {"hidden": [0]},
        {"activation": "step"},
        {"optimiser": "adam"},
        {"optimiser": "lm", "learning_rate": 0.3},
        {"initial_weights": [1, 0]},
        {"initial_weights": 0.5},
        {"validation": 1},
        {"class_weight": "even"},
        {"batch_size": 0.5},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(HarnetError, match=next(iter(settings))):
        NeuralNetwork(**settings)
