"""Random subspace ensembles: each learner sees a few random features, and is fitted as an extra cell."""

from __future__ import annotations

from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn import ModuleList

from harnet.classifiers.base import OK, Classifier
from harnet.classifiers.discriminant import Discriminant
from harnet.classifiers.ensemble import Ensemble
from harnet.classifiers.knn import KNearestNeighbours
from harnet.errors import check_number
from harnet.reduction.problems import Problems

#: Learners are fitted and run this many at a time, so that a smaller ensemble pays for its own only.
BLOCK = 10


def as_extra_cells(x: Tensor, columns: Tensor) -> Tensor:
    """Rows ``[B, N, D]`` and each learner's features ``[B, L, F]`` to ``[B * L, N, F]``."""
    index = columns[:, :, None].expand(-1, -1, x.shape[1], -1)
    return x[:, None].expand(-1, columns.shape[1], -1, -1).gather(3, index).flatten(0, 1)


class Subspace(Ensemble):
    """The mean of the class shares of copies of ``learner`` on random features."""

    columns: Tensor

    def __init__(self, learner: Classifier, learners: int, features: int) -> None:
        super().__init__(learners)
        check_number("features", features, at_least=1, whole=True)
        self.features = features
        self.blocks = ModuleList(learner.unfitted() for _ in range(0, learners, BLOCK))

    def _block(self, index: int) -> Classifier:
        block = self.blocks[index]
        assert isinstance(block, Classifier)
        return block

    def learn(self, problems: Problems) -> None:
        n_features = problems.x.shape[-1]
        # With no features to choose from, all learners would be the same one.
        learners = self.learners if n_features > self.features else 1
        draws = np.stack(
            [np.random.default_rng(seed).random((learners, n_features)) for seed in problems.seeds]
        )
        chosen = np.sort(draws.argsort(-1)[..., : self.features])
        self.keep(columns=torch.as_tensor(chosen, device=problems.x.device))
        self.blocks = ModuleList(self._block(0).unfitted() for _ in self.blocks)
        for index, columns in enumerate(self.columns.split(BLOCK, 1)):
            copies = columns.shape[1]
            extra = Problems(
                as_extra_cells(problems.x, columns),
                problems.y.repeat_interleave(copies, 0),
                problems.weight.repeat_interleave(copies, 0),
                problems.classes,
                tuple(seed for seed in problems.seeds for _ in range(copies)),
            )
            for position, status in enumerate(self._block(index).fit(extra, self.compute).status):
                if status != OK:
                    self.status[position // copies] = status

    def score_first(self, x: Tensor, learners: int) -> Tensor:
        learners = min(learners, self.columns.shape[1])
        total = x.new_zeros(*x.shape[:2], self.class_present.shape[1])
        for first in range(0, learners, BLOCK):
            block, columns = self._block(first // BLOCK), self.columns[:, first : first + BLOCK]
            block.compute = self.compute
            shares = block.confidence(block.mask_absent(block.score(as_extra_cells(x, columns))))
            # A cell without rows has no shares.
            total += shares.unflatten(0, columns.shape[:2])[:, : learners - first].nan_to_num(0).sum(1)
        return total / learners

    def cell_state(self, cell: int, member: Self) -> None:
        """A cell's learners are spread over the cells of the blocks, so only a fit can tell."""

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        features = min(self.features, n_features)
        working = self._block(0).cell_bytes(n_train, n_test, features, n_classes)
        rows = (n_train + n_test) * (4 * features + 12)
        return min(BLOCK, self.learners) * working + self.learners * (rows + 16 * n_features)


class SubspaceKnn(Subspace):
    """Random subspaces of Euclidean k-NN.

    Args:
        learners: The number of subspaces.
        features: The features in each; all if there are no more.
        k: The neighbours that vote in each.
        class_weight: That of each learner.
    """

    def __init__(
        self, learners: int = 30, features: int = 12, k: int = 1, class_weight: str | None = None
    ) -> None:
        check_number("k", k, at_least=1, whole=True)
        super().__init__(KNearestNeighbours(k, class_weight=class_weight), learners, features)
        self.k, self.class_weight = k, class_weight


class SubspaceDiscriminant(Subspace):
    """Random subspaces of linear discriminants, whose posteriors are averaged.

    Args:
        learners: The number of subspaces.
        features: The features in each; all if there are no more.
        class_weight: That of each learner.
    """

    def __init__(self, learners: int = 30, features: int = 12, class_weight: str | None = None) -> None:
        super().__init__(Discriminant(class_weight=class_weight), learners, features)
        self.class_weight = class_weight
