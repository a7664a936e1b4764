"""Rows of a machine's kernel matrix on a CPU, computed when first needed and then cached."""

from __future__ import annotations

from typing import NamedTuple

from harnet.ops.kernel_sums.cpu import finish
from harnet.ops.native.distances import DOT, accumulate
from harnet.ops.native.lanes import (
    WIDTH,
    Floats,
    Indices,
    Lanes,
    filled,
    inlined,
    inner,
    load,
    load_one,
    no_unrolling,
    store,
)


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
