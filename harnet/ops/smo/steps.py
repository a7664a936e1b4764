"""The steps of one machine on a CPU, with a cache of kernel rows and shrinking."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harnet.ops.native.lanes import (
    WIDTH,
    Floats,
    Indices,
    Lanes,
    aligned,
    at_most,
    counting_from,
    filled,
    first_bit,
    highest,
    if_less,
    inlined,
    inner,
    load,
    lowest,
    maximum,
    minimum,
    multiply_add,
    no_unrolling,
    store,
)
from harnet.ops.smo.gram import Cache, CellRows, MachineRows, fetch
from harnet.ops.smo.machines import FLAT

#: The most rows that a shrunk problem has. It is fixed, so that results do not depend on the memory budget.
SHRUNK_ROWS = 1024
STEPS_BEFORE_SHRINKING = 200
SHRUNK_STEPS_A_ROW = 30
#: Gathering one value of a shrunk problem's kernel matrix costs as much as this many rows of a step.
GATHER_COST = 4


class Dual(NamedTuple):
    """A machine's variables. A row that only fills a block has sign 0, and can neither rise nor fall."""

    coefficients: NDArray[np.float64]
    sign: Floats  # times the row's emphasis
    diagonal: Floats
    gradient: Floats
    rise: Floats  # 0 where the coefficient can rise, else -inf
    fall: Floats  # 0 where it can fall, else inf


class Shrunk(NamedTuple):
    """Room for the rows that can still move, as a small problem whose whole kernel matrix is at hand."""

    dual: Dual
    cache: Cache
    active: Indices
    change: NDArray[np.float64]


