"""Which device is taken, and how much of its memory."""

import pickle
from dataclasses import replace

import pytest
import torch

from harnet import compute
from harnet.compute import Compute
from harnet.errors import HarnetError

GB = 2**30


@pytest.fixture
def two_cards(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(
        torch.cuda, "mem_get_info", lambda device: ([20 * GB, 6 * GB][device.index or 0], 24 * GB)
    )
    compute._card_bytes.cache_clear()
    yield
    compute._card_bytes.cache_clear()


def test_a_users_component_can_ask_whether_numba_is_meant():
    asked = [("auto", "cpu"), ("torch", "cpu"), ("auto", "meta")]
    assert [Compute(kernels=kind).native(torch.ones(1, device=on)) for kind, on in asked] == [1, 0, 0]


@pytest.mark.usefixtures("two_cards")
def test_the_budget_comes_from_the_card_unless_one_is_given():
    assert Compute().torch_device().type == "cuda"
    assert Compute().memory_bytes == Compute(memory_gb=None).memory_bytes == 10 * GB
    assert pickle.loads(pickle.dumps(replace(Compute(), device="cuda:1"))).memory_bytes == 3 * GB
    assert Compute().share(0.25).memory_bytes == 2.5 * GB
    assert Compute(memory_gb=2.0).memory_bytes == Compute("cpu").memory_bytes == 2 * GB
    assert Compute().memory_gb == 2
    with pytest.raises(HarnetError, match="no 'cuda:2' device"):
        Compute("cuda:2").torch_device()


def test_mps_is_taken_only_by_name(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert Compute().torch_device().type == "cpu"
    assert Compute("mps").torch_device().type == "mps"


@pytest.mark.parametrize(("installed", "words"), [(True, "needs a CUDA or ROCm GPU"), (None, "needs Triton")])
def test_forcing_triton_where_it_cannot_run_is_refused(monkeypatch, installed, words):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    monkeypatch.setattr(compute, "find_spec", lambda name: installed)
    with pytest.raises(HarnetError, match=words):
        Compute("cpu", "triton").torch_device()
