"""What the tree classifiers have in common: sorted training rows, stored trees, and scoring by leaf."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from harnet.classifiers.base import Classifier
from harnet.errors import check_number
from harnet.ops.native.threads import run_tasks
from harnet.ops.rows import as_shares
from harnet.ops.trees.cuts import Sample, nlogn_table
from harnet.ops.trees.growth import LEAF, Nodes, grow, sum_leaves
from harnet.reduction.problems import Problems


@dataclass(frozen=True)
class Tree:
    """One tree. A leaf's ``child`` is its row in ``leaves[leaf, class]``."""

    nodes: Nodes
    leaves: NDArray[np.float32]

    @classmethod
    def from_counts(cls, nodes: Nodes, counts: NDArray[np.int64]) -> Tree:
        """The tree whose leaves hold the class shares of ``counts[node, class]``."""
        is_leaf = nodes.feature == LEAF
        child = np.where(is_leaf, np.cumsum(is_leaf, dtype=np.int32) - 1, nodes.child)
        leaves = counts[is_leaf].astype(np.float32)
        leaves /= np.maximum(leaves.sum(1, keepdims=True), 1)
        return cls(Nodes(nodes.feature.copy(), nodes.threshold.copy(), child), leaves)


@dataclass(frozen=True)
class SortedCell:
    """One cell's rows without padding, and ``order[D, N]``, which sorts them by each feature."""

    sample: Sample
    order: NDArray[np.uint32]
    n_classes: int
    seed: int

    @classmethod
    def of(cls, problems: Problems, cell: int) -> SortedCell:
        x, y = training_rows(problems, cell)
        values = np.ascontiguousarray(x.T)
        sample = Sample(values, y.astype(np.uint32), np.ones(len(y), np.uint32), nlogn_table(len(y)))
        return cls(sample, values.argsort().astype(np.uint32), problems.n_classes, problems.seeds[cell])

    def __len__(self) -> int:
        return len(self.sample.labels)

    def grow(
        self,
        criterion: int,
        *,
        weights: NDArray[np.integer] | None = None,
        min_leaf: int = 1,
        max_splits: int | None = None,
        features: int | None = None,
        seed: int = 0,
    ) -> tuple[Nodes, NDArray[np.int64]]:
        """The nodes of an unpruned tree and their class weights; each node tries ``features`` features."""
        sample = self.sample if weights is None else self.sample._replace(weights=weights.astype(np.uint32))
        rows, columns = len(self) + 1, len(self.order)
        limits = min(min_leaf, rows), min(max_splits or rows, rows), min(features or columns, columns)
        return grow(sample, self.order, self.n_classes, criterion, *limits, seed)


def host_rows(x: Tensor) -> NDArray[np.float32]:
    """Rows from any device as the kernels take them."""
    return np.ascontiguousarray(x.detach().cpu().numpy(), np.float32)


def training_rows(problems: Problems, cell: int) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """A cell's rows ``[N, D]`` and their classes, without padding."""
    real = problems.weight[cell].cpu().numpy() > 0
    return host_rows(problems.x[cell])[real], problems.y[cell].cpu().numpy()[real]


def check_max_splits(max_splits: int | None) -> None:
    if max_splits is not None:
        check_number("max_splits", max_splits, at_least=1, whole=True)


class TreeModel(Classifier):
    """Trees that are grown and walked on the CPU. Scores are the class shares at the leaves.

    The nodes of all trees lie end to end, and ``roots[B, tree]`` says where each tree starts.
    """

    tensor_path: ClassVar[bool] = False

    roots: Tensor
    node_feature: Tensor
    node_threshold: Tensor
    node_child: Tensor
    leaves: Tensor

    def grow_cell(self, cell: SortedCell) -> list[Tree]:
        """One cell's trees."""
        raise NotImplementedError

    def learn(self, problems: Problems) -> None:
        grown = run_tasks(lambda cell: self.grow_cell(SortedCell.of(problems, cell)), len(problems))
        self.keep_trees([tree for trees in grown for tree in trees], len(problems))

    def keep_trees(self, trees: Sequence[Tree], n_cells: int) -> None:
        """Store the same number of trees for each cell, listed cell by cell."""
        roots = np.cumsum([0] + [len(tree.nodes.feature) for tree in trees])[:-1]
        first_leaves = np.cumsum([0] + [len(tree.leaves) for tree in trees])[:-1]
        children = [
            tree.nodes.child + np.where(tree.nodes.feature == LEAF, leaf, root).astype(np.int32)
            for tree, root, leaf in zip(trees, roots, first_leaves, strict=True)
        ]
        self.keep(roots=torch.from_numpy(roots.reshape(n_cells, -1)))
        self.keep_joined(
            node_feature=[tree.nodes.feature for tree in trees],
            node_threshold=[tree.nodes.threshold for tree in trees],
            node_child=children,
            leaves=[tree.leaves for tree in trees],
        )

    def keep_joined(self, **parts: Sequence[NDArray]) -> None:
        """Store each list of arrays as one tensor."""
        self.keep(**{name: torch.from_numpy(np.concatenate(arrays)) for name, arrays in parts.items()})

    def nodes(self) -> Nodes:
        return Nodes(
            *(part.cpu().numpy() for part in (self.node_feature, self.node_threshold, self.node_child))
        )

    def score_trees(self, x: Tensor, n_trees: int) -> Tensor:
        """The class shares that each cell's first ``n_trees`` trees give."""
        nodes, roots, leaves = self.nodes(), self.roots.cpu().numpy(), self.leaves.cpu().numpy()
        rows = host_rows(x)
        votes = run_tasks(lambda cell: sum_leaves(nodes, roots[cell, :n_trees], leaves, rows[cell]), len(x))
        return as_shares(torch.from_numpy(np.stack(votes))).to(x.device)

    def score(self, x: Tensor) -> Tensor:
        return self.score_trees(x, self.roots.shape[1])

    def confidence(self, scores: Tensor) -> Tensor:
        return as_shares(scores)

    def most_leaves(self, n_train: int) -> int:
        """How many leaves one cell's trees can have in all."""
        return n_train

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        growing = n_train * (28 * n_features + 32 * n_classes + 128)
        # The trees are held twice while they are being joined.
        return growing + 2 * self.most_leaves(n_train) * (4 * n_classes + 24) + 16 * n_test * n_classes
