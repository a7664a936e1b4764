"""The budgets of launches, and the place of every tensor, on the mock GPU."""

import pytest
import torch

import harnet
from benchmarks import gpu_costs
from benchmarks.card import CARD, pretended_card
from harnet.ops.neighbours import nearest
from harnet.reduction.reducer import Reduced
from harnet.study.candidates import candidate_of
from harnet.study.fitting import FitQueue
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


def test_the_mock_gpu_counts_and_refuses_what_a_real_one_would():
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


@pytest.mark.parametrize("validation", [0, 0.2])
def test_nothing_comes_from_the_host_between_epochs(validation):
    short, long = (counted("ann", max_epochs=epochs, validation=validation) for epochs in (2, 7))
    assert long.launches["triton"] > short.launches["triton"]
    assert long.launches["copy from the host"] == short.launches["copy from the host"]


def test_products_are_charged_by_their_precision():
    seconds = []
    for dtype in (torch.float32, torch.float64):
        with pretended_card():
            left, right = (
                torch.ones(4, *shape, dtype=dtype, device="cuda") for shape in ((300, 500), (500, 400))
            )
        with pretended_card() as counts:
            left @ right
        assert counts.float32 + counts.float64 == 4 * 300 * 500 * 400
        seconds.append(counts.seconds - gpu_costs.LAUNCH_SECONDS)
    assert seconds[1] == pytest.approx(64 * seconds[0], rel=0.01)


def test_warping_is_charged_for_every_cell_of_its_tables():
    problems, x, _ = blobs(cells=3, rows=120, spread=2.0)
    cells = float(problems.weight.sum()) * x.shape[1] * x.shape[2] ** 2
    assert counted("dtw2").float32 >= 4 * cells


def test_neighbours_pass_over_each_pair_twice_in_float32():
    rows, queries, sizes = torch.rand(2, 4000, 8), torch.rand(2, 500, 8), torch.tensor([4000, 3000])
    with pretended_card() as counts:
        nearest(rows.to(CARD), sizes.to(CARD), queries.to(CARD), 7, "euclidean", ON_CARD)
    assert counts.float64 == 0
    assert counts.moved < 12 * 2 * 4000 * 500


def test_a_kernel_matrix_spares_smo_the_features():
    problems = blobs(cells=1, rows=600, features=200, spread=0.3)[0]
    moved = []
    for memory_gb in (1, 0.004):
        with pretended_card() as counts:
            harnet.make("classifier", "svm").fit(
                problems.to(CARD), harnet.Compute("cuda", memory_gb=memory_gb)
            )
        moved.append(counts.moved)
    assert moved[0] < moved[1] / 5


def test_a_blends_discriminants_do_not_shrink_the_batch_of_its_network():
    problems, x, _ = blobs(cells=4, rows=60, features=600)
    members = [candidate_of("blend", "blend", harnet.make("classifier", "blend"))]
    with pretended_card():
        rows = torch.zeros(x.shape[:2], dtype=torch.int64, device=CARD)
        reduced = Reduced([0, 1, 2, 3], problems.to(CARD), x.to(CARD), rows)
        assert len(FitQueue(members, reduced, harnet.Compute("cuda", memory_gb=0.1)).waiting) == 1


def test_mlp_fits_all_cells_in_the_same_launches():
    few, many = (counted("mlp", cells=cells, epochs=20).launches.total() for cells in (2, 8))
    assert many < 2 * few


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
