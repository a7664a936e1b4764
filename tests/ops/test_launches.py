"""The budgets of launches, and the place of every tensor, on a pretended card."""

import pytest
import torch

import harnet
from benchmarks.card import CARD, pretended_card
from tests.problems import blobs

pytest.importorskip("triton")
ON_CARD = harnet.Compute("cuda", memory_gb=1)


def counted(name, compute=ON_CARD, cells=3, rows=120, **settings):
    problems, x, _ = blobs(cells=cells, rows=rows, spread=2.0)
    classifier = harnet.make("classifier", name, **settings)
    with pretended_card() as counts:
        labels = classifier.fit(problems.to(CARD), compute).predict(x.to(CARD))
        assert labels.device.type == "cuda"
    return counts


def test_the_pretended_card_counts_and_refuses_what_a_card_would():
    with pretended_card() as counts:
        x = torch.ones(1000, device="cuda")
        assert (x.double().view(10, 100).sum() + torch.ones(5).sum()).item() == 1005
        with pytest.raises(TypeError):
            x.numpy()
        with pytest.raises(RuntimeError, match="both"):
            x + torch.ones(1000)
    assert list(counts.launches) == ["ones", "_to_copy", "sum", "add", "_local_scalar_dense"]
    assert (counts.waits, counts.moved // 1000, counts.moved_as_float64 // 1000) == (1, 24, 16)


@pytest.mark.parametrize("name", ["svm", "svm_polynomial", "dtw1", "dtw2"])
def test_one_kernel_launch_serves_any_number_of_cells_and_rows(name):
    small, large = counted(name), counted(name, cells=9, rows=400)
    assert small.launches["triton"] == large.launches["triton"] == 1
    assert small.launches.total() == large.launches.total() < 300


@pytest.mark.parametrize("validation", [0, 0.2])
def test_an_epoch_takes_at_most_twenty_launches(validation):
    short, long = (counted("ann", max_epochs=epochs, validation=validation) for epochs in (2, 7))
    assert 5 <= long.launches.total() - short.launches.total() <= 5 * 20


@pytest.mark.parametrize("kernels", ["auto", "torch"])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("svm", {"class_weight": "balanced", "strategy": "ovr"}),
        ("svm_search", {"c": [1, 4], "gamma": [1], "folds": 2}),
        ("dtw2", {"band": 2}),
        ("ann", {"error_goal": 0.3, "validation": 0.2, "class_weight": "balanced", "max_epochs": 30}),
        ("ann", {"optimiser": "lm", "max_epochs": 2}),
    ],
)
def test_nothing_is_left_on_the_host_or_done_in_float64(name, settings, kernels):
    counts = counted(name, harnet.Compute("cuda", kernels, 1), **settings)
    assert counts.moved_as_float64 <= 0.001 * counts.moved
    assert bool(counts.launches["triton"]) == (kernels == "auto")
