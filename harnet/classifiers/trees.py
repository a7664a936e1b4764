"""Single decision trees: C4.5 and CART."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from harnet.classifiers.class_weights import CLASS_WEIGHTS
from harnet.classifiers.tree_model import TreeModel, check_max_splits, row_emphasis
from harnet.errors import check_choice, check_number
from harnet.ops.trees.cuts import ENTROPY, GAIN_RATIO, GINI, TWOING
from harnet.ops.trees.growth import LEAF, Nodes
from harnet.ops.trees.pruning import collapse, prune, reachable
from harnet.ops.trees.sorted_rows import SortedCell, Tree

CRITERIA = {"gini": GINI, "deviance": ENTROPY, "twoing": TWOING}
#: Weights are whole numbers that add up to about this, since entropy is looked up in a table as long.
WHOLE_WEIGHT = 2**20


class C45(TreeModel):
    """Quinlan's C4.5, as WEKA's J48 grows and prunes it.

    Args:
        min_leaf: The fewest training rows in a leaf.
        pruning_confidence: The smaller, the harder the pruning; ``None`` leaves the tree unpruned.
    """

    def __init__(self, min_leaf: int = 2, pruning_confidence: float | None = 0.25) -> None:
        super().__init__()
        check_number("min_leaf", min_leaf, at_least=1, whole=True)
        if pruning_confidence is not None:
            check_number("pruning_confidence", pruning_confidence, above=0, at_most=0.5)
        self.min_leaf = min_leaf
        self.pruning_confidence = pruning_confidence

    def grow_cell(self, cell: SortedCell) -> list[Tree]:
        nodes, counts = cell.grow(GAIN_RATIO, min_leaf=self.min_leaf)
        collapse(nodes, counts)
        if self.pruning_confidence is not None:
            deviate = -NormalDist().inv_cdf(self.pruning_confidence)
            prune(nodes, counts, cell.sample, self.pruning_confidence, deviate)
        alive = reachable(nodes) > 0
        feature, threshold, child = nodes.feature[alive], nodes.threshold[alive], nodes.child[alive]
        branches = feature != LEAF
        child[branches] = np.cumsum(alive)[child[branches]] - 1
        # C4.5 lowers each threshold to a value that occurs in the training rows.
        for column in np.unique(feature[branches]):
            seen, tests = cell.sample.values[column][cell.order[column]], feature == column
            threshold[tests] = seen[np.searchsorted(seen, threshold[tests], side="right") - 1]
        return [Tree.from_counts(Nodes(feature, threshold, child), counts[alive])]


class Cart(TreeModel):
    """An unpruned binary tree, grown layer by layer.

    Args:
        criterion: ``gini``, ``deviance`` (entropy) or ``twoing``.
        max_splits: The most branches; the layer that would exceed it keeps its best. ``None`` is no limit.
        class_weight: ``balanced`` weights the rows so that the classes count alike, in cuts and in leaves.
    """

    def __init__(
        self, criterion: str = "gini", max_splits: int | None = 100, class_weight: str | None = None
    ) -> None:
        super().__init__()
        check_choice("criterion", criterion, CRITERIA)
        check_max_splits(max_splits)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        self.class_weight = class_weight
        self.criterion = criterion
        self.max_splits = max_splits

    def grow_cell(self, cell: SortedCell) -> list[Tree]:
        weights = None
        if self.class_weight:
            weights = np.ceil(
                row_emphasis(cell, self.class_weight) * max(WHOLE_WEIGHT / max(len(cell), 1), 4)
            )
        grown = cell.grow(CRITERIA[self.criterion], weights=weights, max_splits=self.max_splits)
        return [Tree.from_counts(*grown)]
