"""The classifier for new subjects: a regularised discriminant that tunes itself on held-out subjects."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import FAILED, Classifier
from harnet.classifiers.class_weights import CLASS_WEIGHTS, class_emphasis
from harnet.errors import HarnetError, check_choice, check_number
from harnet.evaluation.inner_folds import UNUSED, deal_folds
from harnet.ops.chunking import by_cells, by_rows, piece_bytes, slices
from harnet.ops.gaussian import IMPOSSIBLE, pool
from harnet.ops.rows import before, chosen_first, take_rows
from harnet.ops.shrinkage import FLOOR, discriminant, group_sums, lower_scatter, pool_blocks
from harnet.reduction.problems import Problems

#: A covariance of this width takes 1 GB, and a fit holds several.
MOST_FEATURES = 16_384
#: The factors tried on the scores, to make them honest log-probabilities.
TEMPERINGS = tuple(2 ** (-step / 2) for step in range(20))
#: In standard deviations; it keeps the square of a wild value finite.
FARTHEST = 1e9


def compress(x: Tensor, mean: Tensor, scale: Tensor) -> Tensor:
    """``asinh`` of the standardised rows, so that one odd feature of a new subject cannot outvote
    the rest.
    """
    z = (x - mean).mul_(scale).clamp_(-FARTHEST, FARTHEST)
    # Spelt out, since torch.asinh is not vectorised on a CPU.
    return z.square().add_(1).sqrt_().add_(z.abs()).log_().copysign_(z)


def bend(z: Tensor, bent: Tensor) -> Tensor:
    """Append the absolute values of the columns ``bent[B, bends]``."""
    return torch.cat([z, z.gather(2, bent[:, None].expand(-1, z.shape[1], -1)).abs_()], 2)


def standardisation(x: Tensor, weight: Tensor, pieces: list[slice]) -> tuple[Tensor, Tensor]:
    """Means and inverse standard deviations, ``[B, 1, D]``. The latter is 0 for a constant feature."""
    shares = (weight / weight.sum(1, keepdim=True).clamp(min=1))[:, None]

    def moment(about: Tensor, order: int) -> Tensor:
        parts = [shares[..., p] @ (x[:, p] - about).mul_(weight[:, p, None]).pow_(order) for p in pieces]
        return torch.stack(parts).sum(0)

    first = take_rows(x, weight.argmax(1, keepdim=True))
    mean = first + moment(first, 1)
    variance = moment(mean, 2)
    return mean, variance.rsqrt().where(variance > 0, 0)


def _validate(scores: Tensor, y: Tensor, worth: Tensor) -> tuple[Tensor, Tensor]:
    """The right answers ``[B]`` and the loss ``[B, tempering]`` of rows that count for their ``worth``."""
    worth = worth * scores.isfinite().all(-1)
    scores = scores.nan_to_num(0, 0, 0)
    losses = [
        -(scores * factor)
        .log_softmax(-1)
        .gather(2, y[..., None])[..., 0]
        .where(worth > 0, 0)
        .mul_(worth)
        .sum(1)
        for factor in TEMPERINGS
    ]
    return ((scores.argmax(-1) == y) * worth).sum(1), torch.stack(losses, 1)


class RegularisedDiscriminant(Classifier):
    """A linear discriminant on compressed features that trusts least those which differ between subjects.

    Args:
        shrinkage: The shares by which the pooled covariance may move toward a diagonal that follows each
            feature's variance between subjects. The most accurate on the inner folds is taken, and of equals
            the largest.
        folds: Inner folds: of whole subjects if the training rows have several, else of rows. They also
            calibrate the confidences.
        bends: So many of the features that best separate the classes also enter by their distance from the
            mean, which lets a class lie between others.
        class_weight: ``balanced`` makes the priors equal, and the classes count alike on the inner folds.
    """

    mean: Tensor
    scale: Tensor
    bent: Tensor
    slopes: Tensor
    offsets: Tensor

    def __init__(
        self,
        shrinkage: Sequence[float] = (0.03, 0.15, 0.5),
        folds: int = 3,
        bends: int = 512,
        class_weight: str | None = None,
    ) -> None:
        super().__init__()
        if isinstance(shrinkage, str) or not isinstance(shrinkage, Sequence) or not shrinkage:
            raise HarnetError(
                f"classifier.rda.shrinkage must be a list such as [0.1,0.5], not {shrinkage!r}."
            )
        for share in shrinkage:
            check_number("Each of classifier.rda.shrinkage", share, at_least=0.001, at_most=1)
        check_number("classifier.rda.folds", folds, at_least=2, whole=True)
        check_number("classifier.rda.bends", bends, at_least=0, whole=True)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        self.class_weight = class_weight
        self.shrinkage, self.folds, self.bends = list(shrinkage), folds, bends

    def learn(self, problems: Problems) -> None:
        _, rows, features = problems.x.shape
        if features > MOST_FEATURES:
            raise HarnetError(
                f"classifier=rda takes at most {MOST_FEATURES:,} features, not {features:,}. "
                "Use reduction=variance, or fewer channels with sensors.channels=."
            )
        shares = sorted(set(self.shrinkage), reverse=True)
        *learned, best, accuracy = by_cells(
            lambda *tensors: self._fit_cells(shares, problems.n_classes, *tensors),
            (problems.x, problems.y, problems.weight, *self._deal(problems)),
            self.cell_bytes(rows, 0, features, problems.n_classes),
            piece_bytes(self.compute, problems.x),
        )
        mean, scale, bent, slopes, offsets = learned
        for cell, finite in enumerate(offsets.isfinite().all(1).tolist()):
            if not finite:
                self.status[cell] = (
                    f"{FAILED}: the covariance cannot be inverted; raise classifier.rda.shrinkage"
                )
        self.keep(mean=mean, scale=scale, bent=bent, slopes=slopes.nan_to_num(), offsets=offsets.nan_to_num())
        self.details = {
            "chosen_shrinkage": [float(shares[at]) for at in best.tolist()],
            "inner_accuracy": accuracy.tolist(),
        }

    def _deal(self, problems: Problems) -> list[Tensor]:
        """Each row's inner fold and its block, both ``[B, N]``. A block is a subject's part of a fold."""
        groups = torch.zeros_like(problems.y) if problems.groups is None else problems.groups
        y, subjects, real = (part.cpu().numpy() for part in (problems.y, groups, problems.weight > 0))
        fold, block = np.full(y.shape, UNUSED), np.zeros_like(y)
        for cell, rows in enumerate(real):
            own = subjects[cell, rows]
            fold[cell, rows] = dealt = deal_folds(y[cell, rows], own, self.folds, 1.0, problems.seeds[cell])
            block[cell, rows] = np.unique(own * self.folds + dealt, return_inverse=True)[1]
        return [torch.as_tensor(part, device=problems.y.device) for part in (fold, block)]

    def _encode(self, x: Tensor, y: Tensor, weight: Tensor, n_classes: int) -> tuple[Tensor, ...]:
        """The mean, scale and bent columns, and the training rows in their terms."""
        budget, features = piece_bytes(self.compute, x), x.shape[-1]
        pieces = slices(x.shape[1], 32 * len(x) * features, budget)
        mean, scale = standardisation(x, weight, pieces)
        rows = x.new_empty(*y.shape, features + min(self.bends, features))
        z, squares = rows[..., :features], torch.zeros_like(mean)
        for piece in pieces:
            z[:, piece] = compress(x[:, piece], mean, scale)
            squares += weight[:, None, piece] @ z[:, piece].square()
        counts, sums = group_sums(z, y, weight, n_classes, budget)
        means = sums / counts.clamp(min=1)[..., None]
        centre = pool(means, counts)
        variance = squares / counts.sum(1).clamp(min=1)[:, None, None] - centre.square()
        telling = pool((means - centre).square(), counts) / (variance + FLOOR)
        ranked = telling[:, 0].argsort(dim=1, descending=True, stable=True)
        bent = ranked[:, : self.bends].sort().values
        for piece in pieces:
            rows[:, piece] = bend(z[:, piece], bent)
        return mean, scale, bent, rows

    def _fit_cells(
        self,
        shares: list[float],
        n_classes: int,
        x: Tensor,
        y: Tensor,
        weight: Tensor,
        fold: Tensor,
        block: Tensor,
    ) -> tuple[Tensor, ...]:
        budget, n_blocks = piece_bytes(self.compute, x), int(block.max()) + 1
        mean, scale, bent, rows = self._encode(x, y, weight, n_classes)
        counts, sums = group_sums(rows, y, weight, n_classes, budget)
        emphasis = class_emphasis(counts, self.class_weight)
        priors = "equal" if self.class_weight else "empirical"
        origins = sums / counts.clamp(min=1)[..., None]
        for piece in slices(y.shape[1], 8 * len(x) * rows.shape[-1], budget):
            rows[:, piece].sub_(take_rows(origins, y[:, piece]))
        counts, sums = (
            part.unflatten(1, (n_blocks, n_classes))
            for part in group_sums(rows, block * n_classes + y, weight, n_blocks * n_classes, budget)
        )
        folds = []
        for index in range(max(int(fold.max()), 0) + 1):
            order, count = chosen_first(fold == index)
            real = before(count, order.shape[1])
            held_out = take_rows(rows, order).mul_(real[..., None])
            folds.append((order, real, held_out, lower_scatter(held_out)))
        total = reduce(Tensor.add_, (scatter for *_, scatter in folds[1:]), folds[0][-1].clone())
        levels, room = x.new_tensor(shares).expand(len(x), -1), torch.zeros_like(total)
        hits, losses = x.new_zeros(levels.shape), x.new_zeros(*levels.shape, len(TEMPERINGS))
        for order, real, held_out, scatter in folds:
            held = torch.zeros_like(counts[..., 0]).scatter_add_(1, block.gather(1, order), real.float()) > 0
            rest = torch.sub(total, scatter, out=scatter)
            pooled, truth = pool_blocks(origins, rest, counts * ~held[..., None], sums), y.gather(1, order)
            worth = real * (emphasis * (pooled.counts > 0)).gather(1, truth)
            for level in range(len(shares)):
                slopes, offsets = discriminant(pooled, levels[:, level], priors, room)
                scores = take_rows(offsets[:, None].baddbmm(origins, slopes), truth).baddbmm(held_out, slopes)
                right, loss = _validate(scores, truth, worth)
                hits[:, level] += right
                losses[:, level] += loss
        most, best = hits.max(1)
        tempering = x.new_tensor(TEMPERINGS)[take_rows(losses, best[:, None]).argmin(-1)]
        slopes, offsets = discriminant(
            pool_blocks(origins, total, counts, sums), levels[0, best], priors, room
        )
        accuracy = most / weight.sum(1).clamp(min=1)
        return mean, scale, bent, slopes * tempering[..., None], offsets * tempering, best, accuracy

    def score(self, x: Tensor) -> Tensor:
        def linear(
            x: Tensor, mean: Tensor, scale: Tensor, bent: Tensor, slopes: Tensor, offsets: Tensor
        ) -> Tensor:
            return offsets[:, None].baddbmm(bend(compress(x, mean, scale), bent), slopes)

        model = (self.mean, self.scale, self.bent, self.slopes, self.offsets)
        return by_rows(linear, x, model, 32 * x.shape[-1], piece_bytes(self.compute, x)).nan_to_num(
            IMPOSSIBLE
        )

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        width = n_features + min(self.bends, n_features)
        rows = 8 * n_train * (width + 2 * n_classes) + 4 * n_test * n_classes
        return rows + 4 * width**2 * (self.folds + 3)
