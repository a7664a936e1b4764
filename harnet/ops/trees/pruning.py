"""C4.5's error-based pruning, with subtree raising."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from harnet.ops.native.compiler import jit
from harnet.ops.trees.cuts import Sample
from harnet.ops.trees.growth import LEAF, Nodes

#: The simpler tree wins unless it is expected to make this many more errors, as in J48.
SIMPLER_MARGIN = 0.1 + 1e-6


@jit()
def _size_and_errors(counts: NDArray[np.int64], node: int) -> tuple[int, int]:
    size = largest = 0
    for label in range(counts.shape[1]):
        size += counts[node, label]
        largest = max(largest, counts[node, label])
    return size, size - largest


@jit()
def _pessimistic_errors(counts: NDArray[np.int64], node: int, confidence: float, deviate: float) -> float:
    """The upper confidence limit of a leaf's errors: exact for none, else by the normal approximation."""
    size, errors = _size_and_errors(counts, node)
    if errors == 0:
        return size * (1 - confidence ** (1 / size))
    rate, square = (errors + 0.5) / size, deviate * deviate / size
    margin = deviate * np.sqrt((rate * (1 - rate) + square / 4) / size)
    return size * (rate + square / 2 + margin) / (1 + square)


@jit()
def collapse(nodes: Nodes, counts: NDArray[np.int64]) -> None:
    """Make a leaf of each subtree that corrects no training error."""
    feature, _, child = nodes
    subtree_errors = np.empty(len(feature), np.int64)
    for node in range(len(feature) - 1, -1, -1):
        subtree_errors[node] = errors = _size_and_errors(counts, node)[1]
        if feature[node] != LEAF:
            subtree_errors[node] = subtree_errors[child[node]] + subtree_errors[child[node] + 1]
            if subtree_errors[node] >= errors:
                feature[node] = LEAF


@jit()
def prune(nodes: Nodes, counts: NDArray[np.int64], sample: Sample, confidence: float, deviate: float) -> None:
    """From the leaves up, replace each branch by a leaf or by its larger child if that should err less.

    ``deviate`` is the standard normal's quantile at ``1 - confidence``. Works in place, on ``counts`` too.
    """
    feature, threshold, child = nodes
    values, labels = sample.values, sample.labels
    n_nodes, n_classes = counts.shape
    rows, touched = np.empty(len(labels), np.int64), np.empty(n_nodes, np.int64)
    for row in range(len(rows)):
        rows[row] = row
    starts, stops, stack = (
        np.empty(n_nodes, np.int64),
        np.empty(n_nodes, np.int64),
        np.empty(n_nodes, np.int64),
    )
    opened, seen = np.zeros(n_nodes, np.int64), np.zeros(n_nodes, np.int64)
    expected, trial = np.empty(n_nodes, np.float64), np.zeros((n_nodes, n_classes), np.int64)
    starts[0], stops[0], stack[0], height = 0, len(rows), 0, 1
    while height:
        node = stack[height - 1]
        start, stop, left = starts[node], stops[node], np.int64(child[node])
        if not opened[node]:
            for label in range(n_classes):
                counts[node, label] = 0
            for position in range(start, stop):
                counts[node, labels[rows[position]]] += 1
            expected[node] = _pessimistic_errors(counts, node, confidence, deviate)
            if feature[node] == LEAF:
                height -= 1
                continue
            middle = start
            for position in range(start, stop):
                if values[feature[node], rows[position]] <= threshold[node]:
                    rows[middle], rows[position] = rows[position], rows[middle]
                    middle += 1
            starts[left], stops[left], starts[left + 1], stops[left + 1] = start, middle, middle, stop
            stack[height], stack[height + 1], opened[node] = left, left + 1, 1
            height += 2
            continue

        opened[node] = n_touched = 0
        larger = left + (stop - stops[left] >= stops[left] - start)
        for position in range(start, stop):
            row, leaf = rows[position], larger
            while feature[leaf] != LEAF:
                leaf = child[leaf] + (values[feature[leaf], row] > threshold[leaf])
            trial[leaf, labels[row]] += 1
            if not seen[leaf]:
                seen[leaf], touched[n_touched] = 1, leaf
                n_touched += 1
        raised = 0.0
        for index in range(n_touched):
            leaf = touched[index]
            raised += _pessimistic_errors(trial, leaf, confidence, deviate)
            seen[leaf] = 0
            for label in range(n_classes):
                trial[leaf, label] = 0

        as_is = expected[left] + expected[left + 1]
        if expected[node] <= min(as_is, raised) + SIMPLER_MARGIN:
            feature[node] = LEAF
        elif raised <= as_is + SIMPLER_MARGIN:
            feature[node], threshold[node], child[node] = feature[larger], threshold[larger], child[larger]
            continue  # The raised subtree has more rows now, so it is pruned again.
        else:
            expected[node] = as_is
        height -= 1


@jit()
def reachable(nodes: Nodes) -> NDArray[np.int64]:
    """1 for each node that still hangs from the root, else 0."""
    feature, _, child = nodes
    alive = np.zeros(len(feature), np.int64)
    alive[0] = 1
    for node in range(len(feature)):
        if alive[node] and feature[node] != LEAF:
            alive[child[node]] = alive[child[node] + 1] = 1
    return alive
