"""NBTree's inner loops: choosing a cut by cross-validated naive Bayes, and scoring at the leaves."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import int64, types, uint64
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from harnet.ops.native.compiler import jit
from harnet.ops.trees.cuts import GAIN_RATIO, Sample, best_cut, partition, threshold_at
from harnet.ops.trees.discretise import MdlTables, discretise
from harnet.ops.trees.growth import LEAF

FOLDS = 5
LANES = 16


class CutBuffers(NamedTuple):
    """Look-ups and scratch for growing one tree.

    Args:
        mdl: For discretising.
        log: ``log(n)`` up to twice the number of rows.
        labels: ``[N]``: the rows' classes, numbered anew at each node.
        slots: ``[N]``: each row's fold and class as one index.
        bins: ``[D, N]``: where each row's bin starts in the table of log-likelihoods.
    """

    mdl: MdlTables
    log: NDArray[np.float32]
    labels: NDArray[np.uint32]
    slots: NDArray[np.uint32]
    bins: NDArray[np.uint32]


@intrinsic
def _sum_lanes(_: Any, *args: Any) -> Any:
    """``(out, at, table, offset, bins, row, n)``: sum ``table[offset + bins[:n, row]]`` into ``out[at]``.

    Both stand for ``LANES`` floats from there on. Numba keeps no vector in a register across a loop, which
    makes the plain form several times slower; LLVM fits this one to the vectors that the CPU has.
    """

    def emit(context: Any, builder: Any, signature: Any, packed: Any) -> None:
        out, at, table, offset, bins, row, count = cgutils.unpack_tuple(builder, packed[0])
        out, table, bins = (
            context.make_array(args[index])(context, builder, array)
            for index, array in ((0, out), (2, table), (4, bins))
        )
        lanes = ir.VectorType(ir.FloatType(), LANES)

        def address(array: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [index]), lanes.as_pointer())

        total = cgutils.alloca_once_value(builder, lanes([0.0] * LANES))
        stride = builder.extract_value(bins.shape, 1)
        with cgutils.for_range(builder, count) as loop:
            found = builder.load(builder.gep(bins.data, [builder.add(builder.mul(loop.index, stride), row)]))
            index = builder.add(offset, builder.zext(found, offset.type))
            addend = builder.load(address(table, index), align=4)
            builder.store(builder.fadd(builder.load(total), addend), total)
        builder.store(builder.load(total), address(out, at), align=4)

    return types.void(types.StarArgTuple.from_types(args)), emit


@jit()
def count_errors(
    values: NDArray[np.float32],
    order: NDArray[np.uint32],
    start: int,
    stop: int,
    n_classes: int,
    work: CutBuffers,
) -> int:
    """The errors of naive Bayes on a node's discretised rows, under stratified cross-validation.

    The last row of ``order`` lists the node's rows in random order, in which they are dealt to the folds.
    """
    mdl, log, labels, slots, bins = work
    first, ends = discretise(values, labels, order, start, stop, n_classes, mdl)
    n_features, width = len(values), FOLDS * n_classes

    sizes, turn, held = (
        np.zeros(n_classes, np.int64),
        np.zeros(n_classes, np.int64),
        np.zeros(width, np.int64),
    )
    for position in range(start, stop):
        sizes[labels[order[n_features, position]]] += 1
    for label in range(1, n_classes):
        turn[label] = turn[label - 1] + sizes[label - 1]
    for position in range(start, stop):
        row = order[n_features, position]
        slots[row] = turn[labels[row]] % FOLDS * n_classes + labels[row]
        turn[labels[row]] += 1
        held[slots[row]] += 1

    # Add-one smoothing. The prior and the likelihoods' denominators do not depend on the row.
    base = np.zeros(width, np.float32)
    for slot in range(width):
        held[slot] = sizes[slot % n_classes] - held[slot]
        base[slot] = log[held[slot] + 1]
    table, tally = np.zeros(len(ends) * width + LANES, np.float32), np.zeros(width, np.int64)
    used = 0
    for feature in range(n_features):
        if first[feature] == first[feature + 1]:
            continue
        for slot in range(width):
            base[slot] -= log[uint64(held[slot] + first[feature + 1] - first[feature])]
        begin = start
        for index in range(first[feature], first[feature + 1]):
            for position in range(begin, ends[index]):
                row = order[feature, uint64(position)]
                tally[slots[row]] += 1
                bins[uint64(used), row] = index * width
            begin = ends[index]
            for label in range(n_classes):
                count = 1
                for fold in range(FOLDS):
                    count += tally[uint64(fold * n_classes + label)]
                for fold in range(FOLDS):
                    slot = fold * n_classes + label
                    table[uint64(index * width + slot)] = log[uint64(count - tally[uint64(slot)])]
                    tally[uint64(slot)] = 0
        used += 1

    scores, errors = np.zeros(n_classes + LANES, np.float32), 0
    for position in range(start, stop):
        row = order[n_features, position]
        offset = int64(slots[row]) - labels[row]
        for lane in range(0, n_classes, LANES):
            _sum_lanes(scores, lane, table, offset + lane, bins, int64(row), used)
        best, winner = np.float32(-np.inf), 0
        for label in range(n_classes):
            score = scores[label] + base[uint64(offset + label)]
            if score > best:
                best, winner = score, label
        errors += winner != labels[row]
    return errors


@jit()
def choose_cut(
    sample: Sample,
    order: NDArray[np.uint32],
    spare: NDArray[np.uint32],
    start: int,
    stop: int,
    totals: NDArray[np.int64],
    min_error_cut: float,
    work: CutBuffers,
) -> tuple[int, int]:
    """The feature whose C4.5 cut leaves naive Bayes the fewest errors, and where its right child starts.

    The children are left in ``spare``. It is ``LEAF`` if no cut saves ``min_error_cut`` of the errors.
    """
    values = sample.values
    left, goes_left = np.zeros(len(totals), np.int64), np.empty(values.shape[1], np.uint8)
    present = 0
    for label in range(len(totals)):
        left[label] = present
        present += totals[label] > 0
    for position in range(start, stop):
        work.labels[order[0, position]] = left[sample.labels[order[0, position]]]
    # Smoothing lets a class without rows win. All such classes score alike, so one stands for them.
    n_classes = min(present + 1, len(totals))

    errors = count_errors(values, order, start, stop, n_classes, work)
    allowed = min(errors - 1, int(errors * (1 - min_error_cut) + 1e-9))
    chosen, chosen_middle = LEAF, start
    # Given bare constants, Numba would compile a second copy of best_cut.
    criterion: Any = int64(GAIN_RATIO)
    min_leaf: Any = int64(2)
    for feature in range(len(values)):
        if allowed < 0:
            break
        gain, middle = best_cut(sample, order, feature, start, stop, totals, left, criterion, min_leaf)
        if gain == 0 or min(middle - start, stop - middle) <= FOLDS:
            continue
        partition(order, spare, feature, start, middle, stop, goes_left)
        errors = 0
        for side in range(2):
            begin, end = (start, middle) if (2 * middle > start + stop) != side else (middle, stop)
            if errors <= allowed:
                errors += count_errors(values, spare, begin, end, n_classes, work)
        if errors <= allowed:
            chosen, chosen_middle, allowed = feature, middle, errors - 1
    if chosen != LEAF:
        partition(order, spare, chosen, start, chosen_middle, stop, goes_left)
    return chosen, chosen_middle


@jit()
def tally_bins(
    sample: Sample,
    order: NDArray[np.uint32],
    start: int,
    first: NDArray[np.int64],
    ends: NDArray[np.int64],
    n_classes: int,
) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """The upper edges and the class counts ``[bin, class]`` of the bins that ``discretise`` found."""
    edges, counts = np.empty(len(ends), np.float32), np.zeros((len(ends), n_classes), np.int64)
    for feature in range(len(first) - 1):
        for index in range(first[feature], first[feature + 1]):
            for position in range(start if index == first[feature] else ends[index - 1], ends[index]):
                counts[index, sample.labels[order[feature, position]]] += 1
            is_last = index == first[feature + 1] - 1
            edges[index] = np.inf if is_last else threshold_at(sample.values, order, feature, ends[index])
    return edges, counts


@jit(boundscheck=True)
def add_likelihoods(
    scores: NDArray[np.float32],
    x: NDArray[np.float32],
    reached: NDArray[np.int32],
    bin_ranges: NDArray[np.int64],
    edges: NDArray[np.float32],
    log_likelihood: NDArray[np.float32],
) -> None:
    """Add to ``scores[M, class]`` the log-likelihoods of the bins that ``x[M, D]`` falls in at its leaves."""
    for row in range(len(x)):
        for feature in range(x.shape[1]):
            index, stop = bin_ranges[reached[row], feature], bin_ranges[reached[row], feature + 1]
            if index == stop:
                continue
            while x[row, feature] > edges[index]:
                index += 1
            for label in range(scores.shape[1]):
                scores[row, label] += log_likelihood[index, label]
