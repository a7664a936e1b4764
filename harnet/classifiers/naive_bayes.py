"""Naive Bayes: features are taken as independent within a class."""

from __future__ import annotations

import math
from typing import Self

import torch
from torch import Tensor

from harnet.classifiers.base import Classifier
from harnet.classifiers.class_weights import CLASS_WEIGHTS, class_emphasis
from harnet.classifiers.discriminant import Discriminant
from harnet.errors import check_choice, check_number
from harnet.ops import gaussian
from harnet.ops.chunking import by_cells, by_rows, piece_bytes
from harnet.ops.kernel_density import SHAPES, kernel_sums
from harnet.ops.rows import value_range
from harnet.reduction.problems import Problems

#: The width at which a kernel has unit variance, and its area at width and height 1.
KERNEL_SIZES = {
    "uniform": (math.sqrt(3), 2.0),
    "epanechnikov": (math.sqrt(5), 4 / 3),
    "normal": (math.sqrt(2), math.sqrt(math.pi)),
    "triangular": (math.sqrt(6), 1.0),
}
#: A class's standard deviation counts as at least this share of the feature's overall one.
NARROWEST = 1e-3
#: Added to every density, so that one feature out of every kernel's reach does not veto a class.
LEAST_DENSITY = 1e-6


class GaussianNaiveBayes(Discriminant):
    """One normal density for each class and feature.

    Args:
        priors: ``equal`` or ``empirical``.
        class_weight: ``balanced`` makes the priors equal.
    """

    def __init__(self, priors: str = "equal", class_weight: str | None = None) -> None:
        super().__init__(kind="diagonal_quadratic", priors=priors, class_weight=class_weight)


class HistogramNaiveBayes(Classifier):
    """One histogram for each class and feature, with one row added to every bin.

    Args:
        bins: Equal bins over a feature's training range. Values beyond it fall in the outer bins.
        priors: ``equal`` or ``empirical``.
        class_weight: ``balanced`` makes the priors equal.
    """

    low: Tensor
    scale: Tensor
    log_share: Tensor
    log_prior: Tensor

    def __init__(self, bins: int = 10, priors: str = "equal", class_weight: str | None = None) -> None:
        super().__init__()
        check_number("bins", bins, at_least=2, whole=True)
        check_choice("priors", priors, gaussian.PRIORS)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        self.class_weight = class_weight
        self.bins, self.priors = bins, priors

    def _slots(self, x: Tensor, low: Tensor, scale: Tensor) -> Tensor:
        """``[B, N, D]``: each value's place in a table of ``D * bins`` entries."""
        bins = ((x - low) * scale).nan_to_num_(0).clamp_(0, self.bins - 1).long()
        return bins.add_(self.bins * torch.arange(x.shape[-1], device=x.device))

    def learn(self, problems: Problems) -> None:
        counts, (_, rows, features) = problems.class_counts(), problems.x.shape

        def tabulate(x: Tensor, y: Tensor, weight: Tensor, counts: Tensor) -> tuple[Tensor, ...]:
            low, high = value_range(x, weight)
            scale = (self.bins / (high - low)).nan_to_num(0, 0, 0)
            slots = self._slots(x, low, scale).mul_(problems.n_classes).add_(y[..., None])
            table = x.new_ones(len(x), features, self.bins, problems.n_classes)
            table.flatten(1).scatter_add_(1, slots.flatten(1), weight[..., None].expand_as(x).flatten(1))
            # Smoothing would let a constant feature favour the larger classes.
            log_share = (table / (counts[:, None, None] + self.bins)).log() * (scale > 0).mT[..., None]
            return low, scale, log_share.flatten(1, 2)

        low, scale, log_share = by_cells(
            tabulate,
            (problems.x, problems.y, problems.weight, counts),
            20 * rows * features,
            piece_bytes(self.compute, counts),
        )
        self.keep(
            low=low,
            scale=scale,
            log_share=log_share,
            log_prior=gaussian.log_priors(counts * class_emphasis(counts, self.class_weight), self.priors),
        )

    def score(self, x: Tensor) -> Tensor:
        def piece(x: Tensor, low: Tensor, scale: Tensor, log_share: Tensor) -> Tensor:
            cells = torch.arange(len(x), device=x.device)[:, None, None]
            slots = self._slots(x, low, scale).add_(cells * log_share.shape[1])
            sums = torch.nn.functional.embedding_bag(slots.flatten(0, 1), log_share.flatten(0, 1), mode="sum")
            return sums.unflatten(0, x.shape[:2])

        model = (self.low, self.scale, self.log_share)
        return (
            by_rows(piece, x, model, 24 * x.shape[-1], piece_bytes(self.compute, x)) + self.log_prior[:, None]
        )

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        return 12 * n_classes * (n_test + n_features * self.bins)


