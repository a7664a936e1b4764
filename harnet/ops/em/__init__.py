"""Gaussian mixtures by expectation-maximisation."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from harnet.ops import gaussian
from harnet.ops.chunking import piece_bytes, slices
from harnet.ops.class_tiles import ClassTiles, tile_by_class
from harnet.ops.dispatch import REFERENCE, Resources, chosen, dispatch
from harnet.ops.em.start import k_means, maximise


def fit_mixtures(
    x: Tensor,
    y: Tensor,
    weight: Tensor,
    n_classes: int,
    seeds: Sequence[int],
    resources: Resources,
    *,
    components: int,
    ridge: float,
    tolerance: float,
    max_iterations: int,
) -> list[Tensor]:
    """A mixture for each class of each cell of ``x[B, N, D]``, with ``ridge`` added to every variance.

    Returns, each led by ``[B, class]``, the components' means ``[C, D]``, whiteners ``[C, D, D]`` and offsets
    ``[C]``, and the mean log-likelihood after each iteration, NaN once it has moved by less than
    ``tolerance``. One component needs no iteration.
    """
    # Only the tensor version holds a copy of the rows for each component.
    copies = components if chosen(__name__, resources, x.device) == REFERENCE else 1
    budget, pieces = piece_bytes(resources, x), []
    for cells in slices(len(x), 8 * copies * x[0].numel(), budget):
        tiles = tile_by_class(x[cells], y[cells], weight[cells], n_classes, wide=True)
        if components == 1:
            mixtures, history = maximise(tiles, tiles.used[:, None], ridge), tiles.mean[:, :0]
        else:
            shares, run = k_means(tiles, components, seeds[cells]), dispatch(__name__, resources, x.device)
            mixtures, history = run(tiles, shares, ridge, tolerance, max_iterations, budget)
        whitener = _without_constants(mixtures.whitener, tiles, n_classes)
        pieces.append((mixtures.mean + tiles.mean[:, None], whitener, mixtures.offset, history))
    return [torch.cat(parts).unflatten(0, (-1, n_classes)) for parts in zip(*pieces, strict=True)]


def _without_constants(whitener: Tensor, tiles: ClassTiles, n_classes: int) -> Tensor:
    """Ignore the features that are constant in a cell.

    A row that departs from one would get the same huge penalty in every class, drowning the rest in rounding.
    """
    moments = (tiles.mean, tiles.variance(), tiles.sizes)
    mean, variance, counts = (moment.unflatten(0, (-1, n_classes)) for moment in moments)
    varies = gaussian.overall_variance(mean, variance, counts) > 0
    return whitener * varies.expand_as(mean).flatten(0, 1)[:, None, :, None]
