"""Expectation-maximisation for one Gaussian mixture a group of ``ClassTiles``, as tensor functions."""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.ops import gaussian
from harnet.ops.class_tiles import ClassTiles
from harnet.ops.em.start import SLIGHT, Mixtures, maximise


def responsibilities(tiles: ClassTiles, joint: Tensor) -> tuple[Tensor, Tensor]:
    """Of log densities ``[K, C, T]``, with each group's mean log-likelihood ``[G]``."""
    likelihood = joint.logsumexp(1)
    shares = torch.threshold(joint.softmax(1), SLIGHT, 0) * tiles.used[:, None]
    return shares, tiles.average((likelihood * tiles.used).sum(1))


def run(tiles: ClassTiles, shares: Tensor, ridge: float, budget: int) -> tuple[Mixtures, Tensor, Tensor]:
    """One iteration from responsibilities: the mixtures, and their ``responsibilities``."""
    mixtures = maximise(tiles, shares, ridge)
    mean, whitener, offset = (part[tiles.owner] for part in mixtures)
    joint = gaussian.log_density(tiles.rows, mean, whitener, offset, budget).mT.contiguous()
    return mixtures, *responsibilities(tiles, joint)
