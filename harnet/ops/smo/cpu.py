"""Sequential minimal optimisation on a CPU, with LIBSVM's second-order pair selection and stopping rule.

The variables are the signed coefficients ``y * alpha``, and the gradient is ``y - K @ coefficients``. A step
moves an amount from a coefficient that can fall to one that can rise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harnet.ops.lanes import (
    WIDTH,
    Floats,
    Indices,
    Lanes,
    aligned,
    compiled,
    counting_from,
    filled,
    highest,
    if_less,
    inlined,
    inner,
    interleave,
    load,
    lowest,
    maximum,
    minimum,
    multiply_add,
    no_unrolling,
    store,
)
from harnet.ops.smo.gram import Cache, Rows, Spans, cell_row, fetch

#: Stands in for a curvature that is not positive.
FLAT = 1e-12
#: The most rows that a shrunk problem has. It is fixed, so that results do not depend on the memory budget.
SHRUNK_ROWS = 1024
STEPS_BEFORE_SHRINKING = 200
SHRUNK_STEPS_A_ROW = 30
#: Gathering one value of a shrunk problem's kernel matrix costs as much as this many rows of a step.
GATHER_COST = 4


class Dual(NamedTuple):
    """A machine's variables. A row that only fills a block has sign 0, and can neither rise nor fall."""

    coefficients: NDArray[np.float64]
    sign: Floats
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
    dual: Dual, rows: Rows, cache: Cache, spans: Spans, penalty: float, tolerance: float, limit: int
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
    for row in range(size):
        gradient, active[count] = dual.gradient[row], row
        count += (gradient + dual.rise[row] >= low) | (gradient + dual.fall[row] <= high)
    return count


@inlined
def _shrink(
    dual: Dual, rows: Rows, cache: Cache, spans: Spans, shrunk: Shrunk, count: int, size: int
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
def _unshrink(dual: Dual, rows: Rows, cache: Cache, spans: Spans, shrunk: Shrunk, count: int) -> None:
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
            for other in range(spans.size):
                change[other] += moved * cache.values[np.uint64(at + other)]
    for other in range(spans.size):
        dual.gradient[other] -= change[other]


@inlined
def _optimise(
    work: Workspace, rows: Rows, spans: Spans, penalty: float, tolerance: float, limit: int
) -> tuple[float, bool]:
    """Go on from the present coefficients. Returns the bias and whether the machine converged."""
    no_unrolling()
    dual, cache, shrunk = work.dual, work.cache, work.shrunk
    for row in range(spans.size):
        _mark(dual, row, penalty)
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
            for place in range(size):
                _mark(shrunk.dual, place, penalty)
            stint = min(SHRUNK_STEPS_A_ROW * size, limit - spent)
            small = Spans(size, size, size, size)
            spent += _iterate(shrunk.dual, rows, shrunk.cache, small, penalty, tolerance, stint)[0]
            _unshrink(dual, rows, cache, spans, shrunk, count)
            stint = WIDTH
    total, free = 0.0, 0
    for row in range(spans.size):
        if dual.rise[row] == dual.fall[row]:
            total, free = total + dual.gradient[row], free + 1
    return total / free if free else (high + low) / 2, high - low < tolerance


@compiled
def _solve(
    work: Workspace,
    rows: Rows,
    labels: Indices,
    diagonal: Floats,
    machines: Indices,
    penalties: NDArray[np.float64],
    tolerance: float,
    limit: int,
    entries: Indices,
    coefficients: Floats,
    bias: Floats,
    converged: NDArray[np.bool_],
) -> int:
    no_unrolling()
    dual, cache, count = work.dual, work.cache, 0
    for machine in range(len(machines)):
        spans = Spans(machines[machine, 1], machines[machine, 2], machines[machine, 3], machines[machine, 4])
        # Against the rest, every machine has the same rows, and so can keep the cache.
        if machine == 0 or spans.first_size < spans.size:
            cache.row_in[-1] = 0
            for row in range(spans.size):
                cache.slot_of[row] = -1
        for row in range(spans.size):
            point = cell_row(spans, row)
            sign = 1.0 if labels[point] == machines[machine, 0] else -1.0 if labels[point] >= 0 else 0.0
            dual.sign[row] = dual.gradient[row] = sign
            dual.coefficients[row], dual.diagonal[row] = 0.0, diagonal[point]
        for level in range(len(penalties)):
            outcome = _optimise(work, rows, spans, penalties[level], tolerance, limit)
            bias[level, machine], converged[level, machine] = outcome
            first = count
            for row in range(spans.size):
                if dual.coefficients[row]:
                    entries[count, 0], entries[count, 1] = level, machine
                    entries[count, 2], entries[count, 3] = count - first, cell_row(spans, row)
                    coefficients[count] = dual.coefficients[row]
                    count += 1
    return count


def solve(
    work: Workspace,
    x: Floats,
    y: Indices,
    sides: Indices,
    kernel: tuple[float, int],
    penalties: NDArray[np.float64],
    tolerance: float,
    limit: int,
) -> tuple[Indices, Floats, Floats, NDArray[np.bool_]]:
    """Fit machines on one cell, at each of the rising ``penalties`` in turn.

    Args:
        x: ``[N, D]``.
        y: ``[N]``, -1 for padding.
        sides: ``[machine, 2]``: the positive and the negative class (-1 for the rest), which both have rows.
        kernel: ``gamma`` and ``degree``.

    Returns:
        The coefficients that are not zero, as ``[entry, 4]`` (penalty, machine, place among the machine's
        entries, row) and ``[entry]``; then the biases and convergence, ``[penalty, machine]``.
    """
    by_class = [np.flatnonzero(y == label) for label in range(y.max() + 1)]
    order = np.concatenate([part for rows in by_class for part in (rows, np.full(-len(rows) % WIDTH, -1))])
    sizes = np.array([len(rows) + -len(rows) % WIDTH for rows in by_class])
    starts = sizes.cumsum() - sizes
    positive, negative = sides.T
    machines = np.stack(
        [positive, starts[positive], sizes[positive], starts[negative], sizes[sides].sum(1)], 1
    )
    machines[negative < 0, 1:] = 0, len(order), 0, len(order)
    ordered = x.take(np.where(order < 0, order.max(), order), axis=0)
    gamma, degree = kernel
    diagonal = (
        np.einsum("nd,nd->n", ordered, ordered) ** degree if degree else np.zeros(len(order), np.float32)
    )
    rows = Rows(interleave(ordered), gamma, degree, work.shared, np.append(np.full(len(order), -1), 0))
    room = len(penalties) * machines[:, -1].sum()
    entries, coefficients = np.empty((room, 4), np.int64), np.empty(room, np.float32)
    bias = np.empty((len(penalties), len(sides)), np.float32)
    converged = np.empty(bias.shape, np.bool_)
    labels = np.where(order < 0, -1, y[order])
    count = _solve(
        work,
        rows,
        labels,
        diagonal,
        machines,
        penalties,
        tolerance,
        limit,
        entries,
        coefficients,
        bias,
        converged,
    )
    entries[:count, 3] = order[entries[:count, 3]]
    return entries[:count].copy(), coefficients[:count].copy(), bias, converged
