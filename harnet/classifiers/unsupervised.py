"""Adapt any classifier's confidences to one subject's unlabelled windows, by EM on the class means."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from harnet.classifiers.base import Classifier
from harnet.classifiers.rda_summary import compress
from harnet.errors import HarnetError
from harnet.evaluation.metrics import score_predictions
from harnet.ops.chunking import CACHE_BYTES
from harnet.ops.devices import cholesky, eigh, widest_float
from harnet.ops.rows import as_shares
from harnet.ops.shrinkage import group_sums

#: Wider rows would need too large a covariance matrix.
MOST_FEATURES = 6000
SHRINKAGE, RIDGE, FARTHEST = 0.2, 1e-3, 8.0
MOST_AXES, ITERATIONS = 64, 5
#: Along an axis, a class's training mean counts as so many of the subject's windows, over the axis' spread.
PRIOR_WINDOWS, LEAST_SPREAD = 5.0, 1e-3
#: Without several training subjects to compare, this spread is assumed.
USUAL_SPREAD = 0.1
#: One mean describes a class of several activities badly, such as the null class. So the first of these
#: weights is taken that costs some training subjects less than ``HARM`` of macro-F1, or else the last.
WEIGHTS, HARM = (10.0, 3.0, 0.3), 0.01
TRIED_SUBJECTS, TRIED_WINDOWS = 12, 50_000
#: The classifier cannot veto a class with less confidence than this.
FLOOR = 0.01
#: How often a window's classes are averaged with its two neighbours' before the means are taken.
AVERAGINGS = 8
#: The means of absent classes would drift to other classes' windows. So means count only as the proportions
#: of the classes that a subject seems to do come to overlap those of training, or equal ones, this much.
LEAST_OVERLAP, FULL_OVERLAP = 0.7, 0.8
#: Until then, a class with less than this part of its training proportion gets a lower prior instead.
SCARCE = 0.5
#: The factors tried on the final scores.
TEMPERINGS = tuple(2 ** (-step / 2) for step in range(-2, 12))
CHUNK_ROWS = 8192


def is_adaptable(classifier: Classifier, width: int) -> bool:
    return not classifier.reads_windows and width <= MOST_FEATURES


def check_adaptable(classifier: Classifier, width: int) -> None:
    if not is_adaptable(classifier, width):
        raise HarnetError(
            f"adapt=true needs a classifier of at most {MOST_FEATURES:,} features, not of raw windows."
        )


@dataclass(frozen=True, eq=False)
class Adapter:
    """The space that best tells apart each class of each training subject, in which those are unit spheres.

    Args:
        centre: ``[feature]``, and ``scale``, which standardise a row.
        axes: ``[feature, axis]``.
        means: ``[class, axis]``, of the training rows.
        priors: ``[class]``.
        spread: ``[axis]``, the variance between subjects of a class's mean, if there were several.
        weight: In log odds, what a class loses if a window's squared distance from it is larger by a typical
            one.
    """

    centre: np.ndarray
    scale: np.ndarray
    axes: np.ndarray
    means: np.ndarray
    priors: np.ndarray
    spread: np.ndarray | None = None
    weight: float = WEIGHTS[-1]

    @classmethod
    def fit(cls, x: Tensor, y: Tensor, n_classes: int, subject: Tensor | None = None) -> Adapter:
        """From training rows ``[row, feature]`` with their classes and subjects, on their device."""
        deviation, centre = torch.std_mean(x, 0, correction=0)
        scale, wide = (1 / deviation).where(deviation > 0, 0), widest_float(x.device)
        subject = torch.zeros_like(y) if subject is None else subject
        pairs, block = (subject * n_classes + y).unique(return_inverse=True)
        sums, scatter = (x.new_zeros(size, x.shape[1], dtype=wide) for size in (len(pairs), x.shape[1]))
        for rows, own in zip(x.split(CHUNK_ROWS), block.split(CHUNK_ROWS), strict=True):
            z = _compressed(rows, centre, scale)
            sums += group_sums(z[None], own[None], z.new_ones(1, len(z)), len(pairs), CACHE_BYTES * 8)[1][0]
            scatter += z.T @ z
        sizes = torch.bincount(block).to(wide)
        blocks, shares = sums / sizes[:, None], sizes / len(x)
        within = (scatter - sums.T @ blocks) / len(x)
        lower, _ = cholesky((1 - SHRINKAGE) * within + torch.diag(SHRINKAGE * within.diagonal() + RIDGE))
        whitened = torch.linalg.solve_triangular(lower, (blocks - shares @ blocks).T, upper=False)
        basis, lengths, _ = torch.linalg.svd(whitened * shares.sqrt(), full_matrices=False)
        basis = basis[:, : min(MOST_AXES, max(1, int((lengths > 1e-4 * lengths[0]).sum())))]
        axes = torch.linalg.solve_triangular(lower.T, basis, upper=True)

        label = pairs % n_classes
        member = (label == torch.arange(n_classes, device=x.device)[:, None]) * shares
        means = member @ blocks / member.sum(1, keepdim=True).clamp(min=0.5 / len(x))
        apart = (blocks - means[label]) @ axes
        spread, turn = eigh((apart.T * shares) @ apart)
        parts = [centre, scale, axes @ turn, means @ axes @ turn, member.sum(1)]
        parts += [spread] * (len(pairs) > len(label.unique()))
        adapter = cls(*(part.float().cpu().contiguous().numpy() for part in parts))  # type: ignore[arg-type]
        return adapter._tried(x, y.cpu().numpy(), subject.cpu().numpy())

    def _tried(self, x: Tensor, y: np.ndarray, subject: np.ndarray) -> Adapter:
        """With the first weight that does no harm to a Gaussian classifier of some training rows."""
        names = np.unique(subject)
        rows = np.flatnonzero(np.isin(subject, names[:: -(-len(names) // TRIED_SUBJECTS)]))
        rows = rows[:: -(-len(rows) // TRIED_WINDOWS)]
        z, y, subject = self.points(x[torch.as_tensor(rows, device=x.device)]), y[rows], subject[rows]
        narrow, truth = z.new_tensor(1 + self._spread()).rsqrt(), torch.as_tensor(y, device=x.device)
        scores = (
            z.new_tensor(self.priors).log()
            - torch.cdist(z * narrow, z.new_tensor(self.means) * narrow).square_() / 2
        )
        honest = min(
            (scores / 2**step for step in range(5)), key=lambda own: float(cross_entropy(own, truth))
        )
        confidence = honest.softmax(1).cpu().numpy()
        for weight in WEIGHTS[:-1]:
            adapter = replace(self, weight=weight)
            labels = np.stack([confidence, adapter.adapted(confidence, z, subject, subject)[0]]).argmax(2)
            before, after = score_predictions(labels, np.stack([y, y]), len(self.priors)).macro_f1
            if after > before - HARM:
                return adapter
        return self

    def _spread(self) -> np.ndarray:
        usual = np.full(self.axes.shape[1], USUAL_SPREAD)
        return usual if self.spread is None else np.maximum(self.spread, LEAST_SPREAD)

    def points(self, x: Tensor) -> Tensor:
        """Rows ``[row, feature]`` in that space, on their device."""
        centre, scale, axes = (x.new_tensor(part) for part in (self.centre, self.scale, self.axes))
        return _compressed(x, centre, scale) @ axes

    def adapted(
        self, confidence: np.ndarray, points: Tensor, subject: np.ndarray, run: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Revise ``confidence[window, class]`` for each ``subject[window]``. A negative one is left alone.

        Args:
            points: The windows' ``points``. The work is done on their device.
            run: ``[window]``, equal for consecutive windows that follow each other in time.

        Returns:
            The confidences, and whether the means were moved for each window's subject.
        """
        revised, moved = confidence.copy(), np.zeros(len(confidence), bool)
        points, equal = torch.as_tensor(points), (self.priors > 0) / np.count_nonzero(self.priors)
        for own in np.unique(subject[subject >= 0]):
            rows = np.flatnonzero(subject == own)
            follows = (np.diff(rows) == 1) & (run is not None and np.diff(run[rows]) == 0)
            overlap = np.minimum(confidence[rows].mean(0), [self.priors, equal]).sum(1).max()
            trust = float(np.interp(overlap, (LEAST_OVERLAP, FULL_OVERLAP), (0, 1)))
            z = points[torch.as_tensor(rows, device=points.device)]
            found = self._em(z.new_tensor(confidence[rows]), z, z.new_tensor(follows), trust)
            revised[rows], moved[rows] = found.cpu().numpy(), trust > 0
        return revised, moved

    def _em(self, confidence: Tensor, z: Tensor, follows: Tensor, trust: float) -> Tensor:
        priors, means = z.new_tensor(self.priors), z.new_tensor(self.means) - z.mean(0)
        stiffness, weight = z.new_tensor(PRIOR_WINDOWS / self._spread()), trust * self.weight
        z, evidence = z - z.mean(0), (confidence + FLOOR).log().where(priors > 0, -torch.inf)
        posterior = evidence.softmax(1)
        for _ in range(ITERATIONS):
            shares = as_shares(_averaged(posterior, follows).square())
            counts = shares.sum(0)
            size = counts[:, None] + stiffness
            distance = torch.cdist(z, (shares.T @ z + stiffness * means) / size).square_()
            # Each window is left out of the means that it is compared with.
            distance /= (1 - shares * (1 / size).mean(1)).clamp_(min=0.05).square_()
            typical = ((shares * distance).sum() / len(z)).clamp(min=1e-6)
            seen = (counts / priors.clamp(min=1e-9) + len(priors)) / len(z)
            prior = (1 - trust) * seen.clamp(max=SCARCE).log()
            scores = evidence + prior - weight * distance / typical
            posterior = scores.softmax(1)
        # EM is surer than it is right, and the classifier less sure than EM is right. Go halfway.
        goal = (confidence.amax(1).mean() + posterior.amax(1).mean()) / 2
        sureness = torch.stack([(scores * factor).softmax(1).amax(1).mean() for factor in TEMPERINGS])
        factor = z.new_tensor(TEMPERINGS).gather(0, (sureness - goal).abs().argmin(0, True))
        return (scores * factor).softmax(1)


def _averaged(shares: Tensor, follows: Tensor) -> Tensor:
    """Let ``shares[window, class]`` flow between each window and the next, where that ``follows`` it."""
    shares, rate = shares.clone(), follows[:, None] / 3
    for _ in range(AVERAGINGS):
        flow = shares.diff(dim=0).mul_(rate)
        shares[:-1].add_(flow)
        shares[1:].sub_(flow)
    return shares


def _compressed(x: Tensor, centre: Tensor, scale: Tensor) -> Tensor:
    return compress(x, centre, scale).clamp_(-FARTHEST, FARTHEST)
