"""Kernel values for support vector machines on a CPU: lazily cached rows, and decision values.

``degree`` 0 means the RBF kernel less one. A machine's coefficients add up to zero, so the constant changes
nothing, and it keeps the digits that ``exp`` would lose beside 1 when ``gamma`` is small.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from harnet.ops.lanes import (
    WIDTH,
    Floats,
    Indices,
    Lanes,
    aligned,
    compiled,
    expm1,
    filled,
    inlined,
    inner,
    interleave,
    load,
    load_one,
    multiply_add,
    no_unrolling,
    store,
)
from harnet.ops.neighbours.cpu import DOT, GROUP, accumulate, check_rows, measure_group


class Rows(NamedTuple):
    """One cell's training rows, and the kernel values that its machines share.

    A machine's rows are two spans of ``blocks``. Between one pair of classes and the next, only a row's
    values against its own class come up again; those are kept in ``shared`` until it is full.
    """

    blocks: Floats  # [block, D, WIDTH], sorted by class, each class filling whole blocks
    gamma: float
    degree: int
    shared: Floats
    shared_at: Indices  # each row's offset in `shared` or -1; last, the first free offset


class Cache(NamedTuple):
    """Kernel rows of the current machine. When it is full, the oldest makes way."""

    values: Floats
    slot_of: Indices  # each of the machine's rows' slot, or -1
    row_in: Indices  # each slot's row; last, the number of slots handed out so far


class Spans(NamedTuple):
    """Where a machine's rows lie among the cell's."""

    first: int
    first_size: int
    second: int
    size: int  # of both together


@inlined
def cell_row(spans: Spans, row: int) -> int:
    return spans.first + row if row < spans.first_size else spans.second + row - spans.first_size


@inlined
def finish(total: Lanes, gamma: float, degree: int) -> Lanes:
    """Squared distances or dot products to kernel values."""
    if degree == 0:
        return expm1(total * -gamma)
    value = total
    for _ in range(degree - 1):
        value = value * total
    return value


@inlined
def _measure_block(blocks: Floats, block: int, point: int, power: float) -> Lanes:
    """A block against the row at flat offset ``point``, in two sums that hide each other's latency."""
    no_unrolling()
    length = blocks.shape[1] * WIDTH
    at = block * length
    even = odd = filled(0.0)
    for step in range(0, length - WIDTH, 2 * WIDTH):
        even = accumulate(even, load(blocks, at + step), load_one(blocks, point + step), power)
        odd = accumulate(odd, load(blocks, at + step + WIDTH), load_one(blocks, point + step + WIDTH), power)
    if blocks.shape[1] % 2:
        step = length - WIDTH
        even = accumulate(even, load(blocks, at + step), load_one(blocks, point + step), power)
    return even + odd


@inner
def _evaluate(rows: Rows, row: int, start: int, size: int, out: Floats, at: int) -> None:
    no_unrolling()
    blocks = rows.blocks
    point = row // WIDTH * blocks.shape[1] * WIDTH + row % WIDTH
    for step in range(0, size, WIDTH):
        block = (start + step) // WIDTH
        if rows.degree == 0:
            store(out, at + step, _measure_block(blocks, block, point, 2.0))
        else:
            store(out, at + step, _measure_block(blocks, block, point, DOT))
    for step in range(at, at + size, WIDTH):
        store(out, step, finish(load(out, step), rows.gamma, rows.degree))


@inlined
def _copy(source: Floats, start: int, target: Floats, at: int, size: int) -> None:
    no_unrolling()
    for step in range(0, size, WIDTH):
        store(target, at + step, load(source, start + step))


@inner
def _fill(rows: Rows, cache: Cache, spans: Spans, row: int, in_use: int) -> None:
    no_unrolling()
    slots = min(len(cache.values) // spans.size, spans.size)
    while True:
        slot, recycled = cache.row_in[-1] % slots, cache.row_in[-1] >= slots
        cache.row_in[-1] += 1
        if not recycled or cache.row_in[slot] != in_use:
            break
    if recycled:
        cache.slot_of[cache.row_in[slot]] = -1
    cache.slot_of[row], cache.row_in[slot] = slot, row
    point, at = cell_row(spans, row), slot * spans.size
    for start, size in ((spans.first, spans.first_size), (spans.second, spans.size - spans.first_size)):
        own_class = start <= point < start + size
        if own_class and rows.shared_at[point] >= 0:
            _copy(rows.shared, rows.shared_at[point], cache.values, at, size)
        else:
            _evaluate(rows, point, start, size, cache.values, at)
            free = rows.shared_at[-1]
            if own_class and free + size <= len(rows.shared):
                _copy(cache.values, at, rows.shared, free, size)
                rows.shared_at[point], rows.shared_at[-1] = free, free + size
        at += size


@inlined
def fetch(rows: Rows, cache: Cache, spans: Spans, row: int, in_use: int) -> int:
    """The offset in ``cache.values`` of a machine's kernel row. That of the row ``in_use`` stays valid."""
    no_unrolling()
    if cache.slot_of[row] < 0:
        _fill(rows, cache, spans, row, in_use)
    return cache.slot_of[row] * spans.size


@compiled
def _decide(
    blocks: Floats,
    vectors: Floats,
    gamma: float,
    degree: int,
    starts: Indices,
    members: Indices,
    coefficients: Floats,
    values: Floats,
    out: Floats,
) -> None:
    for block in range(len(blocks)):
        for row in range(0, len(vectors), GROUP):
            if degree == 0:
                totals = measure_group(blocks, block, vectors, row, 2.0)
            else:
                totals = measure_group(blocks, block, vectors, row, DOT)
            for member, total in enumerate(totals):
                store(values, (row + member) * WIDTH, total)
        for at in range(0, values.size, WIDTH):
            store(values, at, finish(load(values, at), gamma, degree))
        for machine in range(len(out)):
            total = filled(0.0)
            for entry in range(starts[machine], starts[machine + 1]):
                total = multiply_add(
                    load_one(coefficients, entry), load(values, members[entry] * WIDTH), total
                )
            store(out, machine * out.shape[1] + block * WIDTH, total)


def weighted_sums(
    x: Floats, vectors: Floats, members: Indices, coefficients: Floats, gamma: float, degree: int
) -> Floats:
    """``[machine, M]``: for ``x[M, D]``, each machine's sum of coefficient times kernel value.

    ``members`` and ``coefficients`` are ``[machine, W]``; the members are rows of ``vectors[S, D]``.
    """
    check_rows(vectors, x, members)
    used = coefficients != 0
    starts = np.concatenate([[0], used.sum(1).cumsum()])
    members, coefficients = members[used], coefficients[used]
    groups = int(members.max(initial=0)) // GROUP + 1
    vectors = vectors.take(np.arange(groups * GROUP), axis=0, mode="clip")
    blocks = interleave(x)
    out = aligned(len(used), len(blocks) * WIDTH)
    _decide(blocks, vectors, gamma, degree, starts, members, coefficients, aligned(len(vectors), WIDTH), out)
    return out[:, : len(x)]
