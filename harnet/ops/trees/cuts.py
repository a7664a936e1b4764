"""Finding and making one cut of a tree's node.

Each feature's rows are sorted once. A node is a range ``start:stop`` of ``order[D, N]``, and a stable
partition keeps both children sorted, so no node sorts again. Weights and entropies are whole numbers:
their sums are exact, and so do not depend on the order of rows with equal values.

Hot loops index with unsigned numbers, which spares Numba's test for negative indices.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from harnet.ops.native.compiler import jit

GINI, ENTROPY, TWOING, GAIN_RATIO = range(4)

#: Row weights may add up to this; the square must fit in int64.
MAX_TOTAL_WEIGHT = 2**31


class Sample(NamedTuple):
    """One cell's training rows.

    Args:
        values: ``[D, N]``.
        labels: ``[N]``.
        weights: ``[N]``. Entropy needs their sum to lie within ``nlogn``.
        nlogn: From ``nlogn_table``.
    """

    values: NDArray[np.float32]
    labels: NDArray[np.uint32]
    weights: NDArray[np.uint32]
    nlogn: NDArray[np.int64]


def nlogn_table(rows: int) -> NDArray[np.int64]:
    """``n log2 n`` for ``n = 0 ... rows`` in fixed point. One bit is half of entry 2."""
    counts = np.arange(max(rows, 2) + 1)
    bit = 2.0 ** (56 - rows.bit_length())
    return np.rint(counts * np.log2(np.maximum(counts, 1)) * bit).astype(np.int64)


@jit()
def best_cut(
    sample: Sample,
    order: NDArray[np.uint32],
    feature: int,
    start: int,
    stop: int,
    totals: NDArray[np.int64],
    left: NDArray[np.int64],
    criterion: int,
    min_leaf: int,
) -> tuple[float, int]:
    """The best cut on one feature, of a node whose class weights are ``totals``; ``left`` is scratch.

    Returns the gain times the node's weight (0 if no cut helps), and where the right child starts. Under
    ``GAIN_RATIO`` this is C4.5's cut: each side needs a tenth of a mean class (up to 25 rows), and the
    information gain pays for naming one cut among the candidates.
    """
    values, labels, weights, nlogn = sample
    by_entropy = criterion in (ENTROPY, GAIN_RATIO)
    total = purity = 0
    for label in range(len(totals)):
        left[label] = 0
        total += totals[label]
        purity += nlogn[totals[label]] if by_entropy else totals[label] ** 2
    if criterion == GAIN_RATIO:
        min_leaf = max(min_leaf, min(25, -(-total // (10 * len(totals)))))
    column, first = uint64(feature), start + min_leaf
    parent = best = float(purity - nlogn[total]) if by_entropy else purity / total * (criterion == GINI)
    middle = candidates = n_left = left_squares = 0
    row = order[column, start]
    for position in range(start + 1, stop - min_leaf + 1):
        label, weight, value = labels[row], int64(weights[row]), values[column, row]
        row = order[column, uint64(position)]
        had = left[label]
        rest = totals[label] - had
        left[label] = had + weight
        n_left += weight
        n_right = total - n_left
        if by_entropy:
            purity += nlogn[uint64(had + weight)] - nlogn[uint64(had)]
            purity += nlogn[uint64(rest - weight)] - nlogn[uint64(rest)]
        else:
            left_squares += weight * (2 * had + weight)
            purity -= weight * (2 * rest - weight)
        if position < first or value == values[column, row]:
            continue
        candidates += 1
        if by_entropy:
            merit = float(purity - nlogn[uint64(n_left)] - nlogn[uint64(n_right)])
        elif criterion == GINI:
            merit = left_squares / n_left + purity / n_right
        else:
            apart = 0
            for other in range(len(totals)):
                apart += abs(left[other] * total - totals[other] * n_left)
            merit = float(apart) ** 2 / (float(n_left * n_right) * total)
        if merit > best:
            best, middle = merit, position
    gain = (best - parent) / (nlogn[2] / 2 if by_entropy else 1.0)
    if criterion == GAIN_RATIO and candidates:
        gain -= np.log2(candidates)
    return (gain if gain > 1e-12 * total else 0.0), middle


@jit()
def threshold_at(values: NDArray[np.float32], order: NDArray[np.uint32], feature: int, middle: int) -> float:
    """Halfway between the values on either side of a cut; rows at or below it go left."""
    below, above = values[feature, order[feature, middle - 1]], values[feature, order[feature, middle]]
    halfway = np.float32((np.float64(below) + np.float64(above)) / 2)
    return halfway if halfway < above else below  # type: ignore[return-value]


@jit()
def partition(
    order: NDArray[np.uint32],
    target: NDArray[np.uint32],
    feature: int,
    start: int,
    middle: int,
    stop: int,
    goes_left: NDArray[np.uint8],
) -> None:
    """Write the children of a cut to the same range of ``target``; ``goes_left[N]`` is scratch."""
    for position in range(start, stop):
        goes_left[order[feature, position]] = position < middle
    for column in range(len(order)):
        left, right = start, middle
        for position in range(start, stop):
            row = order[column, uint64(position)]
            side = int64(goes_left[row])
            # Arithmetic, because a branch here would be mispredicted for every other row.
            target[column, uint64(right + ((left - right) & -side))] = row
            left += side
            right += 1 - side
