"""One Gaussian mixture a class."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import torch
from torch import Tensor

from harnet.classifiers.base import NOT_CONVERGED
from harnet.classifiers.discriminant import GaussianClassifier
from harnet.errors import check_choice, check_number
from harnet.ops import gaussian
from harnet.ops.chunking import piece_bytes, slices
from harnet.ops.class_tiles import ClassTiles, tile_by_class
from harnet.ops.em import tensor as em
from harnet.ops.em.cpu import log_densities
from harnet.ops.native.threads import run_slices
from harnet.reduction.problems import Problems

#: The most rows that one thread scores at a time.
TASK_ROWS = 2048


class GaussianMixture(GaussianClassifier):
    """A mixture of full-covariance Gaussians a class, fitted by EM from a k-means start.

    Args:
        components: Gaussians a class. One needs no iteration.
        regularisation: Added to every variance, in the features' own unit.
        tolerance: A class stops once its mean log-likelihood moves by less than this in an iteration.
        max_iterations: A cell with a class that is still moving after these has not converged.
        priors: ``equal`` or ``empirical``.
    """

    def __init__(
        self,
        components: int = 1,
        regularisation: float = 1e-6,
        tolerance: float = 1e-3,
        max_iterations: int = 200,
        priors: str = "equal",
    ) -> None:
        super().__init__()
        check_number("components", components, at_least=1, whole=True)
        check_number("regularisation", regularisation, above=0)
        check_number("tolerance", tolerance, above=0)
        check_number("max_iterations", max_iterations, at_least=1, whole=True)
        check_choice("priors", priors, gaussian.PRIORS)
        self.components, self.regularisation, self.priors = components, regularisation, priors
        self.tolerance, self.max_iterations = tolerance, max_iterations

    def learn(self, problems: Problems) -> Iterator[None]:
        x, counts = problems.x, problems.class_counts()
        # Only the tensor version of EM holds a copy of the rows for each component.
        copies = 1 if self.compute.native(x) else self.components
        pieces = []
        for cells in slices(len(x), 8 * copies * x[0].numel(), piece_bytes(self.compute, x)):
            tiles = tile_by_class(
                x[cells], problems.y[cells], problems.weight[cells], problems.n_classes, wide=True
            )
            mixtures, history = yield from self._fit_groups(tiles, problems.seeds[cells])
            whitener = _without_constants(mixtures.whitener, tiles, counts[cells])
            pieces.append((mixtures.mean + tiles.mean[:, None], whitener, mixtures.offset, history))
        mean, whitener, offset, history = (
            torch.cat(parts).unflatten(0, counts.shape) for parts in zip(*pieces, strict=True)
        )
        self._record(history, counts)

        offset += gaussian.log_priors(counts, self.priors)[..., None]
        self.keep_finite(
            mean=mean.flatten(1, 2), whitener=whitener.flatten(1, 2), offset=offset.flatten(1, 2)
        )

    def _fit_groups(
        self, tiles: ClassTiles, seeds: tuple[int, ...]
    ) -> Generator[None, None, tuple[em.Mixtures, Tensor]]:
        if self.components == 1:
            return em.maximise(tiles, tiles.used[:, None], self.regularisation), tiles.mean[:, :0]
        shares = em.k_means(tiles, self.components, seeds)
        settings = (self.regularisation, self.tolerance, self.max_iterations)
        if self.compute.native(shares):
            return em.iterate_natively(tiles, shares, *settings)
        return (yield from em.iterate(tiles, shares, *settings, piece_bytes(self.compute, shares)))

    def _record(self, history: Tensor, counts: Tensor) -> None:
        """Turn each class's log-likelihoods ``[B, class, iteration]`` into the cell's curve and status."""
        if self.components == 1:
            return
        steps = history.isfinite().sum(-1, keepdim=True)
        iterations = torch.arange(int(steps.max()), device=history.device)
        held = history.gather(-1, torch.minimum(iterations, steps - 1).clamp(min=0)).nan_to_num(0)
        curve = gaussian.pool(held, counts)[:, 0].where(iterations < steps.amax(1), torch.nan)
        self.curves["log_likelihood"] = curve.float()
        before = history[..., -2] if self.max_iterations > 1 else -torch.inf
        moving = ((history[..., -1] - before).abs() >= self.tolerance).any(1)
        for cell, unfinished in enumerate(moving.tolist()):
            if unfinished:
                self.status[cell] = f"{NOT_CONVERGED}: EM reached max_iterations={self.max_iterations}"

    def score(self, x: Tensor) -> Tensor:
        joint = self._score_natively(x) if self.compute.native(x) else super().score(x)
        if self.components == 1:
            return joint
        joint = joint.unflatten(-1, (self.class_present.shape[1], self.components))
        # A component this far behind adds nothing, and an exponential that underflows is slow.
        return joint.maximum(joint.amax(-1, keepdim=True) - 40).logsumexp(-1)

    def _score_natively(self, x: Tensor) -> Tensor:
        joint = self.offset.new_empty(*x.shape[:2], self.offset.shape[1])
        rows, out = x.detach().float().contiguous().numpy(), joint.numpy()
        model = [tensor.numpy() for tensor in (self.mean, self.whitener, self.offset)]

        def some_rows(cell: int, part: slice) -> None:
            log_densities(rows[cell, part], *(array[cell] for array in model), out[cell, part])

        run_slices(some_rows, len(x), x.shape[1], TASK_ROWS)
        return joint

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        gaussians = n_classes * self.components
        return 16 * gaussians * (n_features**2 + n_test) + 16 * n_classes * self.max_iterations


def _without_constants(whitener: Tensor, tiles: ClassTiles, counts: Tensor) -> Tensor:
    """Ignore the features that are constant in a cell.

    A row that departs from one would get the same huge penalty in every class, drowning the rest in rounding.
    """
    mean, variance = (moment.unflatten(0, counts.shape) for moment in (tiles.mean, tiles.variance()))
    varies = gaussian.overall_variance(mean, variance, counts) > 0
    return whitener * varies.expand_as(mean).flatten(0, 1)[:, None, :, None]
