"""The Triton back end: a program sums a tile of one component's scatter over all of its group's rows."""

from __future__ import annotations

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor

from harnet.ops.class_tiles import ClassTiles
from harnet.ops.em.start import Mixtures, maximise
from harnet.ops.em.tensor import responsibilities
from harnet.ops.launch import launch
from harnet.ops.mixture_density.gpu import DEPTH, TILE, WARPS, log_densities


@triton.jit(do_not_specialize=["components", "size", "features"])
def scatter(
    rows: tensor, shares: tensor, firsts: tensor, counts: tensor, means: tensor, out: tensor,
    components: tensor, size: tensor, features: tensor,
) -> None:  # fmt: skip
    gaussian = tl.program_id(0).to(tl.int64)
    first, count = tl.load(firsts + gaussian // components), tl.load(counts + gaussian // components)
    left, right = tl.program_id(1) * TILE + tl.arange(0, TILE), tl.program_id(2) * TILE + tl.arange(0, TILE)
    left_mean = tl.load(means + gaussian * features + left, left < features, 0.0)
    right_mean = tl.load(means + gaussian * features + right, right < features, 0.0)
    total, lost = tl.zeros([TILE, TILE], tl.float32), tl.zeros([TILE, TILE], tl.float32)
    for start in range(0, count.to(tl.int32), DEPTH):
        own = start + tl.arange(0, DEPTH)
        at = ((first + own // size) * components + gaussian % components) * size + own % size
        share, row = tl.load(shares + at, own < count, 0.0), rows + (first * size + own)[:, None] * features
        used = share[:, None] > 0  # Most rows have no share in most components, and are not read.
        apart = tl.load(row + left[None, :], used & (left < features)[None, :], 0.0) - left_mean[None, :]
        other = apart
        if tl.program_id(1) != tl.program_id(2):
            other = (
                tl.load(row + right[None, :], used & (right < features)[None, :], 0.0) - right_mean[None, :]
            )
        # Kahan's sum keeps the digits that float32 would lose over many rows.
        more = tl.dot(tl.trans(apart * share[:, None]), other, lost, input_precision="ieee")
        grown = total + more
        total, lost = grown, more - (grown - total)
    at = (gaussian * features + left[:, None]) * features + right[None, :]
    tl.store(out + at, total, (left < features)[:, None] & (right < features)[None, :])


def _scatter(tiles: ClassTiles, shares: Tensor, mean: Tensor) -> Tensor:
    (groups, components, features), size = mean.shape, shares.shape[2]
    out, across = mean.new_empty(*mean.shape, features), triton.cdiv(features, TILE.value)
    firsts = torch.searchsorted(tiles.owner, torch.arange(groups, device=mean.device))
    tensors = (part.contiguous() for part in (tiles.rows, shares, firsts, tiles.sizes, mean))
    grid = (groups * components, across, across)
    launch(scatter, grid, *tensors, out, components, size, features, num_warps=WARPS)
    return out


def run(tiles: ClassTiles, shares: Tensor, ridge: float, budget: int) -> tuple[Mixtures, Tensor, Tensor]:
    mixtures = maximise(tiles, shares, ridge, _scatter)
    return mixtures, *responsibilities(tiles, log_densities(tiles.rows, tiles.owner, *mixtures))
