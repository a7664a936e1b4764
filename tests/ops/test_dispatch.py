"""The choice of a back end, and the guard in front of the Triton kernels."""

import sys
import warnings
from importlib import import_module
from types import SimpleNamespace

import pytest
import torch

from harnet.compute import Compute
from harnet.ops import checks, dispatch
from harnet.ops.warping import tensor

OPERATION, CPU = "harnet.ops.warping", torch.device("cpu")
FORCED = Compute(kernels="triton")
LARGER = checks.examples(OPERATION)["long, in a band"]


@pytest.mark.parametrize(
    ("kernels", "device", "expected"),
    [
        ("auto", "cpu", "cpu"),
        ("auto", "cuda:1", "gpu"),
        ("auto", "mps", "tensor"),
        ("torch", "cpu", "tensor"),
        ("torch", "cuda", "tensor"),
        ("triton", "cpu", "gpu"),
    ],
)
def test_the_device_and_the_setting_choose(kernels, device, expected):
    resources, device = Compute(kernels=kernels), torch.device(device)
    assert dispatch.chosen(OPERATION, resources, device) == expected
    assert dispatch.chosen("harnet.ops.kernel_sums", resources, device) == expected.replace("gpu", "tensor")


@pytest.fixture
def with_kernel(monkeypatch):
    """Puts a function in the place of the Triton back end, and returns the guarded operation."""

    def install(run):
        monkeypatch.setitem(sys.modules, f"{OPERATION}.gpu", SimpleNamespace(run=run))
        return dispatch.dispatch(OPERATION, FORCED, CPU)

    dispatch.backends(OPERATION)
    yield install
    dispatch.fault.cache_clear()
    dispatch._announce.cache_clear()


def raising(error, from_length=0):
    def run(queries, *others):
        if queries.shape[3] >= from_length:
            raise error
        return tensor.run(queries, *others)

    return run


def test_a_sound_kernel_is_checked_once_and_then_used(with_kernel):
    lengths = []
    run = with_kernel(lambda *arguments: lengths.append(arguments[0].shape[3]) or tensor.run(*arguments))
    with warnings.catch_warnings(action="error"):
        run(*LARGER), run(*LARGER)
    assert lengths == [5, 37, 37]


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        (lambda *arguments: tensor.run(*arguments) * 1.001, "not close"),
        (raising(RuntimeError("no C compiler")), "no C compiler"),
        (raising(ModuleNotFoundError(name="triton")), "Triton is not installed"),
        (raising(RuntimeError("ptxas failed"), from_length=30), "ptxas failed"),
        (raising(dispatch.OutOfReachError("too long"), from_length=30), r"\(too long\)"),
    ],
)
def test_a_faulty_kernel_gives_way_to_the_tensor_path_and_says_so_once(with_kernel, kernel, words):
    run = with_kernel(kernel)
    with pytest.warns(dispatch.FallbackWarning, match=f"warping takes the tensor path.*{words}") as caught:
        found = [run(*LARGER), run(*LARGER)]
    assert len(caught) == 1
    assert all(torch.equal(one, tensor.run(*LARGER)) for one in found)


@pytest.mark.parametrize("from_length", [0, 30])
def test_a_shortage_of_memory_is_left_to_the_caller_and_not_held_against_the_kernel(with_kernel, from_length):
    with pytest.raises(torch.OutOfMemoryError):
        with_kernel(raising(torch.OutOfMemoryError(), from_length))(*LARGER)
    with_kernel(tensor.run)
    assert dispatch.fault(OPERATION, CPU) is None


def test_too_large_a_network_is_out_of_the_kernels_reach():
    pytest.importorskip("triton")
    task, budget = checks.examples("harnet.ops.backprop")["tiny"]
    wide = type(task.network)((1170, 1189, 19), "sigmoid", "squared")
    with pytest.raises(dispatch.OutOfReachError, match="weights"):
        import_module("harnet.ops.backprop.gpu").run(task._replace(network=wide), budget)
