"""The classifier for new subjects: a regularised discriminant that tunes itself on held-out subjects."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle, groupby

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import FAILED, Classifier
from harnet.classifiers.class_weights import CLASS_WEIGHTS, class_emphasis
from harnet.classifiers.rda_summary import (
    FARTHEST,
    Summary,
    bend,
    compress,
    shared_bytes,
    sharing_pays,
    standardisation,
    summarise,
    summarise_to_share,
)
from harnet.errors import HarnetError, check_choice, check_number
from harnet.evaluation.inner_folds import UNUSED, deal_folds
from harnet.ops.chunking import by_rows, piece_bytes, slices
from harnet.ops.dispatch import native
from harnet.ops.gaussian import IMPOSSIBLE
from harnet.ops.native.blas import side_by_side
from harnet.ops.rows import take_rows
from harnet.ops.shrinkage import discriminants, pool_blocks
from harnet.reduction.problems import Problems

__all__ = ["FARTHEST", "RegularisedDiscriminant", "bend", "compress", "standardisation"]

#: A covariance of this width takes 1 GB, and a fit holds several.
MOST_FEATURES = 16_384
#: The factors tried on the scores, to make them honest log-probabilities.
TEMPERINGS = tuple(2 ** (-step / 2) for step in range(20))


def _tempering(scores: Tensor, y: Tensor, worth: Tensor) -> Tensor:
    """The factor ``[B, 1]`` with the least log loss of ``scores[B, class, N]``, weighed by ``worth``."""
    behind = scores - scores.amax(1, keepdim=True)
    miss = (behind.gather(1, y[:, None])[:, 0].where(worth > 0, 0) * worth).sum(1)
    # An exponential that underflows is slow.
    losses = [
        ((behind * factor).clamp_(min=-80).exp_().sum(1).log_() * worth).sum(1) - factor * miss
        for factor in TEMPERINGS
    ]
    return scores.new_tensor(TEMPERINGS)[torch.stack(losses, 1).argmin(1, keepdim=True)]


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
        features = problems.x.shape[-1]
        if features > MOST_FEATURES:
            raise HarnetError(
                f"classifier=rda takes at most {MOST_FEATURES:,} features, not {features:,}. "
                "Use reduction=variance, or fewer channels with sensors.channels=."
            )
        shares = sorted(set(self.shrinkage), reverse=True)
        fits = []
        for summaries in self._summaries(problems):
            works = [partial(self._fit_cells, shares, summary) for summary in summaries]
            fits += (
                side_by_side(works) if native(self.compute, problems.x.device) else [work() for work in works]
            )
        mean, scale, bent, slopes, offsets, best, accuracy = map(torch.cat, zip(*fits, strict=True))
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

    def _deal(self, problems: Problems) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's inner fold, its block and its subject, all ``[B, N]``.

        A block is a subject's part of a fold. A cell's blocks and subjects count from 0.
        """
        groups = torch.zeros_like(problems.y) if problems.groups is None else problems.groups
        y, subjects, real = (part.cpu().numpy() for part in (problems.y, groups, problems.weight > 0))
        fold, block, subject = np.full(y.shape, UNUSED), np.zeros_like(y), np.full(y.shape, UNUSED)
        for cell, rows in enumerate(real):
            own = subjects[cell, rows]
            fold[cell, rows] = dealt = deal_folds(y[cell, rows], own, self.folds, 1.0, problems.seeds[cell])
            block[cell, rows] = np.unique(own * self.folds + dealt, return_inverse=True)[1]
            subject[cell, rows] = np.unique(own, return_inverse=True)[1]
        return fold, block, subject

    def _summaries(self, problems: Problems) -> Iterator[list[Callable[[], Summary]]]:
        """Ways to summarise a few cells, or to cut one from its split's summary if that is quicker.

        Each list must be used up before the next is asked for, which may take its memory.
        """
        x, y, weight, n_classes, _ = problems.parts()
        (fold, block, subject), budget = self._deal(problems), piece_bytes(self.compute, x)
        if not self._shares(problems, subject.max(1) + 1):
            folds, blocks = y.new_tensor(fold), y.new_tensor(block)
            yield [
                partial(
                    summarise, x[at], y[at], weight[at], folds[at], blocks[at], n_classes, self.bends, budget
                )
                for at in slices(len(x), self.cell_bytes(x.shape[1], 0, x.shape[2], n_classes), budget)
            ]
            return
        store, side = problems.origins[0].store, min(len(x), torch.get_num_threads() if x.is_cpu else 1)
        size = self.folds * (max(store.widths) + min(self.bends, max(store.widths))) ** 2
        rooms = store.rooms.setdefault(size, [])  # One for each cell that is fitted at a time.
        rooms += [x.new_empty(size) for _ in range(len(rooms), side)]
        for _, group in groupby(enumerate(problems.origins), lambda pair: pair[1].split):
            cells, origins = zip(*group, strict=True)
            one, count = slice(cells[0], cells[0] + 1), subject[cells[0]].max() + 1
            work = partial(
                summarise_to_share, y[one], weight[one], y.new_tensor(subject[one]), n_classes, budget
            )
            most = self.compute.memory_bytes // shared_bytes(x.shape[1], count, store.features)
            whole = origins[0].shared(work, most)
            first_rows = (subject[one] == np.arange(count)[:, None]).argmax(1)
            yield [
                partial(whole.narrowed, origin.columns, self.bends, fold[cell, first_rows], room, budget)
                for cell, origin, room in zip(cells, origins, cycle(rooms[:side]))
            ]

    def _shares(self, problems: Problems, subjects: np.ndarray) -> bool:
        """Whether to narrow shared summaries, whose inner folds can only be of whole subjects."""
        if not problems.origins or subjects.min() < 2:
            return False
        store = problems.origins[0].store
        sizes = (problems.x.shape[1], int(subjects.max()), store.features)
        widths = [width + min(self.bends, width) for width in store.widths]
        fits = shared_bytes(*sizes) <= self.compute.memory_bytes
        return fits and sharing_pays(*sizes, widths)

    def _fit_cells(self, shares: list[float], summary: Callable[[], Summary]) -> tuple[Tensor, ...]:
        own = summary()
        (cells, folds), total = own.scatter.shape[:2], own.scatter.sum(1)
        priors, levels = "equal" if self.class_weight else "empirical", total.new_tensor(shares)
        trained = own.block_fold[:, None] != torch.arange(folds, device=total.device)[:, None]
        inner = pool_blocks(
            own.origins.repeat_interleave(folds, 0),
            torch.sub(total[:, None], own.scatter, out=own.scatter).flatten(0, 1),
            (own.counts[:, None] * trained[..., None]).flatten(0, 1),
            own.sums.repeat_interleave(folds, 0),
        )
        slopes, offsets = (
            part.flatten(1, 2).unflatten(0, (cells, folds))
            for part in discriminants(inner, levels.expand(cells * folds, -1), priors, self.compute)
        )
        at_origins = offsets[:, :, None] + own.origins[:, None] @ slopes.mT
        class_counts = own.counts.sum(1)
        worths = class_emphasis(class_counts, self.class_weight)[:, None] * (inner.counts > 0).view(
            cells, folds, -1
        )
        parts = [
            (
                take_rows(at_origins[:, part.fold], part.y).add_(part.times(slopes[:, part.fold])),
                part.y,
                part.real * worths[:, part.fold].gather(1, part.y),
            )
            for part in own.held
        ]
        scores, y, worth = (torch.cat(part, 1) for part in zip(*parts, strict=True))
        scores = scores.unflatten(2, (len(shares), -1))
        worth = worth[..., None] * scores.sum(-1).isnan().logical_not_()
        most, best = ((scores.argmax(-1) == y[..., None]) * worth).sum(1).max(1)
        chosen = torch.arange(cells, device=best.device), slice(None), best
        tempering = _tempering(scores[chosen].nan_to_num_(0, 0, 0).mT.contiguous(), y, worth[chosen])
        pooled = pool_blocks(own.origins, total, own.counts, own.sums)
        slopes, offsets = (
            part[:, 0] for part in discriminants(pooled, levels[best, None], priors, self.compute)
        )
        slopes, accuracy = (
            (slopes * tempering[..., None]).mT.contiguous(),
            most / class_counts.sum(1).clamp(min=1),
        )
        return own.mean, own.scale, own.bent, slopes, offsets * tempering, best, accuracy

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
        return self.passing_bytes(n_train, n_features, n_classes) + 4 * (n_test + 2 * n_features) * n_classes

    def passing_bytes(self, n_train: int, n_features: int, n_classes: int) -> int:
        width = n_features + min(self.bends, n_features)
        return 8 * n_train * (width + 2 * n_classes) + 4 * width**2 * (2 * self.folds + 1)
