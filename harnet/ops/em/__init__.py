"""Gaussian mixtures by expectation-maximisation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import torch
from torch import Tensor

from harnet.ops import gaussian
from harnet.ops.chunking import piece_bytes, slices
from harnet.ops.class_tiles import ClassTiles, tile_by_class
from harnet.ops.devices import widest_float
from harnet.ops.dispatch import REFERENCE, Resources, chosen, dispatch
from harnet.ops.em.start import Mixtures, k_means, maximise

#: On a GPU the host asks only so often which groups have stopped.
STEPS_BETWEEN_SYNCS = 4


class MixtureFit:
    """EM for a mixture for each class of each cell of ``x[B, N, D]``, an iteration at a time.

    ``ridge`` is added to every variance. A class stops once its mean log-likelihood moves by less than
    ``tolerance``. One component needs no iteration.

    Attributes:
        history: ``[B, class, max_iterations]``, those log-likelihoods; NaN once a class has stopped.
        iterations: How many have been run.
    """

    def __init__(
        self,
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
    ) -> None:
        # Only the tensor version holds a copy of the rows for each component.
        copies = components if chosen(__name__, resources, x.device) == REFERENCE else 1
        budget, run = piece_bytes(resources, x), dispatch(__name__, resources, x.device)
        self.history = x.new_full(
            (len(x), n_classes, max_iterations), torch.nan, dtype=widest_float(x.device)
        )
        self.iterations, self._n_classes = 0, n_classes
        self._pieces: list[tuple[Mixtures, Tensor, Tensor]] = []
        self._running: list[Iterator[None]] = []

        def step(tiles: ClassTiles, shares: Tensor) -> tuple[Mixtures, Tensor, Tensor]:
            return run(tiles, shares, ridge, budget)

        for cells in slices(len(x), 8 * copies * x[0].numel(), budget):
            tiles = tile_by_class(x[cells], y[cells], weight[cells], n_classes, wide=True)
            if components == 1:
                mixtures = maximise(tiles, tiles.used[:, None], ridge)
            else:
                mixtures, shares, likelihood = step(tiles, k_means(tiles, components, seeds[cells]))
                history = self.history[cells].flatten(0, 1)
                self._running.append(_iterate(step, tiles, mixtures, shares, likelihood, history, tolerance))
            self._pieces.append((mixtures, tiles.mean[:, None], _varying(tiles, n_classes)))

    def step(self) -> bool:
        """Run one more iteration, and say whether there was one to run."""
        self._running = [piece for piece in self._running if next(piece, self) is not self]
        self.iterations += bool(self._running)
        return bool(self._running)

    def result(self) -> list[Tensor]:
        """Each led by ``[B, class]``: the means ``[C, D]``, whiteners ``[C, D, D]`` and offsets ``[C]``."""
        pieces = [(own.mean + mean, own.whitener * varies, own.offset) for own, mean, varies in self._pieces]
        return [torch.cat(parts).unflatten(0, (-1, self._n_classes)) for parts in zip(*pieces, strict=True)]


def _iterate(
    step: Callable[[ClassTiles, Tensor], tuple[Mixtures, Tensor, Tensor]],
    tiles: ClassTiles,
    final: Mixtures,
    shares: Tensor,
    likelihood: Tensor,
    history: Tensor,
    tolerance: float,
) -> Iterator[None]:
    """Update ``final`` and ``history [G, iteration]`` in place, and yield after each iteration."""
    groups, running = torch.arange(len(likelihood), device=likelihood.device), tiles.sizes > 0
    previous, between = likelihood - torch.inf, 1 if likelihood.is_cpu else STEPS_BETWEEN_SYNCS
    for iteration in range(history.shape[1]):
        if iteration % between == 0 and (left := int(running.sum())) < len(running):
            if not left:
                return
            shares, tiles = shares[running[tiles.owner]], tiles.take(running)
            groups, previous, likelihood, running = (
                v[running] for v in (groups, previous, likelihood, running)
            )
        history[groups, iteration] = likelihood.where(running, torch.nan)
        mixtures, shares, following = step(tiles, shares)
        for kept, part in zip(final, mixtures, strict=True):
            mask = running.view(-1, *[1] * (part.ndim - 1))
            kept[groups] = part if between == 1 else part.where(mask, kept[groups])
        running = running & ((likelihood - previous).abs() >= tolerance)
        previous, likelihood = likelihood, following
        yield


def _varying(tiles: ClassTiles, n_classes: int) -> Tensor:
    """``[G, 1, D, 1]``, false for the features that are constant in a cell, which are ignored.

    A row that departs from one would get the same huge penalty in every class, drowning the rest in rounding.
    """
    moments = (tiles.mean, tiles.variance(), tiles.sizes)
    mean, variance, counts = (moment.unflatten(0, (-1, n_classes)) for moment in moments)
    varies = gaussian.overall_variance(mean, variance, counts) > 0
    return varies.expand_as(mean).flatten(0, 1)[:, None, :, None]
