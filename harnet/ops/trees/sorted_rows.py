"""A cell's rows as the kernels take them, and the tree that they grow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from harnet.ops.trees.cuts import ENTROPY, Sample, nlogn_table
from harnet.ops.trees.growth import LEAF, Nodes, grow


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
    def of(cls, x: Tensor, y: Tensor, weight: Tensor, n_classes: int, seed: int) -> SortedCell:
        rows, labels = training_rows(x, y, weight)
        values = np.ascontiguousarray(rows.T)
        sample = Sample(
            values, labels.astype(np.uint32), np.ones(len(rows), np.uint32), nlogn_table(len(rows))
        )
        return cls(sample, values.argsort().astype(np.uint32), n_classes, seed)

    def __len__(self) -> int:
        return len(self.sample.labels)

    def grow(
        self,
        criterion: int,
        *,
        weights: NDArray[np.number] | None = None,
        min_leaf: int = 1,
        max_splits: int | None = None,
        features: int | None = None,
        seed: int = 0,
    ) -> tuple[Nodes, NDArray[np.int64]]:
        """The nodes of an unpruned tree and their class weights; each node tries ``features`` features."""
        sample = self.sample if weights is None else self.sample._replace(weights=weights.astype(np.uint32))
        if criterion == ENTROPY and (total := int(sample.weights.sum())) >= len(sample.nlogn):
            sample = sample._replace(nlogn=nlogn_table(total))
        rows, columns = len(self) + 1, len(self.order)
        limits = min(min_leaf, rows), min(max_splits or rows, rows), min(features or columns, columns)
        return grow(sample, self.order, self.n_classes, criterion, *limits, seed)


def host_rows(x: Tensor) -> NDArray[np.float32]:
    """Rows from any device as the kernels take them."""
    return np.ascontiguousarray(x.detach().cpu().numpy(), np.float32)


def training_rows(x: Tensor, y: Tensor, weight: Tensor) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """A cell's rows ``[N, D]`` and their classes, without padding."""
    real = weight.cpu().numpy() > 0
    return host_rows(x)[real], y.cpu().numpy()[real]
