"""Fayyad and Irani's discretisation: cut by entropy for as long as a cut shortens the description."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from harnet.ops.native.compiler import jit

NO_CUT = 2**62


class MdlTables(NamedTuple):
    """Look-ups for ``discretise``. Entropies are in fixed point with the bits of ``low`` left free.

    Args:
        nlogn: ``n log2 n``.
        step: ``nlogn[n + 1] - nlogn[n]``, but -1 for a class's first row. So a running entropy counts the
            classes it has met in its free bits.
        class_cost: ``log2(3^k - 2)``.
        low: A mask wide enough for a row's position.
    """

    nlogn: NDArray[np.int64]
    step: NDArray[np.int64]
    class_cost: NDArray[np.float64]
    low: int


def mdl_tables(nlogn: NDArray[np.int64], n_classes: int) -> MdlTables:
    """The tables for as many rows as ``nlogn`` covers."""
    low = 2 ** len(nlogn).bit_length() - 1
    coarse = nlogn & ~low
    step = np.diff(coarse)
    step[0] = -1
    classes = np.maximum(np.arange(n_classes + 1), 1)
    class_cost = (classes * np.log2(3) + np.log2(1 - 2 * 3.0**-classes)) * (nlogn[2] / 2)
    return MdlTables(coarse, step, class_cost, low)


@jit()
def discretise(
    values: NDArray[np.float32],
    labels: NDArray[np.uint32],
    order: NDArray[np.uint32],
    start: int,
    stop: int,
    n_classes: int,
    tables: MdlTables,
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Cut each feature of a node into bins.

    Returns ``first[D + 1]`` and ``ends``: feature ``f`` has the bins ``first[f]:first[f + 1]``, each of which
    ends before that position of ``order[f]``. A feature that is not worth a cut has no bins.

    The entropy of each prefix and suffix of a range is kept. A cut's left part inherits the prefixes and
    its right part the suffixes, so each part costs one pass instead of two.
    """
    nlogn, step, class_cost, low = tables
    n_features, size = len(values), stop - start
    first, ends = np.zeros(n_features + 1, np.int64), np.empty(n_features * size, np.int64)
    prefix, suffix = np.empty(size + 1, np.int64), np.empty(size + 1, np.int64)
    barred, pending = np.empty(size + 1, np.int64), np.empty(size + 1, np.int64)
    sequence, counts = np.empty(size, np.uint32), np.empty(n_classes, np.uint32)
    n_bins = 0
    for feature in range(n_features):
        for label in range(n_classes):
            counts[label] = 0
        running, previous = 0, np.float32(np.nan)
        for index in range(size):
            row = order[feature, uint64(start + index)]
            label, value = labels[row], values[feature, row]
            sequence[index] = label
            barred[index] = index + NO_CUT * (value == previous)
            previous = value
            running += step[counts[label]]
            counts[label] += 1
            prefix[index + 1] = nlogn[index + 1] - running

        begin, height, is_left = 0, 1, True
        pending[0] = size
        while height:
            end = pending[height - 1]
            whole = prefix[end] if is_left else suffix[begin]
            rows, best, running = end - begin, NO_CUT, 0
            if whole & low > 1:
                for label in range(n_classes):
                    counts[label] = 0
                # A cut's position rides in the free bits, so that a branch-free minimum finds it.
                if is_left:
                    for taken in range(1, rows):
                        at = uint64(end - taken)
                        label = sequence[at]
                        running += step[counts[label]]
                        counts[label] += 1
                        suffix[at] = part = nlogn[uint64(taken)] - running
                        best = min(best, ((part + prefix[at]) & ~low) + barred[at])
                else:
                    for taken in range(1, rows):
                        at = uint64(begin + taken)
                        label = sequence[at - uint64(1)]
                        running += step[counts[label]]
                        counts[label] += 1
                        prefix[at] = part = nlogn[uint64(taken)] - running
                        best = min(best, ((part + suffix[at]) & ~low) + barred[at])
            if best < NO_CUT:
                cut = best & low
                left, right = prefix[cut], suffix[cut]
                cost = nlogn[rows - 1] / (rows - 1) + class_cost[whole & low]
                cost += (left & low) * (left / (cut - begin)) + (right & low) * (right / (end - cut))
                cost -= (whole & low) * (whole / rows)
                if whole - left - right > max(cost, low):
                    pending[height], is_left = cut, True
                    height += 1
                    continue
            if rows < size:
                ends[n_bins] = start + end
                n_bins += 1
            begin, is_left = end, False
            height -= 1
        first[feature + 1] = n_bins
    return first, ends[:n_bins]
