"""MiniRocket's transform on a CPU: sixteen windows side by side, so that every step is a whole vector."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from harnet.ops.native import lanes
from harnet.ops.native.lanes import WIDTH, Floats, Indices, filled, if_less, load, load_one, store
from harnet.ops.native.threads import run_slices
from harnet.ops.rocket import kernels
from harnet.ops.rocket.kernels import TAPS

TASK_WINDOWS = 16 * WIDTH


def run(x: Tensor, channels: Tensor, biases: Tensor, budget: int) -> Tensor:
    cells, count, _, length = x.shape
    windows, levels = x.flatten(2).numpy(), biases.contiguous().numpy()
    summed, plan = channels.flatten(1, 2).contiguous().numpy(), kernels.plan(length, biases.shape[1])
    features = np.empty((cells, count, biases.shape[1]), np.float32)
    reach = int(plan[-1, 0]) * (TAPS // 2)

    def transform(cell: int, rows: slice) -> None:
        signal, outputs = lanes.aligned(length + 2 * reach, WIDTH), lanes.aligned(length, WIDTH)
        signal[:] = 0
        shares, out = lanes.aligned(biases.shape[1], WIDTH), features[cell, rows]
        for index, block in enumerate(lanes.interleave(windows[cell, rows])):
            _transform(block, summed[cell], levels[cell], plan, signal, outputs, shares)
            _by_window(shares, out[index * WIDTH : (index + 1) * WIDTH])

    run_slices(transform, cells, count, TASK_WINDOWS)
    return torch.from_numpy(features)


@lanes.compiled
def _transform(
    block: Floats,
    summed: Indices,
    biases: Floats,
    plan: Indices,
    signal: Floats,
    outputs: Floats,
    shares: Floats,
) -> None:
    """``block[channel * time, lane]`` to ``shares[feature, lane]``. ``signal`` has zeros on either side."""
    lanes.no_unrolling()
    size = outputs.size
    start = (signal.size - size) // 2
    for row in range(len(plan)):
        for time in range(0, size, WIDTH):
            store(signal, start + time, load(block, summed[row, 0] * size + time))
        for term in range(1, summed.shape[1]):
            channel = summed[row, term]
            for time in range(0, size if channel >= 0 else 0, WIDTH):
                store(signal, start + time, load(signal, start + time) + load(block, channel * size + time))

        step, margin = plan[row, 0] * WIDTH, plan[row, 1] * WIDTH
        a, b, c = plan[row, 4] * step, plan[row, 5] * step, plan[row, 6] * step
        for time in range(margin, size - margin, WIDTH):
            at = start + time - 4 * step
            total = load(signal, at) + load(signal, at + step) + load(signal, at + 2 * step)
            total = total + load(signal, at + 3 * step) + load(signal, at + 4 * step)
            total = total + load(signal, at + 5 * step) + load(signal, at + 6 * step)
            total = total + load(signal, at + 7 * step) + load(signal, at + 8 * step)
            heavy = load(signal, at + a) + load(signal, at + b) + load(signal, at + c)
            store(outputs, time, heavy * 3.0 - total)

        counted, last = (size - 2 * margin) // WIDTH, plan[row, 2] + plan[row, 3] - 1
        for f0 in range(plan[row, 2], last + 1, 4):
            # Four counts at once hide an addition's latency. Past the end, the last one is repeated.
            f1, f2, f3 = min(f0 + 1, last), min(f0 + 2, last), min(f0 + 3, last)
            b0, b1 = load_one(biases, f0), load_one(biases, f1)
            b2, b3 = load_one(biases, f2), load_one(biases, f3)
            n0 = n1 = n2 = n3 = filled(0.0)
            for time in range(margin, size - margin, WIDTH):
                value = load(outputs, time)
                n0, n1 = if_less(b0, value, n0 + 1.0, n0), if_less(b1, value, n1 + 1.0, n1)
                n2, n3 = if_less(b2, value, n2 + 1.0, n2), if_less(b3, value, n3 + 1.0, n3)
            store(shares, f0 * WIDTH, n0 / counted)
            store(shares, f1 * WIDTH, n1 / counted)
            store(shares, f2 * WIDTH, n2 / counted)
            store(shares, f3 * WIDTH, n3 / counted)


@lanes.compiled
def _by_window(shares: Floats, out: Floats) -> None:
    """``out[:] = shares.T``, for as many windows as ``out`` has, in tiles that stay in the cache."""
    for first in range(0, len(shares), 256):
        for lane in range(len(out)):
            for feature in range(first, min(first + 256, len(shares))):
                out[lane, np.uint64(feature)] = shares[np.uint64(feature), lane]
