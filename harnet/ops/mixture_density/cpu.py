"""Gaussian log densities on a CPU, a block of rows at a time."""

from __future__ import annotations

import numpy as np
from torch import Tensor

from harnet.ops.gaussian import IMPOSSIBLE
from harnet.ops.native.dense import ROWS, ZERO, aligned_zeros, kernel, multiply
from harnet.ops.native.lanes import WIDTH, load, multiply_add, store
from harnet.ops.native.threads import run_slices

#: Rows handled at a time: few enough to stay in L1, and for float32 sums over them to stay accurate.
BLOCK = 64
#: The most rows that one thread scores at a time.
TASK_ROWS = 2048


def run(x: Tensor, mean: Tensor, whitener: Tensor, offset: Tensor, budget: int) -> Tensor:
    joint = offset.new_empty(*x.shape[:2], offset.shape[1])
    rows, out = x.detach().float().contiguous().numpy(), joint.numpy()
    model = [tensor.numpy() for tensor in (mean, whitener, offset)]

    def some_rows(cell: int, part: slice) -> None:
        _log_densities(rows[cell, part], *(array[cell] for array in model), out[cell, part])

    run_slices(some_rows, len(x), x.shape[1], TASK_ROWS)
    return joint


@kernel
def as_blocks(rows: np.ndarray) -> np.ndarray:
    """``[N, D]`` to ``[block, D, BLOCK]``, filled up with zeros."""
    count, features = rows.shape
    blocks = (count + BLOCK - 1) // BLOCK
    columns = aligned_zeros(blocks * features * BLOCK).reshape(blocks, features, BLOCK)
    for row in range(count):
        for j in range(features):
            columns[row // BLOCK, j, row % BLOCK] = rows[row, j]
    return columns


@kernel
def block_density(
    block: np.ndarray,
    mean: np.ndarray,
    whitener: np.ndarray,
    offset: float,
    room: np.ndarray,
    out: np.ndarray,
) -> None:
    """One Gaussian at the rows of ``block [D, BLOCK]``. ``room`` is scratch space."""
    features = len(mean)
    apart, upper = room[ROWS * BLOCK :], whitener.reshape(-1)
    for j in range(features):
        for lane in range(0, BLOCK, WIDTH):
            store(apart, j * BLOCK + lane, load(block, j * BLOCK + lane) - mean[j])
    for lane in range(BLOCK):
        out[lane] = offset
    for first in range(0, features, ROWS):
        count = min(ROWS, features - first)
        multiply(room, upper[first:], apart, ZERO, (count, first + count, BLOCK), (1, features))
        for line in range(count):
            for lane in range(0, BLOCK, WIDTH):
                white = load(room, line * BLOCK + lane)
                store(out, lane, multiply_add(white, white * -0.5, load(out, lane)))
                store(room, line * BLOCK + lane, 0)  # Or an overflow would reach later rows as 0 * inf.


@kernel
def _log_densities(
    rows: np.ndarray, mean: np.ndarray, whitener: np.ndarray, offset: np.ndarray, out: np.ndarray
) -> None:
    """Write ``out [M, G]`` for ``rows [M, D]`` under ``G`` Gaussians with upper triangular whiteners."""
    columns = as_blocks(rows)
    room, score = aligned_zeros((ROWS + rows.shape[1]) * BLOCK), aligned_zeros(BLOCK)
    for block in range(len(columns)):
        part = out[block * BLOCK : (block + 1) * BLOCK]
        for which in range(len(mean)):
            block_density(columns[block], mean[which], whitener[which], offset[which], room, score)
            for lane in range(len(part)):
                part[lane, which] = score[lane] if score[lane] > IMPOSSIBLE else IMPOSSIBLE
