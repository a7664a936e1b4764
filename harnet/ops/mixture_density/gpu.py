"""The Triton back end: a program takes a block of rows through all of their Gaussians.

Tensor operations write a copy of the rows for each Gaussian, twice. Here the copies stay in registers.
"""

from __future__ import annotations

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor

from harnet.ops.gaussian import IMPOSSIBLE
from harnet.ops.launch import launch

#: Rows in a block, and features in a tile of a whitener.
ROWS, TILE = tl.constexpr(64), tl.constexpr(32)
#: A product's inner length at a time. Its operands are in registers.
DEPTH = tl.constexpr(16)
WARPS = 4
NOTHING = tl.constexpr(IMPOSSIBLE)


@triton.jit(do_not_specialize=["blocks", "length", "features", "count"])
def densities(
    x: tensor, owners: tensor, means: tensor, whiteners: tensor, offsets: tensor, out: tensor, blocks: tensor,
    length: tensor, features: tensor, count: tensor,
) -> None:  # fmt: skip
    batch = (tl.program_id(0) // blocks).to(tl.int64)
    rows, first = tl.program_id(0) % blocks * ROWS + tl.arange(0, ROWS), tl.load(owners + batch) * count
    x, real = x + (batch * length + rows)[:, None] * features, rows < length
    for gaussian in range(count):
        mean = means + (first + gaussian) * features
        whitener, square = whiteners + (first + gaussian) * features * features, tl.zeros([ROWS], tl.float32)
        for start in range(0, features, TILE):
            columns, whitened = start + tl.arange(0, TILE), tl.zeros([ROWS, TILE], tl.float32)
            for inner in range(0, tl.minimum(start + TILE, features), DEPTH):  # The rest is 0.
                along = inner + tl.arange(0, DEPTH)
                inside = along < features
                apart = tl.load(x + along[None, :], real[:, None] & inside[None, :], 0.0)
                apart -= tl.load(mean + along, inside, 0.0)[None, :]
                at = whitener + along[:, None] * features + columns[None, :]
                tile = tl.load(at, inside[:, None] & (columns < features)[None, :], 0.0)
                whitened = tl.dot(apart, tile, whitened, input_precision="ieee")
            square += tl.sum(whitened * whitened, 1)
        density = tl.load(offsets + first + gaussian) - 0.5 * square
        density = tl.where(density > NOTHING, density, NOTHING)  # NaN too
        tl.store(out + (batch * count + gaussian) * length + rows, density, real)


def log_densities(x: Tensor, owner: Tensor, mean: Tensor, whitener: Tensor, offset: Tensor) -> Tensor:
    """``[K, G, M]``: each batch of ``x[K, M, D]`` under the ``G`` Gaussians of its ``owner[K]``."""
    (batches, length, features), count = x.shape, mean.shape[1]
    out, blocks = x.new_empty(batches, count, length), triton.cdiv(length, ROWS.value)
    tensors = (part.contiguous() for part in (x, owner, mean, whitener, offset))
    launch(densities, (batches * blocks,), *tensors, out, blocks, length, features, count, num_warps=WARPS)
    return out


def run(x: Tensor, mean: Tensor, whitener: Tensor, offset: Tensor, budget: int) -> Tensor:
    return log_densities(x, torch.arange(len(x), device=x.device), mean, whitener, offset).mT
