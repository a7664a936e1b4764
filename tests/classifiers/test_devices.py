"""What can be shown about GPUs without one, and the comparison for those who have one."""

import pytest
import torch

from harnet.compute import Compute
from tests.classifiers.builtins import NAMES, make
from tests.devices import OpCounter, default_device_meta, gpu_or_none
from tests.problems import blobs

TENSOR = Compute(kernels="torch")
pytestmark = pytest.mark.parametrize("name", [name for name in NAMES if make(name).tensor_path])


def test_tensor_path_makes_every_tensor_on_the_inputs_device_and_matches_the_kernels(name):
    problems, x, _ = blobs(rows=60)
    with default_device_meta():
        predictions = make(name).fit(problems, TENSOR).predict(x)
    assert predictions.device.type == "cpu"
    assert (predictions == make(name).fit(problems).predict(x)).float().mean() >= 0.99


def test_operations_do_not_grow_with_the_batch_and_seldom_wait_for_the_host(name):
    problems, x, _ = blobs(cells=1, rows=60)
    counts = []
    for copies in (2, 6):
        batch, rows = problems.take([0] * copies), x.repeat(copies, 1, 1)
        with OpCounter() as counter:
            make(name).fit(batch, TENSOR).predict(rows)
        counts.append(counter)
    assert counts[1].ops <= counts[0].ops * (3 if make(name).most_cells == 1 else 1)
    assert counts[1].syncs <= 16 + counts[1].ops // 50


@pytest.mark.gpu
@pytest.mark.skipif(gpu_or_none() is None, reason="no GPU")
def test_a_gpu_agrees_with_the_cpu(name):
    problems, x, _ = blobs()
    TENSOR.activate()
    device = gpu_or_none()
    on_gpu = make(name).fit(problems.to(device)).predict(x.to(device)).cpu()
    assert torch.mean((on_gpu == make(name).fit(problems).predict(x)).float()) >= 0.98
