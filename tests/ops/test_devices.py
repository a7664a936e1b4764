"""What GPUs need of the tensor path, on the mock one."""

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import harnet
from benchmarks import card
from harnet import catalog
from harnet.ops import neighbours
from harnet.ops.devices import extreme_places
from tests.features.signals import BODY, make, signals
from tests.problems import blobs

TENSOR = harnet.Compute("cpu", "torch")
MPS = torch.device("mps")
SCATTERS = ("index_add", "scatter_add")


class Scatters(TorchDispatchMode):
    """Notes each sum whose order a GPU does not fix: of fractions, several to one place."""

    def __init__(self):
        super().__init__()
        self.unordered = []

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        if function.__name__.startswith(SCATTERS):
            _, dim, index, source = args[:4]
            if index.shape[dim] > 1 and not torch.equal(source, source.round()):
                self.unordered.append(function.__name__)
        return function(*args, **(kwargs or {}))


@pytest.mark.parametrize("name", ["nb", "nb_histogram", "qda", "gmm2", "rda", "knn"])
def test_a_card_adds_fractions_in_a_fixed_order_and_gets_the_cpus_scores(name):
    problems, x, _ = blobs(rows=400, spread=2.0)
    classifier = harnet.make("classifier", name, **({"weighting": "inverse"} if name == "knn" else {}))
    with Scatters() as scatters, card.pretended_card():
        found = classifier.fit(problems.to(card.CARD), TENSOR)(x.to(card.CARD)).cpu()
    assert not scatters.unordered
    torch.testing.assert_close(found, classifier.fit(problems, TENSOR)(x), atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("name", ["knn", "qda", "gmm2", "rda"])
def test_mps_is_asked_for_no_float64_and_nothing_that_it_lacks_or_gets_wrong(name, monkeypatch):
    monkeypatch.setattr(card, "CARD", MPS)
    problems, x, _ = blobs(rows=200)
    with card.pretended_card() as counts:
        found = harnet.make("classifier", name).fit(problems.to(MPS), TENSOR).predict(x.to(MPS)).cpu()
    assert not {"topk", "linalg_cholesky_ex", "_linalg_eigh", "index_add_"} & set(counts.launches)
    assert counts.moved > counts.moved_as_float64 == 0
    assert (found == harnet.make("classifier", name).fit(problems).predict(x)).float().mean() > 0.98


def test_on_mps_the_differences_that_cdist_holds_fit_the_budget(monkeypatch):
    monkeypatch.setattr(card, "CARD", MPS)
    held, cdist, compute = [], torch.cdist, harnet.Compute("cpu", "torch", memory_gb=0.01)
    monkeypatch.setattr(
        torch, "cdist", lambda a, b, *c, **d: held.append(4 * a.numel() * b.shape[1]) or cdist(a, b, *c, **d)
    )
    with card.pretended_card():
        rows = torch.randn(1, 300, 200).to(MPS)
        neighbours.nearest(rows, torch.tensor([300]).to(MPS), rows, 3, "euclidean", compute)
    assert max(held) < compute.memory_bytes / 4


@pytest.mark.parametrize("largest", [False, True])
def test_extremes_come_in_the_order_of_a_stable_sort(largest):
    values = torch.randint(6, (20, 50), generator=torch.Generator().manual_seed(0)).float() / 3
    values[:, 7] = torch.inf
    expected = values.argsort(descending=largest, stable=True)[:, :12]
    assert torch.equal(extreme_places(values, 12, largest), expected)


@pytest.mark.parametrize("name", catalog.choices("features"))
def test_no_feature_needs_float64(name):
    """Half of the windows barely move on top of gravity, which is what would cancel digits."""
    channels = BODY[:2] if name == "gyro_pair" else BODY
    x = torch.tensor(signals(40, len(channels), 125))
    x[::2] = 9.81 * x[::2].mean(-1, keepdim=True).sign() + 0.01 * x[::2]
    with card.pretended_card() as counts:
        found = make(name, "torch")(x.to(card.CARD), channels, 25.0).cpu()
    assert counts.moved_as_float64 == 0
    expected = make(name, "torch")(x, channels, 25.0)
    assert ((found - expected).abs() > 0.01 * expected.std(0)).float().mean() < 1e-3
