"""Expectation-maximisation for one Gaussian mixture a group of ``ClassTiles``, as tensor functions."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from harnet.ops import gaussian
from harnet.ops.class_tiles import ClassTiles
from harnet.ops.em.cpu import EMPTY, SLIGHT, fit_mixture
from harnet.ops.native.threads import run_tasks

LLOYD_STEPS = 5
STEPS_BETWEEN_SYNCS = 4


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
        best = bid.new_zeros(len(tiles.count)).scatter_reduce_(0, owner, bid, "amax")
        winner = torch.zeros_like(tiles.count).scatter_reduce_(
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


def maximise(tiles: ClassTiles, shares: Tensor, ridge: float) -> Mixtures:
    """The likeliest mixtures for the responsibilities ``shares [K, C, T]``."""
    rows = tiles.rows
    mass = tiles.total(shares.sum(-1))
    divisor = mass.clamp(min=EMPTY)[..., None]
    mean = (tiles.total(shares @ rows) / divisor).to(rows.dtype)
    apart = (rows[:, None] - mean[tiles.owner, :, None]).mul_(shares.sqrt()[..., None])
    covariance = tiles.total(apart.mT @ apart) / divisor[..., None]
    whitener, offset = gaussian.whiten(covariance, ridge, gaussian.rounding_noise(rows.dtype, rows.shape[-1]))
    offset = (offset + (mass / tiles.count[:, None]).log()).masked_fill(mass < EMPTY, gaussian.IMPOSSIBLE)
    return Mixtures(mean, whitener.to(rows.dtype).contiguous(), offset.to(rows.dtype))


def expect(tiles: ClassTiles, mixtures: Mixtures, budget: int) -> tuple[Tensor, Tensor]:
    """The responsibilities ``[K, C, T]``, and each group's mean log-likelihood ``[G]``."""
    mean, whitener, offset = (part[tiles.owner] for part in mixtures)
    joint = gaussian.log_density(tiles.rows, mean, whitener, offset, budget).mT.contiguous()
    likelihood = joint.logsumexp(1)
    shares = torch.threshold(joint.softmax(1), SLIGHT, 0) * tiles.used[:, None]
    return shares, tiles.average((likelihood * tiles.used).sum(1))


def iterate(
    tiles: ClassTiles, shares: Tensor, ridge: float, tolerance: float, max_iterations: int, budget: int
) -> Generator[None, None, tuple[Mixtures, Tensor]]:
    """EM from the responsibilities ``shares``, pausing after each iteration.

    A group stops once its mean log-likelihood moves by less than ``tolerance``. Returns the mixtures and
    those log-likelihoods ``[G, max_iterations]``, NaN after the stop.
    """
    mixtures = maximise(tiles, shares, ridge)
    final = Mixtures(*(part.clone() for part in mixtures))
    previous = tiles.total(torch.zeros_like(tiles.owner)) - torch.inf
    history = previous.new_full((len(previous), max_iterations), torch.nan)
    groups = torch.arange(len(previous), device=previous.device)
    running = tiles.count > 0
    for iteration in range(max_iterations):
        shares, likelihood = expect(tiles, mixtures, budget)
        mixtures = maximise(tiles, shares, ridge)
        for kept, part in zip(final, mixtures, strict=True):
            kept[groups] = part.where(running.view(-1, *[1] * (part.ndim - 1)), kept[groups])
        history[groups, iteration] = likelihood.where(running, torch.nan)
        running = running & ((likelihood - previous).abs() >= tolerance)
        previous = likelihood
        yield
        if (iteration + 1) % STEPS_BETWEEN_SYNCS == 0:
            if not running.any():
                break
            tiles, mixtures = tiles.take(running), Mixtures(*(part[running] for part in mixtures))
            groups, previous, running = groups[running], previous[running], running[running]
    return final, history


def iterate_natively(
    tiles: ClassTiles, shares: Tensor, ridge: float, tolerance: float, max_iterations: int
) -> tuple[Mixtures, Tensor]:
    """What ``iterate`` returns, from the CPU kernel."""
    groups, components, (_, size, features) = len(tiles.count), shares.shape[1], tiles.rows.shape
    shapes = ((features,), (features, features), ())
    mixtures = Mixtures(*(shares.new_zeros(groups, components, *shape) for shape in shapes))
    history = shares.new_full((groups, max_iterations), torch.nan, dtype=torch.float64)
    outputs = [tensor.numpy() for tensor in (*mixtures, history)]
    rows, all_shares = tiles.rows.flatten(0, 1).numpy(), shares.transpose(0, 1).flatten(1).numpy()
    starts, counts = size * np.searchsorted(tiles.owner.numpy(), np.arange(groups)), tiles.count.numpy()
    settings = (float(ridge), gaussian.rounding_noise(shares.dtype, features), float(tolerance))

    def fit_group(group: int) -> None:
        own = slice(starts[group], starts[group] + counts[group])
        if counts[group]:
            fit_mixture(rows[own], all_shares[:, own].copy(), settings, *(out[group] for out in outputs))

    run_tasks(fit_group, groups)
    return mixtures, history
