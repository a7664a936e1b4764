"""Kohavi's NBTree: a decision tree with a naive Bayes classifier at each leaf."""

from __future__ import annotations

import numpy as np
from torch import Tensor

from harnet.classifiers.tree_model import TreeModel
from harnet.errors import check_number
from harnet.ops.trees import grow_cells
from harnet.ops.trees.bayes_cuts import FOLDS
from harnet.ops.trees.nbtree import grow_nbtree, log_joint
from harnet.reduction.problems import Problems


class NaiveBayesTree(TreeModel):
    """Splits a node only where that helps naive Bayes under 5-fold cross-validation, as WEKA's NBTree does.

    Scores are log-probabilities. ``leaves`` holds the log-priors.

    Args:
        min_split: The fewest rows in a node that is split.
        min_error_cut: The share of a node's errors that a split must save.
    """

    bin_ranges: Tensor
    bin_edges: Tensor
    log_likelihood: Tensor

    def __init__(self, min_split: int = 30, min_error_cut: float = 0.05) -> None:
        super().__init__()
        check_number("min_split", min_split, at_least=2 * (FOLDS + 1), whole=True)
        check_number("min_error_cut", min_error_cut, at_least=0, at_most=1)
        self.min_split = min_split
        self.min_error_cut = min_error_cut

    def learn(self, problems: Problems) -> None:
        grown = grow_cells(
            *problems.parts(), lambda cell, _: grow_nbtree(cell, self.min_split, self.min_error_cut)
        )
        self.keep_trees([tree for tree, _ in grown], len(problems))
        leaves = [leaf for _, cell_leaves in grown for leaf in cell_leaves]
        offsets = np.cumsum([0] + [len(leaf.edges) for leaf in leaves])[:-1]
        self.keep_joined(
            bin_ranges=[leaf.first[None] + offset for leaf, offset in zip(leaves, offsets, strict=True)],
            bin_edges=[leaf.edges for leaf in leaves],
            log_likelihood=[leaf.log_likelihood for leaf in leaves],
        )

    def score(self, x: Tensor) -> Tensor:
        tables = (self.leaves, self.bin_ranges, self.bin_edges, self.log_likelihood)
        return log_joint(self.nodes(), self.roots[:, 0].tolist(), tables, x)

    def confidence(self, scores: Tensor) -> Tensor:
        return scores.softmax(-1)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        # A bin has to pay for its own description, which takes some tens of rows.
        bins = n_train * n_features // 16
        return super().cell_bytes(n_train, n_test, n_features, n_classes) + bins * (8 * n_classes + 8)
