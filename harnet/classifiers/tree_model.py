"""What the tree classifiers have in common: stored trees, and scoring by leaf."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from harnet.classifiers.base import Classifier
from harnet.classifiers.class_weights import class_emphasis
from harnet.errors import check_number
from harnet.ops.rows import as_shares
from harnet.ops.trees import grow_cells, vote
from harnet.ops.trees.growth import LEAF, Nodes
from harnet.ops.trees.sorted_rows import SortedCell, Tree
from harnet.reduction.problems import Problems

NODE_PARTS = ("node_feature", "node_threshold", "node_child")


def row_emphasis(cell: SortedCell, class_weight: str | None) -> NDArray[np.float64]:
    """What each of a cell's rows counts for."""
    counts = torch.from_numpy(np.bincount(cell.sample.labels, minlength=cell.n_classes))
    return class_emphasis(counts[None], class_weight)[0].double().numpy()[cell.sample.labels]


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
        grown = grow_cells(*problems.parts(), lambda cell, _: self.grow_cell(cell))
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

    def cell_state(self, cell: int, member: Self) -> dict[str, Tensor] | None:
        if set(self._buffers) != {"class_present", "n_features", "roots", "leaves", *NODE_PARTS}:
            return None
        trees = getattr(member, "learners", 1)
        starts = [*self.roots.flatten().tolist(), len(self.node_child)][cell * self.roots.shape[1] :]
        state = {name: self.get_buffer(name)[starts[0] : starts[trees]] for name in NODE_PARTS}
        is_leaf = state["node_feature"] == LEAF
        first_leaf = int(state["node_child"][is_leaf].min())
        return state | {
            "class_present": self.class_present[cell : cell + 1],
            "n_features": self.n_features,
            "roots": self.roots[cell : cell + 1, :trees] - starts[0],
            "node_child": state["node_child"] - torch.where(is_leaf, first_leaf, starts[0]).int(),
            "leaves": self.leaves[first_leaf : first_leaf + int(is_leaf.sum())],
        }

    def nodes(self) -> Nodes:
        return Nodes(*(self.get_buffer(name).cpu().numpy() for name in NODE_PARTS))

    def score_trees(self, x: Tensor, n_trees: int) -> Tensor:
        """The class shares that each cell's first ``n_trees`` trees give."""
        return as_shares(vote(self.nodes(), self.roots[:, :n_trees], self.leaves, x))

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
