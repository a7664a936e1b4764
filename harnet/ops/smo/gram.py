"""Rows of a machine's kernel matrix on a CPU, computed when first needed and then cached."""

from __future__ import annotations

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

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


class CellRows(NamedTuple):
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


class MachineRows(NamedTuple):
    """Where a machine's rows lie among the cell's."""

    first: int
    first_size: int
    second: int
    size: int  # of both together


@inlined
def cell_row(spans: MachineRows, row: int) -> int:
    return spans.first + row if row < spans.first_size else spans.second + row - spans.first_size


@inlined
def _add_feature(
    sums: tuple[Lanes, ...], blocks: Floats, starts: tuple[int, ...], point: int, step: int, power: float
) -> tuple[Lanes, ...]:
    own = load_one(blocks, point + step)
    return (
        accumulate(sums[0], load(blocks, starts[0] + step), own, power),
        accumulate(sums[1], load(blocks, starts[1] + step), own, power),
        accumulate(sums[2], load(blocks, starts[2] + step), own, power),
    )


@inlined
def _measure(blocks: Floats, row: int, start: int, size: int, out: Floats, at: int, power: float) -> None:
    """A row against a span. Three blocks at a time, in two sums each, keep many loads in flight."""
    no_unrolling()
    features, length = blocks.shape[1], blocks.shape[1] * WIDTH
    point = row // WIDTH * length + row % WIDTH
    for first in range(0, size, 3 * WIDTH):
        # At the end the last block is taken again, which saves a remainder loop.
        places = (first, min(first + WIDTH, size - WIDTH), min(first + 2 * WIDTH, size - WIDTH))
        starts = (
            (start + places[0]) * features,
            (start + places[1]) * features,
            (start + places[2]) * features,
        )
        even = odd = (filled(0.0), filled(0.0), filled(0.0))
        for step in range(0, length - WIDTH, 2 * WIDTH):
            even = _add_feature(even, blocks, starts, point, step, power)
            odd = _add_feature(odd, blocks, starts, point, step + WIDTH, power)
        if features % 2:
            even = _add_feature(even, blocks, starts, point, length - WIDTH, power)
        store(out, at + places[0], even[0] + odd[0])
        store(out, at + places[1], even[1] + odd[1])
        store(out, at + places[2], even[2] + odd[2])


@inner
def _evaluate(rows: CellRows, row: int, start: int, size: int, out: Floats, at: int) -> None:
    no_unrolling()
    if rows.degree == 0:
        _measure(rows.blocks, row, start, size, out, at, 2.0)
    else:
        _measure(rows.blocks, row, start, size, out, at, DOT)
    for step in range(at, at + size, WIDTH):
        store(out, step, finish(load(out, step), rows.gamma, rows.degree))


@intrinsic
def _prefetch(typing: Any, values: Any, at: Any) -> Any:
    """Start bringing ``values[at]`` to the second cache, without waiting for it."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        data = context.make_array(values)(context, builder, arguments[0]).data
        pointer = builder.bitcast(builder.gep(data, arguments[1:]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, *map(cgutils.int32_t, (0, 2, 1))])

    return types.void(values, types.intp), emit


@inlined
def _copy(source: Floats, start: int, target: Floats, at: int, size: int) -> None:
    no_unrolling()
    for step in range(0, size, WIDTH):
        store(target, at + step, load(source, start + step))


@inner
def _fill(rows: CellRows, cache: Cache, spans: MachineRows, row: int, in_use: int) -> None:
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
    own, other = (
        (spans.first, spans.first_size, at),
        (spans.second, spans.size - spans.first_size, at + spans.first_size),
    )
    if row >= spans.first_size:
        own, other = other, own
    (start, size, at), kept = own, rows.shared_at[point]
    # `shared` outgrows the caches. Its part of this row arrives while the other class is measured.
    place = kept if kept >= 0 else rows.shared_at[-1]
    for line in range(place, min(place + size, len(rows.shared)), WIDTH):
        _prefetch(rows.shared, line)  # type: ignore[call-arg]  # Numba supplies the first
    _evaluate(rows, point, other[0], other[1], cache.values, other[2])
    if kept >= 0:
        _copy(rows.shared, kept, cache.values, at, size)
    else:
        _evaluate(rows, point, start, size, cache.values, at)
        if place + size <= len(rows.shared):
            _copy(cache.values, at, rows.shared, place, size)
            rows.shared_at[point], rows.shared_at[-1] = place, place + size


@inlined
def fetch(rows: CellRows, cache: Cache, spans: MachineRows, row: int, in_use: int) -> int:
    """The offset in ``cache.values`` of a machine's kernel row. That of the row ``in_use`` stays valid."""
    no_unrolling()
    if cache.slot_of[row] < 0:
        _fill(rows, cache, spans, row, in_use)
    return cache.slot_of[row] * spans.size
