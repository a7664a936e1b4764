"""Minkowski distances and dot products of sixteen queries at a time."""

from __future__ import annotations

from harnet.ops.native.lanes import (
    WIDTH,
    Floats,
    Lanes,
    filled,
    inlined,
    load,
    load_one,
    maximum,
    multiply_add,
)

GROUP = 4
#: As a power, asks for the dot product instead of a distance.
DOT = 0.0


@inlined
def accumulate(total: Lanes, left: Lanes, right: Lanes, power: float) -> Lanes:
    """Add one feature's part of a Minkowski distance (before its root) or of a dot product."""
    if power == DOT:
        return multiply_add(left, right, total)
    gap = left - right
    if power == 2:
        return multiply_add(gap, gap, total)
    if power == 1:
        return total + abs(gap)
    if power == 3:
        return multiply_add(gap * gap, abs(gap), total)
    return maximum(total, abs(gap))


@inlined
def measure_group(
    blocks: Floats, block: int, rows: Floats, row: int, power: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """A block of queries against ``GROUP`` rows from ``row`` on; separate sums hide each other's latency."""
    features = rows.shape[1]
    first = second = third = fourth = filled(0.0)
    for feature in range(features):
        queries = load(blocks, (block * features + feature) * WIDTH)
        at = row * features + feature
        first = accumulate(first, queries, load_one(rows, at), power)
        second = accumulate(second, queries, load_one(rows, at + features), power)
        third = accumulate(third, queries, load_one(rows, at + 2 * features), power)
        fourth = accumulate(fourth, queries, load_one(rows, at + 3 * features), power)
    return first, second, third, fourth
