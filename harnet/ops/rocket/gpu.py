"""The Triton back end: a program a window, which it reads again and again from its first cache.

Tensor operations write every kernel's outputs to memory, and their comparisons with every bias. Here they
stay in registers. The sums keep the reference's order, and no product is fused with a sum.
"""

from __future__ import annotations

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor

from harnet.ops.dispatch import OutOfReachError
from harnet.ops.launch import launch
from harnet.ops.rocket import kernels

TAPS = tl.constexpr(kernels.TAPS)
#: A window's samples are one tile, which must fit a program's registers.
MOST_SAMPLES = 4096
#: With fewer windows than this, several programs share a window's kernels.
PROGRAMS = 4096


@triton.jit(do_not_specialize=["windows", "values", "length", "rows", "most", "features"])
def transform(
    x: tensor, channels: tensor, biases: tensor, plan: tensor, shares: tensor, windows: tensor,
    values: tensor, length: tensor, rows: tensor, most: tensor, features: tensor, tile: tl.constexpr,
) -> None:  # fmt: skip
    window, time = tl.program_id(0).to(tl.int64), tl.arange(0, tile)
    cell = window // windows
    x, biases, shares = x + window * values, biases + cell * features, shares + window * features
    for row in range(tl.program_id(1), rows, tl.num_programs(1)):
        entry, summed = plan + 7 * row, channels + (cell * rows + row) * most
        spacing, margin, first = tl.load(entry), tl.load(entry + 1), tl.load(entry + 2)
        a, b, c = tl.load(entry + 4), tl.load(entry + 5), tl.load(entry + 6)
        terms = 0
        for term in range(most):
            terms += (tl.load(summed + term) >= 0).to(tl.int32)
        total, heavy = tl.zeros([tile], tl.float32), tl.zeros([tile], tl.float32)
        for tap in range(TAPS):
            at, signal = time + (tap - TAPS // 2) * spacing, tl.zeros([tile], tl.float32)
            for term in range(terms):
                signal += tl.load(x + tl.load(summed + term) * length + at, (at >= 0) & (at < length), 0.0)
            total += signal
            heavy += tl.where((tap == a) | (tap == b) | (tap == c), signal, 0.0)
        outputs = tl.where((time >= margin) & (time < length - margin), 3 * heavy - total, float("-inf"))
        for feature in range(first, first + tl.load(entry + 3)):
            above = tl.sum((outputs > tl.load(biases + feature)).to(tl.float32))
            tl.store(shares + feature, above / (length - 2 * margin))


def run(x: Tensor, channels: Tensor, biases: Tensor, budget: int) -> Tensor:
    (cells, windows, count, length), features = x.shape, biases.shape[1]
    if length > MOST_SAMPLES:
        raise OutOfReachError(f"a window has more than {MOST_SAMPLES:,} samples")
    plan = torch.as_tensor(kernels.plan(length, features), dtype=torch.int32, device=x.device)
    shares, tile = x.new_empty(cells, windows, features), max(64, triton.next_power_of_2(length))
    tensors = (x.contiguous(), channels.int().contiguous(), biases.contiguous(), plan, shares)
    grid = (cells * windows, min(kernels.KERNELS, max(1, PROGRAMS // max(1, cells * windows))))
    shape = (windows, count * length, length, len(plan), channels.shape[-1], features)
    launch(
        transform, grid, *tensors, *shape, tile=tile, num_warps=max(1, tile // 512), enable_fp_fusion=False
    )
    return shares