class KernelNaiveBayes(Classifier):
    """One kernel density estimate for each class and feature, with Silverman's bandwidth.

    Args:
        kernel: ``uniform``, ``epanechnikov``, ``normal`` or ``triangular``, each scaled to unit variance.
        priors: ``equal`` or ``empirical``.
        class_weight: ``balanced`` makes the priors equal.
    """

    values: Tensor
    ends: Tensor
    width: Tensor
    height: Tensor
    log_prior: Tensor

    def __init__(
        self, kernel: str = "normal", priors: str = "equal", class_weight: str | None = None
    ) -> None:
        super().__init__()
        check_choice("kernel", kernel, SHAPES)
        check_choice("priors", priors, gaussian.PRIORS)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        self.class_weight = class_weight
        self.kernel, self.priors = kernel, priors

    def learn(self, problems: Problems) -> None:
        x, counts, budget = problems.x, problems.class_counts(), piece_bytes(self.compute, problems.x)
        mean, variance = gaussian.class_moments(x, problems.y, problems.weight, problems.n_classes, budget)
        spread, rows = (
            gaussian.overall_variance(mean, variance, counts).sqrt(),
            counts[..., None].clamp(min=1),
        )
        deviation = (variance * rows / (rows - 1).clamp(min=1)).sqrt().maximum(NARROWEST * spread)
        stretch, area = KERNEL_SIZES[self.kernel]
        width = (stretch * deviation * (0.75 * rows) ** -0.2).where(spread > 0, 1)

        def arrange(x: Tensor, label: Tensor) -> list[Tensor]:
            values, order = x.mT.contiguous().sort()
            return [values.gather(2, label[:, None].expand_as(order).gather(2, order).argsort(stable=True))]

        label = problems.y.masked_fill(problems.weight == 0, problems.n_classes)
        self.keep(
            values=by_cells(arrange, (x, label), 40 * x[0].numel(), budget)[0],
            ends=counts.long().cumsum(1),
            width=width.float(),
            # Densities are per overall standard deviation, so that one floor suits every feature.
            height=(spread / (area * width * rows)).float(),
            log_prior=gaussian.log_priors(counts * class_emphasis(counts, self.class_weight), self.priors),
        )

    def score(self, x: Tensor) -> Tensor:
        def piece(x: Tensor, values: Tensor, ends: Tensor, width: Tensor, height: Tensor) -> Tensor:
            sums = kernel_sums(x, values, ends, width, self.kernel, self.compute)
            return (sums * height.mT[:, :, None] + LEAST_DENSITY).log().sum(1)

        row_bytes = 16 * x.shape[-1] * self.ends.shape[1]
        model = (self.values, self.ends, self.width, self.height)
        scores = by_rows(piece, x, model, row_bytes, piece_bytes(self.compute, x)) + self.log_prior[:, None]
        return scores.nan_to_num(gaussian.IMPOSSIBLE)

    def cell_state(self, cell: int, member: Self) -> dict[str, Tensor] | None:
        state = super().cell_state(cell, member)
        return state and state | {"values": state["values"][..., : int(self.ends[cell, -1])]}
