"""The mixtures that EM starts from: k-means, and one maximisation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from harnet.ops import gaussian
from harnet.ops.class_tiles import ClassTiles

LLOYD_STEPS = 5
#: A component that holds less of a row than this is left out.
EMPTY = 1e-6
#: A slighter share of a row counts for nothing, and its products would be slow denormal numbers.
SLIGHT = 1e-12


class Mixtures(NamedTuple):
    """``C`` Gaussians a group: ``mean [G, C, D]`` from the group's own mean, ``whitener [G, C, D, D]``,
    and ``offset [G, C]``, which includes the log of the component's weight."""

    mean: Tensor
    whitener: Tensor
    offset: Tensor


def k_means(tiles: ClassTiles, components: int, seeds: Sequence[int]) -> Tensor:
    """Hard responsibilities ``[K, C, T]`` after k-means++ seeding and a few of Lloyd's steps.

    ``seeds`` has one entry a cell.
    """
    rows, owner, size = tiles.rows, tiles.owner, tiles.rows.shape[1]
    cell_tiles = tiles.total(torch.ones_like(owner)).view(len(seeds), -1).sum(1).long().tolist()
    draws = [
        np.random.default_rng(seed).standard_exponential((count, components, size), np.float32)
        for seed, count in zip(seeds, cell_tiles, strict=True)
    ]
    waits = torch.as_tensor(np.concatenate(draws), device=rows.device).clamp(min=1e-12)
    numbers = torch.arange(len(owner), device=rows.device)
    picked, chance = [], tiles.used
    for component in range(components):
        # The largest of chance / exponential wait is a draw in proportion to chance.
        bid, slot = (chance / waits[:, component]).max(1)
        best = bid.new_zeros(len(tiles.sizes)).scatter_reduce_(0, owner, bid, "amax")
        winner = torch.zeros_like(tiles.sizes).scatter_reduce_(
            0, owner, numbers * (bid == best[owner]), "amax"
        )
        picked.append(rows[winner, slot[winner]])
        distance = torch.linalg.vector_norm(rows - picked[-1][owner, None], dim=-1).square() * tiles.used
        chance = torch.minimum(chance, distance) if component else distance

    centres = torch.stack(picked, 1)
    labels = torch.arange(components, device=rows.device)[:, None]
    for _ in range(LLOYD_STEPS):
        near = centres[owner]
        closeness = torch.baddbmm(-0.5 * near.square().sum(-1, keepdim=True), near, rows.mT)
        shares = (closeness.max(1, keepdim=True).indices == labels) * tiles.used[:, None]
        mass = tiles.total(shares.sum(-1, keepdim=True))
        centres = (tiles.total(shares @ rows) / mass).to(rows.dtype).where(mass > 0, centres)
    return shares


def _scatter(tiles: ClassTiles, shares: Tensor, mean: Tensor) -> Tensor:
    apart = (tiles.rows[:, None] - mean[tiles.owner, :, None]).mul_(shares.sqrt()[..., None])
    return tiles.total(apart.mT @ apart)


def maximise(
    tiles: ClassTiles,
    shares: Tensor,
    ridge: float,
    scatter: Callable[[ClassTiles, Tensor, Tensor], Tensor] = _scatter,
) -> Mixtures:
    """The likeliest mixtures for the responsibilities ``shares [K, C, T]``.

    ``scatter`` gives each component's weighted sum of products ``[G, C, D, D]`` about its mean.
    """
    rows = tiles.rows
    mass = tiles.total(shares.sum(-1))
    divisor = mass.clamp(min=EMPTY)[..., None]
    mean = (tiles.total(shares @ rows) / divisor).to(rows.dtype)
    covariance = scatter(tiles, shares, mean) / divisor[..., None]
    whitener, offset = gaussian.whiten(covariance, ridge, gaussian.rounding_noise(rows.dtype, rows.shape[-1]))
    offset = (offset + (mass / tiles.sizes[:, None]).log()).masked_fill(mass < EMPTY, gaussian.IMPOSSIBLE)
    return Mixtures(mean, whitener.to(rows.dtype).contiguous(), offset.to(rows.dtype))
