"""Ensembles of trees: bagging, random forests, AdaBoost.M2 and RUSBoost."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from harnet.classifiers.class_weights import CLASS_WEIGHTS
from harnet.classifiers.ensemble import Ensemble
from harnet.classifiers.tree_model import TreeModel, check_max_splits, row_emphasis
from harnet.errors import check_choice, check_number
from harnet.ops.trees import grow_cells
from harnet.ops.trees.cuts import ENTROPY, GINI, MAX_TOTAL_WEIGHT
from harnet.ops.trees.growth import reach
from harnet.ops.trees.sorted_rows import SortedCell, Tree
from harnet.reduction.problems import Problems

#: Keeps a tree's vote finite when it is perfect, and positive when it is no better than chance.
PSEUDO_LOSS_RANGE = (1e-10, 0.5 - 1e-7)


class TreeEnsemble(Ensemble, TreeModel):
    """A vote of trees."""

    def __init__(self, learners: int, class_weight: str | None) -> None:
        super().__init__(learners)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        self.class_weight = class_weight

    def score_first(self, x: Tensor, learners: int) -> Tensor:
        return self.score_trees(x, learners)

    def most_leaves(self, n_train: int) -> int:
        return self.learners * min(n_train, (self.settings().get("max_splits") or n_train) + 1)


class BootstrappedTrees(TreeEnsemble):
    """Trees that each see their own draw of the rows, with replacement.

    With ``class_weight="balanced"``, each class is drawn from equally often.
    """

    def grow_tree(self, cell: SortedCell, weights: NDArray[np.int64], seed: int) -> Tree:
        """One tree on rows that were drawn ``weights`` times each."""
        raise NotImplementedError

    def learn(self, problems: Problems) -> None:
        def grow_learner(cell: SortedCell, learner: int) -> Tree:
            random = np.random.default_rng([cell.seed, learner])
            if self.class_weight and len(cell):
                chances = row_emphasis(cell, self.class_weight)
                weights = random.multinomial(len(cell), chances / chances.sum())
            else:
                weights = np.bincount(random.integers(len(cell), size=len(cell)), minlength=len(cell))
            return self.grow_tree(cell, weights, int(random.integers(2**63)))

        self.keep_trees(grow_cells(*problems.parts(), grow_learner, self.learners), len(problems))


class Bagging(BootstrappedTrees):
    """Breiman's bagging of Gini trees that try every feature.

    Args:
        learners: The number of trees.
        max_splits: The most branches in a tree; ``None`` is no limit.
    """

    def __init__(
        self, learners: int = 30, max_splits: int | None = None, class_weight: str | None = None
    ) -> None:
        super().__init__(learners, class_weight)
        check_max_splits(max_splits)
        self.max_splits = max_splits

    def grow_tree(self, cell: SortedCell, weights: NDArray[np.int64], seed: int) -> Tree:
        return Tree.from_counts(*cell.grow(GINI, weights=weights, max_splits=self.max_splits))


class Forest(BootstrappedTrees):
    """A random forest of unpruned trees, cut by information gain.

    Args:
        learners: The number of trees.
        features: How many random features a node tries; it tries more if none of them helps.
    """

    def __init__(self, learners: int = 10, features: int = 5, class_weight: str | None = None) -> None:
        super().__init__(learners, class_weight)
        check_number("features", features, at_least=1, whole=True)
        self.features = features

    def grow_tree(self, cell: SortedCell, weights: NDArray[np.int64], seed: int) -> Tree:
        return Tree.from_counts(*cell.grow(ENTROPY, weights=weights, features=self.features, seed=seed))


class AdaBoost(TreeEnsemble):
    """Freund and Schapire's AdaBoost.M2 over Gini trees, whose leaves' class shares are the confidences.

    Args:
        learners: The number of trees.
        max_splits: The most branches in a tree.
        class_weight: ``balanced`` starts the classes at equal weights.
    """

    def __init__(self, learners: int = 30, max_splits: int = 20, class_weight: str | None = None) -> None:
        super().__init__(learners, class_weight)
        check_number("max_splits", max_splits, at_least=1, whole=True)
        self.max_splits = max_splits

    def rows_shown(self, labels: NDArray[np.uint32], random: np.random.Generator) -> NDArray[np.bool_]:
        """Which rows the next tree is grown on."""
        return np.ones(len(labels), bool)

    def grow_cell(self, cell: SortedCell) -> list[Tree]:
        labels, rows = cell.sample.labels, np.arange(len(cell))
        present = np.bincount(labels, minlength=cell.n_classes) > 0
        if present.sum() < 2:
            return [Tree.from_counts(*cell.grow(GINI))] * self.learners
        x, random = np.ascontiguousarray(cell.sample.values.T), np.random.default_rng(cell.seed)
        # The weight of mistaking each row for each wrong class.
        mistakes = row_emphasis(cell, self.class_weight)[:, None] * present
        mistakes[rows, labels] = 0
        trees = []
        for _ in range(self.learners):
            mistakes /= mistakes.sum()
            row_weight, shown = mistakes.sum(1), self.rows_shown(labels, random)
            scale = (MAX_TOTAL_WEIGHT - 2 * len(cell)) / max(row_weight[shown].sum(), 1e-290)
            weights = np.ceil(row_weight * shown * scale).astype(np.int64)
            tree = Tree.from_counts(*cell.grow(GINI, weights=weights, max_splits=self.max_splits))
            shares = tree.leaves[reach(tree.nodes, 0, x)].astype(np.float64)
            lead = shares[rows, labels][:, None] - shares
            loss = np.clip((1 - (mistakes * lead).sum()) / 2, *PSEUDO_LOSS_RANGE)
            vote = np.log((1 - loss) / loss)
            mistakes *= np.exp(-vote / 2 * lead)
            trees.append(Tree(tree.nodes, tree.leaves * np.float32(vote)))
        return trees


class RusBoost(AdaBoost):
    """RUSBoost: AdaBoost.M2 in which each tree sees, of every class, as many rows as the smallest has."""

    def rows_shown(self, labels: NDArray[np.uint32], random: np.random.Generator) -> NDArray[np.bool_]:
        sizes = np.bincount(labels)
        smallest, shown = sizes[sizes > 0].min(), np.zeros(len(labels), bool)
        for label in np.flatnonzero(sizes):
            shown[random.choice(np.flatnonzero(labels == label), smallest, replace=False)] = True
        return shown