class Workspace(NamedTuple):
    """One thread's buffers. They serve cell after cell, since fresh pages cost as much as the solving."""

    dual: Dual
    cache: Cache
    shrunk: Shrunk
    shared: Floats

    @classmethod
    def allocate(cls, size: int, shared_values: int, cache_bytes: int) -> Workspace:
        """For machines of up to ``size`` rows, in classes whose squared sizes add up to ``shared_values``."""

        def dual(size: int) -> Dual:
            return Dual(np.empty(size), *(aligned(size) for _ in Dual._fields[1:]))

        def cache(size: int, values: int) -> Cache:
            return Cache(aligned(values), np.arange(size), np.zeros(size + 1, np.int64))

        budget, few = cache_bytes // 4, min(size, SHRUNK_ROWS)
        shared = aligned(min(shared_values, budget // 2))
        shrunk = Shrunk(dual(few), cache(few, few**2), np.empty(size + WIDTH, np.int64), np.empty(size))
        return cls(dual(size), cache(size, max(min(size**2, budget - len(shared)), 2 * size)), shrunk, shared)


@inlined
def _mark(dual: Dual, row: int, penalty: float) -> None:
    limit = dual.sign[row] * penalty
    dual.rise[row] = 0.0 if dual.coefficients[row] < max(limit, 0.0) else -np.inf
    dual.fall[row] = 0.0 if dual.coefficients[row] > min(limit, 0.0) else np.inf


@inner
def _mark_all(dual: Dual, size: int, penalty: float) -> None:
    for row in range(size):
        _mark(dual, row, penalty)


@inner
def _add_multiple(total: NDArray[np.float64], values: Floats, factor: float) -> None:
    for row in range(len(total)):
        total[row] += factor * values[row]


@inlined
def list_rows(bits: int, first: int, rows: Indices, count: int) -> int:
    """Add to the ``count`` listed ``rows`` those of a block whose bits are set. Returns their new number."""
    while bits:
        rows[count], count, bits = first + first_bit(bits), count + 1, bits & (bits - 1)
    return count


@inlined
def _first_best(values: Lanes, places: Lanes) -> int:
    return int(lowest(if_less(values, highest(values), np.inf, places)))


@inlined
def _partner(dual: Dual, size: int, values: Floats, at: int, riser: int) -> int:
    """The row whose fall, with ``riser``'s rise, gains most. ``riser``'s kernel row is ``values[at:]``."""
    no_unrolling()
    top, own = filled(dual.gradient[riser]), filled(dual.diagonal[riser])
    best, places, place = filled(0.0), filled(0.0), counting_from(0.0)
    for row in range(0, size, WIDTH):
        slope = maximum(top - (load(dual.gradient, row) + load(dual.fall, row)), 0.0)
        curvature = multiply_add(load(values, at + row), -2.0, own + load(dual.diagonal, row))
        gain = slope * slope / maximum(curvature, FLAT)
        places, best, place = if_less(best, gain, place, places), maximum(gain, best), place + WIDTH
    return _first_best(best, places)


@inner
def _iterate(
    dual: Dual, rows: CellRows, cache: Cache, spans: MachineRows, penalty: float, tolerance: float, limit: int
) -> tuple[int, float, float]:
    """Step until within ``tolerance``, or ``limit`` times.

    Returns the steps, the highest gradient that can rise and the lowest that can fall.
    """
    no_unrolling()
    coefficients, values = dual.coefficients, cache.values
    steps, amount, rising, falling = 0, 0.0, 0, 0
    while True:
        best, worst, places, place = filled(-np.inf), filled(np.inf), filled(0.0), counting_from(0.0)
        for row in range(0, spans.size, WIDTH):
            gradient = load(dual.gradient, row)
            if steps:
                gradient = multiply_add(
                    load(values, falling + row) - load(values, rising + row), amount, gradient
                )
                store(dual.gradient, row, gradient)
            worst = minimum(gradient + load(dual.fall, row), worst)
            gradient = gradient + load(dual.rise, row)
            places, best, place = (
                if_less(best, gradient, place, places),
                maximum(gradient, best),
                place + WIDTH,
            )
        high, low = highest(best), lowest(worst)
        if not high - low >= tolerance or steps >= limit:
            return steps, high, low
        riser = _first_best(best, places)
        rising = fetch(rows, cache, spans, riser, riser)
        faller = _partner(dual, spans.size, values, rising, riser)
        falling = fetch(rows, cache, spans, faller, riser)
        ceiling, floor = max(dual.sign[riser] * penalty, 0.0), min(dual.sign[faller] * penalty, 0.0)
        headroom, legroom = ceiling - coefficients[riser], coefficients[faller] - floor
        curvature = dual.diagonal[riser] - 2.0 * values[rising + faller] + dual.diagonal[faller]
        amount = min((high - dual.gradient[faller]) / max(curvature, FLAT), min(headroom, legroom))
        coefficients[riser] = ceiling if amount == headroom else coefficients[riser] + amount
        coefficients[faller] = floor if amount == legroom else coefficients[faller] - amount
        _mark(dual, riser, penalty)
        _mark(dual, faller, penalty)
        steps += 1


@inlined
def _list_active(dual: Dual, size: int, high: float, low: float, active: Indices) -> int:
    """List the rows that are part of some violating pair, and return their number."""
    count = 0
    for row in range(0, size, WIDTH):
        gradient = load(dual.gradient, row)
        bits = at_most(low, gradient + load(dual.rise, row)) | at_most(gradient + load(dual.fall, row), high)
        count = list_rows(bits, row, active, count)
    return count


@inlined
def _shrink(
    dual: Dual, rows: CellRows, cache: Cache, spans: MachineRows, shrunk: Shrunk, count: int, size: int
) -> None:
    no_unrolling()
    small, active = shrunk.dual, shrunk.active
    for place in range(count, size):
        active[place] = active[0]
        small.coefficients[place] = small.sign[place] = small.gradient[place] = small.diagonal[place] = 0.0
    for place in range(count):
        row = active[place]
        small.coefficients[place], small.sign[place] = dual.coefficients[row], dual.sign[row]
        small.gradient[place], small.diagonal[place] = dual.gradient[row], dual.diagonal[row]
        at = fetch(rows, cache, spans, row, row)
        for other in range(size):
            # Unsigned offsets spare the test for a negative index.
            shrunk.cache.values[np.uint64(place * size + other)] = cache.values[np.uint64(at + active[other])]


@inlined
def _unshrink(
    dual: Dual, rows: CellRows, cache: Cache, spans: MachineRows, shrunk: Shrunk, count: int
) -> None:
    no_unrolling()
    # Large moves cancel each other, so they are added up in float64.
    change = shrunk.change
    for other in range(spans.size):
        change[other] = 0.0
    for place in range(count):
        row = shrunk.active[place]
        moved = shrunk.dual.coefficients[place] - dual.coefficients[row]
        if moved:
            dual.coefficients[row] = shrunk.dual.coefficients[place]
            dual.rise[row], dual.fall[row] = shrunk.dual.rise[place], shrunk.dual.fall[place]
            at = fetch(rows, cache, spans, row, row)
            _add_multiple(change[: spans.size], cache.values[at:], moved)
    for other in range(spans.size):
        dual.gradient[other] -= change[other]


@inlined
def optimise(
    work: Workspace, rows: CellRows, spans: MachineRows, penalty: float, tolerance: float, limit: int
) -> tuple[float, bool]:
    """Go on from the present coefficients. Returns the bias and whether the machine converged."""
    no_unrolling()
    dual, cache, shrunk = work.dual, work.cache, work.shrunk
    _mark_all(dual, spans.size, penalty)
    spent, stint = 0, STEPS_BEFORE_SHRINKING
    while True:
        steps, high, low = _iterate(dual, rows, cache, spans, penalty, tolerance, min(stint, limit - spent))
        spent += steps
        if not high - low >= tolerance or spent >= limit:
            break
        count = _list_active(dual, spans.size, high, low, shrunk.active)
        size, stint = (count + WIDTH - 1) // WIDTH * WIDTH, STEPS_BEFORE_SHRINKING
        if size <= min(spans.size // 2, SHRUNK_ROWS) and GATHER_COST * size**2 <= spent * spans.size:
            _shrink(dual, rows, cache, spans, shrunk, count, size)
            _mark_all(shrunk.dual, size, penalty)
            stint = min(SHRUNK_STEPS_A_ROW * size, limit - spent)
            small = MachineRows(size, size, size, size)
            spent += _iterate(shrunk.dual, rows, shrunk.cache, small, penalty, tolerance, stint)[0]
            _unshrink(dual, rows, cache, spans, shrunk, count)
            stint = WIDTH
    total, free = 0.0, 0
    for row in range(0, spans.size, WIDTH):
        free = list_rows(at_most(load(dual.fall, row), load(dual.rise, row)), row, shrunk.active, free)
    for place in range(free):
        total += dual.gradient[shrunk.active[place]]
    return total / free if free else (high + low) / 2, high - low < tolerance
