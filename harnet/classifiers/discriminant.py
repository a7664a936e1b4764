"""Classifiers with one Gaussian a class: linear and quadratic discriminants, and the nearest mean."""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.classifiers.base import FAILED, Classifier
from harnet.classifiers.class_weights import CLASS_WEIGHTS, class_emphasis
from harnet.errors import check_choice, check_number
from harnet.ops import gaussian
from harnet.ops.chunking import by_cells, piece_bytes
from harnet.ops.devices import widest_float
from harnet.reduction.problems import Problems

KINDS = ("linear", "diagonal_linear", "pseudo_linear", "quadratic", "diagonal_quadratic", "pseudo_quadratic")
# The shares of a feature's overall variance that keep a singular covariance invertible. Linear scores grow
# with the inverse of theirs, and must still tell classes apart in float32.
LINEAR_FLOOR, QUADRATIC_FLOOR = 1e-6, 1e-9
#: From this shrinkage on, the rounding of float32 products no longer shows.
AMPLE_SHRINKAGE = 0.01


class GaussianClassifier(Classifier):
    """Scores rows by the Gaussians that a subclass keeps as ``mean``, ``whitener`` and ``offset``."""

    mean: Tensor
    whitener: Tensor
    offset: Tensor

    def keep_finite(self, **learned: Tensor) -> None:
        """``keep`` as float32, and fail the cells that have a value out of range."""
        learned = {name: tensor.float().contiguous() for name, tensor in learned.items()}
        peaks = torch.stack([tensor.flatten(1).abs().amax(1) for tensor in learned.values()]).amax(0)
        for cell, finite in enumerate(peaks.isfinite().tolist()):
            if not finite:
                self.status[cell] = f"{FAILED}: a covariance cannot be inverted; use reduction=pca"
        self.keep(**{name: tensor.nan_to_num(0, 0, 0) for name, tensor in learned.items()})

    def score(self, x: Tensor) -> Tensor:
        return gaussian.log_density(x, self.mean, self.whitener, self.offset, piece_bytes(self.compute, x))


class NearestMean(GaussianClassifier):
    """The class whose mean is nearest in Euclidean distance."""

    def learn(self, problems: Problems) -> None:
        counts, budget = problems.class_counts(), piece_bytes(self.compute, problems.x)
        mean, variance = gaussian.class_moments(
            problems.x, problems.y, problems.weight, problems.n_classes, budget
        )
        # One scale for all distances changes no decision, and frees confidences from the features' unit.
        spread = gaussian.pool(variance, counts).mean(-1, keepdim=True)
        varies = gaussian.overall_variance(mean, variance, counts) > 0
        whitener = (spread.where(spread > 0, 1).rsqrt() * varies).expand_as(mean)
        self.keep_finite(mean=mean, whitener=whitener, offset=torch.zeros_like(mean[..., 0]))


class Discriminant(GaussianClassifier):
    """One maximum-likelihood Gaussian a class.

    Args:
        kind: The ``linear`` kinds pool one covariance over the classes; the ``quadratic`` kinds give each
            class its own. ``diagonal_`` keeps the variances only. ``pseudo_`` ignores the directions in which
            a covariance is singular, where the others give them a tiny variance.
        shrinkage: Moves a covariance this share of the way to its mean variance times the identity.
        priors: ``equal`` or ``empirical``.
        class_weight: ``balanced`` makes the priors equal.
    """

    centre: Tensor
    slope: Tensor

    def __init__(
        self,
        kind: str = "linear",
        shrinkage: float = 0.0,
        priors: str = "empirical",
        class_weight: str | None = None,
    ) -> None:
        super().__init__()
        check_choice("kind", kind, KINDS)
        check_number("shrinkage", shrinkage, at_least=0, at_most=1)
        check_choice("priors", priors, gaussian.PRIORS)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        self.class_weight = class_weight
        self.kind, self.shrinkage, self.priors = kind, shrinkage, priors

    @property
    def pooled(self) -> bool:
        return self.kind.endswith("linear")

    @property
    def diagonal(self) -> bool:
        return self.kind.startswith("diagonal")

    def learn(self, problems: Problems) -> None:
        _, rows, features = problems.x.shape
        learned = by_cells(
            self._fit_cells,
            (problems.x, problems.y, problems.weight, problems.class_counts()),
            self.cell_bytes(rows, 0, features, problems.n_classes),
            piece_bytes(self.compute, problems.x),
        )
        names = ("centre", "slope", "offset") if self.pooled else ("mean", "whitener", "offset")
        self.keep_finite(**dict(zip(names, learned, strict=True)))

    def _fit_cells(self, x: Tensor, y: Tensor, weight: Tensor, counts: Tensor) -> tuple[Tensor, ...]:
        dtype = x.dtype if self.shrinkage >= AMPLE_SHRINKAGE else widest_float(x.device)
        full = None if self.pooled or self.diagonal else dtype
        budget = piece_bytes(self.compute, x)
        mean, variance, *own = gaussian.class_moments(x, y, weight, counts.shape[1], budget, full)
        overall = gaussian.overall_variance(mean, variance, counts)
        floor = overall * (LINEAR_FLOOR if self.pooled else QUADRATIC_FLOOR)
        if self.pooled:
            variance = gaussian.pool(variance, counts)
        target = self.shrinkage * variance.mean(-1, keepdim=True) * (overall > 0)

        if self.diagonal:
            whitener, offset = gaussian.whiten_diagonal((1 - self.shrinkage) * variance + target + floor)
        else:
            covariance = pooled_covariance(x, y, weight, mean, dtype) if self.pooled else own[0]
            covariance.mul_(1 - self.shrinkage).diagonal(dim1=-2, dim2=-1).add_(target)
            noise = gaussian.rounding_noise(dtype, x.shape[-1])
            if self.kind.startswith("pseudo"):
                whitener, offset = gaussian.whiten_pseudo(covariance, noise)
            else:
                whitener, offset = gaussian.whiten(covariance, floor.where(overall > 0, 1), noise)
                whitener *= (overall > 0)[..., None]

        priors = gaussian.log_priors(counts * class_emphasis(counts, self.class_weight), self.priors)
        if not self.pooled:
            return mean, whitener, offset + priors
        centre = gaussian.pool(mean, counts)
        apart = ((mean - centre) * (counts > 0)[..., None]).to(whitener.dtype)
        slope = apart * whitener.square() if self.diagonal else apart @ whitener[:, 0] @ whitener[:, 0].mT
        return centre, slope, (priors - 0.5 * (slope * apart).sum(-1)).where(offset.isfinite(), torch.nan)

    def score(self, x: Tensor) -> Tensor:
        if not self.pooled:
            return super().score(x)
        scores = torch.baddbmm(self.offset[:, None], x - self.centre, self.slope.mT)
        return scores.nan_to_num(gaussian.IMPOSSIBLE)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        rows = 8 * (n_train + n_test) * (n_features + n_classes)
        if self.diagonal:
            return rows
        return 3 * rows + 48 * n_features**2 * (1 if self.pooled else n_classes)


def pooled_covariance(x: Tensor, y: Tensor, weight: Tensor, mean: Tensor, dtype: torch.dtype) -> Tensor:
    """``[B, 1, D, D]``: the covariance of the rows about their class means ``[B, class, D]``."""
    apart = mean.gather(1, y[..., None].expand_as(x)).sub_(x).mul_(weight[..., None]).to(dtype)
    scatter = (apart.mT @ apart).to(widest_float(x.device))
    return scatter.div_(weight.sum(1).clamp(min=1)[:, None, None])[:, None]
