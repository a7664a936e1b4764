"""Growing a decision tree layer by layer, and walking rows down trees.

Nodes are parallel arrays. A branch sends a row to ``child`` if ``row[feature] <= threshold``, and to
``child + 1`` if not. Children come after their parent, and a leaf's feature is ``LEAF``.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from harnet.ops.native.compiler import jit
from harnet.ops.trees.cuts import GAIN_RATIO, Sample, best_cut, partition, threshold_at

LEAF = -1


class Nodes(NamedTuple):
    """The tests and links of one or more trees."""

    feature: NDArray[np.int32]
    threshold: NDArray[np.float32]
    child: NDArray[np.int32]

    @classmethod
    def of(cls, tests: Sequence[tuple[int, float, int]]) -> Nodes:
        """From one ``(feature, threshold, child)`` a node."""
        feature, threshold, child = zip(*tests, strict=True)
        return cls(np.array(feature, np.int32), np.array(threshold, np.float32), np.array(child, np.int32))


@jit(inline="always")
def _by_gain_ratio(
    gains: NDArray[np.float64], middles: NDArray[np.int64], start: int, stop: int, nlogn: NDArray[np.int64]
) -> int:
    """C4.5's choice: the best gain ratio among the cuts of at least average gain, with J48's margins."""
    total, useful = 0.0, 0
    for gain in gains:
        total += gain
        useful += gain > 0
    chosen, best = LEAF, 0.0
    for feature in range(len(gains)):
        if gains[feature] > 0 and gains[feature] >= total / useful - 1e-3 * (stop - start):
            spread = nlogn[stop - start] - nlogn[middles[feature] - start] - nlogn[stop - middles[feature]]
            ratio = gains[feature] * (nlogn[2] / 2) / spread
            if ratio > best + 1e-6:
                chosen, best = feature, ratio
    return chosen


@jit()
def grow(
    sample: Sample,
    presorted: NDArray[np.uint32],
    n_classes: int,
    criterion: int,
    min_leaf: int,
    max_splits: int,
    tried: int,
    seed: int,
) -> tuple[Nodes, NDArray[np.int64]]:
    """Grow a tree on the rows of positive weight. Returns its nodes and their class weights.

    A node tries ``tried`` random features, and more until one helps. A layer that would exceed
    ``max_splits`` keeps its cuts of largest gain.
    """
    values, labels, weights, nlogn = sample
    n_features, n_rows = values.shape
    order, spare = (
        np.empty((n_features, n_rows + 1), np.uint32),
        np.empty((n_features, n_rows + 1), np.uint32),
    )
    used = 0
    for column in range(n_features):
        used = 0
        for position in range(n_rows):
            row = presorted[column, position]
            order[column, uint64(used)] = row
            used += weights[row] > 0

    room = 2 * min(used, max_splits) + 1
    feature, child = np.empty(room, np.int32), np.empty(room, np.int32)
    threshold, node_gain = np.empty(room, np.float32), np.empty(room, np.float64)
    starts, cuts, stops = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    counts, left = np.empty((room, n_classes), np.int64), np.empty(n_classes, np.int64)
    gains, middles = np.empty(n_features, np.float64), np.empty(n_features, np.int64)
    deck, goes_left = np.empty(n_features, np.int64), np.empty(n_rows, np.uint8)
    for column in range(n_features):
        deck[column] = column

    # Until a node is visited, its ``child`` names a feature in which its range of ``order`` is valid.
    starts[0], stops[0], child[0] = 0, used, 0
    layer, size, random = 0, 1, uint64(seed)
    while layer < size:
        end, budget, wanted = size, max_splits - size // 2, 0
        for node in range(layer, end):
            start, stop, totals = starts[node], stops[node], counts[node]
            for label in range(n_classes):
                totals[label] = 0
            present = 0
            for position in range(start, stop):
                row = order[child[node], position]
                present += totals[labels[row]] == 0
                totals[labels[row]] += weights[row]
            feature[node], threshold[node], node_gain[node] = LEAF, 0.0, 0.0
            if present < 2 or budget == 0 or stop - start < 2 * min_leaf:
                continue
            chosen = LEAF
            for draw in range(n_features):
                if draw >= tried and chosen != LEAF:
                    break
                if tried < n_features:
                    random = random * uint64(6364136223846793005) + uint64(1442695040888963407)
                    pick = draw + int64(random >> uint64(33)) % (n_features - draw)
                    deck[draw], deck[pick] = deck[pick], deck[draw]
                column = deck[draw]
                gains[column], middles[column] = best_cut(
                    sample, order, column, start, stop, totals, left, criterion, min_leaf
                )
                if gains[column] > node_gain[node]:
                    chosen, node_gain[node] = column, gains[column]
            if criterion == GAIN_RATIO:
                chosen = _by_gain_ratio(gains, middles, start, stop, nlogn)
            if chosen != LEAF:
                feature[node], cuts[node] = chosen, middles[chosen]
                wanted += 1

        for _ in range(wanted - budget):
            weakest = LEAF
            for node in range(layer, end):
                if feature[node] != LEAF and (weakest == LEAF or node_gain[node] <= node_gain[weakest]):
                    weakest = node
            feature[weakest] = LEAF

        more_layers = wanted < budget
        for node in range(layer, end):
            if feature[node] == LEAF:
                continue
            column, start, middle, stop = int64(feature[node]), starts[node], cuts[node], stops[node]
            threshold[node], child[node] = threshold_at(values, order, column, middle), size
            starts[size], stops[size], child[size] = start, middle, column
            starts[size + 1], stops[size + 1], child[size + 1] = middle, stop, column
            size += 2
            if more_layers:
                partition(order, spare, column, start, middle, stop, goes_left)
        if more_layers:
            order, spare = spare, order
        layer = end
    return Nodes(feature[:size], threshold[:size], child[:size]), counts[:size]


@jit(boundscheck=True)
def reach(nodes: Nodes, root: int, x: NDArray[np.float32]) -> NDArray[np.int32]:
    """The ``child`` of the leaf that each row of ``x[M, D]`` reaches.

    The nodes may come from a model file, hence the checked indices.
    """
    feature, threshold, child = nodes
    reached = np.empty(len(x), np.int32)
    for row in range(len(x)):
        node = root
        while feature[node] != LEAF:
            node = child[node] + (x[row, feature[node]] > threshold[node])
        reached[row] = child[node]
    return reached


@jit(boundscheck=True)
def sum_leaves(
    nodes: Nodes, roots: NDArray[np.int64], leaves: NDArray[np.float32], x: NDArray[np.float32]
) -> NDArray[np.float32]:
    """``[M, class]``: the sum over the trees at ``roots`` of the rows of ``leaves`` that ``x`` reaches."""
    total = np.zeros((len(x), leaves.shape[1]), np.float32)
    for root in roots:
        reached = reach(nodes, root, x)
        for row in range(len(x)):
            leaf = uint64(reached[row])
            for label in range(leaves.shape[1]):
                total[row, label] += leaves[leaf, label]
    return total
