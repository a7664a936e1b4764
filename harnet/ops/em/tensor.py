"""Expectation-maximisation for one Gaussian mixture a group of ``ClassTiles``, as tensor functions."""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.ops import gaussian
from harnet.ops.class_tiles import ClassTiles
from harnet.ops.em.start import SLIGHT, Mixtures, maximise

STEPS_BETWEEN_SYNCS = 4


def expect(tiles: ClassTiles, mixtures: Mixtures, budget: int) -> tuple[Tensor, Tensor]:
    """The responsibilities ``[K, C, T]``, and each group's mean log-likelihood ``[G]``."""
    mean, whitener, offset = (part[tiles.owner] for part in mixtures)
    joint = gaussian.log_density(tiles.rows, mean, whitener, offset, budget).mT.contiguous()
    likelihood = joint.logsumexp(1)
    shares = torch.threshold(joint.softmax(1), SLIGHT, 0) * tiles.used[:, None]
    return shares, tiles.average((likelihood * tiles.used).sum(1))


def run(
    tiles: ClassTiles, shares: Tensor, ridge: float, tolerance: float, max_iterations: int, budget: int
) -> tuple[Mixtures, Tensor]:
    """EM from the responsibilities ``shares``.

    A group stops once its mean log-likelihood moves by less than ``tolerance``. Returns the mixtures and
    those log-likelihoods ``[G, max_iterations]``, NaN after the stop.
    """
    mixtures = maximise(tiles, shares, ridge)
    final = Mixtures(*(part.clone() for part in mixtures))
    previous = tiles.total(torch.zeros_like(tiles.owner)) - torch.inf
    history = previous.new_full((len(previous), max_iterations), torch.nan)
    groups = torch.arange(len(previous), device=previous.device)
    running = tiles.sizes > 0
    for iteration in range(max_iterations):
        shares, likelihood = expect(tiles, mixtures, budget)
        mixtures = maximise(tiles, shares, ridge)
        for kept, part in zip(final, mixtures, strict=True):
            kept[groups] = part.where(running.view(-1, *[1] * (part.ndim - 1)), kept[groups])
        history[groups, iteration] = likelihood.where(running, torch.nan)
        running = running & ((likelihood - previous).abs() >= tolerance)
        previous = likelihood
        if (iteration + 1) % STEPS_BETWEEN_SYNCS == 0:
            if not running.any():
                break
            tiles, mixtures = tiles.take(running), Mixtures(*(part[running] for part in mixtures))
            groups, previous, running = groups[running], previous[running], running[running]
    return final, history
