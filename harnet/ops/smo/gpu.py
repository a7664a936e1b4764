"""The Triton back end: a program a binary machine, with the whole loop of steps inside the kernel.

Where a cell's kernel matrix fits the budget, a batched product gives it, and a step reads two of its rows.
Otherwise a step works those rows out from the features.

A step passes over the machine's rows twice, a tile at a time. A machine that is one tile keeps its variables
in registers. Larger ones keep them in memory between the passes.

Threads of one program pass values to each other through that memory. Triton orders none of this by itself,
so a barrier stands between every write and another thread's read, and between that read and the next write.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor
from torch.nn.functional import pad
from triton.language import tensor

from harnet.ops.chunking import slices
from harnet.ops.dispatch import OutOfReachError
from harnet.ops.kernel_sums.tensor import factors
from harnet.ops.launch import launch
from harnet.ops.smo import machines
from harnet.ops.smo.machines import Assignment, Duals, Optimiser, Solution, solve_with

#: Rows at a time. No fewer than a program has threads, so that each row is one thread's alone.
TILE = 512
#: With a kernel matrix, a machine of up to so many rows is one tile.
LARGEST_TILE = 2048
WARPS = 8
#: Features whose loads are in flight together.
UNROLL = tl.constexpr(8)
FLAT, INF = tl.constexpr(machines.FLAT), tl.constexpr(float("inf"))
#: A launch ends after a machine has passed over this many values, so that an interrupt is soon heard.
VALUES_A_LAUNCH = 2**27
#: A step over fewer values than this is no quicker.
FEWEST_VALUES = 2**14


@triton.jit
def _expm1(value: tensor) -> tensor:
    """``exp(value) - 1`` for ``value <= 0``. Near 0 a series keeps the digits that the difference loses."""
    near = tl.maximum(value, -0.35)
    series = ((near * (1 / 5040) + 1 / 720) * near + 1 / 120) * near + 1 / 24
    series = ((series * near + 1 / 6) * near + 0.5) * near * near + near
    return tl.where(value > -0.35, series, tl.exp(value) - 1)


@triton.jit
def _kernel_row(
    points: tensor, pivot: tensor, at: tensor, real: tensor, length: tensor, features: tensor, gamma: tensor,
    degree: tensor, rbf: tl.constexpr, stored: tl.constexpr,
) -> tensor:  # fmt: skip
    """The kernel between a cell's row ``pivot`` and its rows ``at``.

    ``points`` is ``[feature, length]``, or if ``stored`` the products ``[length, length]`` of ``factors``.
    """
    if stored:
        total = tl.load(points + pivot * length + at, real, 0.0)
    else:
        total = tl.zeros(at.shape, tl.float32)
        for start in range(0, features, UNROLL):
            for offset in tl.static_range(UNROLL):
                column = points + (start + offset) * length
                own, others = tl.load(column + pivot), tl.load(column + at, real, 0.0)
                if rbf:
                    total += (others - own) * (others - own)
                else:
                    total += others * own
    if rbf:
        values = _expm1(tl.minimum(total, 0.0) if stored else total * -gamma)
    else:
        values = total
        for _ in range(1, degree):
            values *= total
    return values


@triton.jit
def _variables(
    at: tensor, bounds: tensor, coefficients: tensor, gradients: tensor, rows: tensor, size: tensor
) -> tuple:
    real = rows < size
    return (
        tl.load(at + rows, real, 0),
        tl.load(bounds + rows, real, 0.0),
        tl.load(coefficients + rows, real, 0.0),
        tl.load(gradients + rows, real, 0.0),
    )


@triton.jit
def _keep_best(values: tensor, rows: tensor, best: tensor, places: tensor) -> tuple:
    """Each lane's running maximum and its first row. Lanes are compared only when a pass is over."""
    return tl.maximum(values, best), tl.where(values > best, rows, places)


@triton.jit
def _first_best(best: tensor, places: tensor) -> tuple:
    top = tl.max(best)
    return top, tl.min(tl.where(best == top, places, 2**31 - 1))


@triton.jit(do_not_specialize=["width", "length", "features", "degree", "limit"])
def optimise(
    all_points: tensor, all_diagonals: tensor, gammas: tensor, cells: tensor, sizes: tensor, at: tensor,
    bounds: tensor, coefficients: tensor, gradients: tensor, risings: tensor, unfinished: tensor,
    width: tensor, length: tensor, features: tensor, degree: tensor, tolerance: tensor, limit: tensor,
    rbf: tl.constexpr, stored: tl.constexpr, tile: tl.constexpr, tiled: tl.constexpr,
) -> None:  # fmt: skip
    machine = tl.program_id(0).to(tl.int64)
    cell, size = tl.load(cells + machine), tl.load(sizes + machine).to(tl.int32)
    points, diagonal = all_points + cell * features * length, all_diagonals + cell * length
    gamma, own = tl.load(gammas + cell), machine * width
    at, bounds, risings = at + own, bounds + own, risings + own
    coefficients, gradients = coefficients + own, gradients + own
    lanes, rising = tl.arange(0, tile), tl.zeros([tile], tl.float32)
    others, bound, now, gradient = _variables(at, bounds, coefficients, gradients, lanes, size)

    steps, going, gap = 0, True, 0.0
    riser, faller, second = 0, 0, 0
    amount, risen, fallen = 0.0, 0.0, 0.0
    while going:
        # Apply the last step, if there is one, and find the gradient's extremes.
        best, worst = tl.full([tile], -INF, tl.float32), tl.full([tile], INF, tl.float32)
        places = tl.zeros([tile], tl.int32)
        for start in range(0, size, tile):
            rows = start + lanes
            real = rows < size
            if tiled:
                others, bound, now, gradient = _variables(at, bounds, coefficients, gradients, rows, size)
            if steps > 0:
                if tiled:
                    rising = tl.load(risings + rows, real, 0.0)
                row = _kernel_row(points, second, others, real, length, features, gamma, degree, rbf, stored)
                gradient += amount * (row - rising)
                now = tl.where(rows == riser, risen, tl.where(rows == faller, fallen, now))
                tl.store(coefficients + rows, now, (rows == riser) | (rows == faller))
                if tiled:
                    tl.store(gradients + rows, gradient, real)
            best, places = _keep_best(
                tl.where(now < tl.maximum(bound, 0.0), gradient, -INF), rows, best, places
            )
            worst = tl.minimum(worst, tl.where(now > tl.minimum(bound, 0.0), gradient, INF))
        high, riser = _first_best(best, places)
        gap = high - tl.min(worst)
        going = (gap >= tolerance) & (steps < limit)
        tl.debug_barrier()

        if going:
            # The partner is the row whose fall, with the riser's rise, gains most.
            first = tl.load(at + riser)
            top = tl.load(diagonal + first)
            gains, partners = tl.zeros([tile], tl.float32), tl.zeros([tile], tl.int32)
            newtons = tl.zeros([tile], tl.float32)
            for start in range(0, size, tile):
                rows = start + lanes
                real = rows < size
                if tiled:
                    others, bound, now, gradient = _variables(at, bounds, coefficients, gradients, rows, size)
                slope = tl.where(now > tl.minimum(bound, 0.0), tl.maximum(high - gradient, 0.0), 0.0)
                rising = _kernel_row(
                    points, first, others, real, length, features, gamma, degree, rbf, stored
                )
                if tiled:
                    tl.store(risings + rows, rising, real)
                curvatures = -2 * rising if rbf else top + tl.load(diagonal + others) - 2 * rising
                newton = slope / tl.maximum(curvatures, FLAT)
                newtons = tl.where(slope * newton > gains, newton, newtons)
                gains, partners = _keep_best(slope * newton, rows, gains, partners)
            faller = _first_best(gains, partners)[1]
            amount = tl.max(tl.where(partners == faller, newtons, 0.0))

            # Every thread works out the same step from the same few values.
            second = tl.load(at + faller)
            ceiling, floor = (
                tl.maximum(tl.load(bounds + riser), 0.0),
                tl.minimum(tl.load(bounds + faller), 0.0),
            )
            risen, fallen = tl.load(coefficients + riser), tl.load(coefficients + faller)
            headroom, legroom = ceiling - risen, fallen - floor
            amount = tl.minimum(amount, tl.minimum(headroom, legroom))
            risen = tl.where(amount == headroom, ceiling, risen + amount)
            fallen = tl.where(amount == legroom, floor, fallen - amount)
            steps += 1
            tl.debug_barrier()
    if not tiled:
        tl.store(gradients + lanes, gradient, lanes < size)
    tl.store(unfinished + machine, (gap >= tolerance).to(tl.int32))


def _optimise(duals: Duals, assignment: Assignment, points: Tensor, cells: slice, stored: bool) -> None:
    """Step the machines of some ``cells`` to the end. ``points`` is of those cells alone."""
    x, degree, limit = assignment.x[cells], assignment.degree, assignment.limit
    (count, width), (_, features, length) = duals.at.shape, points.shape
    diagonal = x.square().sum(2) ** degree if degree else x.new_zeros(x.shape[:2])
    rising, unfinished = torch.empty_like(duals.gradient), duals.cell.new_zeros(count, dtype=torch.int32)
    own = duals._replace(cell=duals.cell - cells.start, at=duals.at.int())
    tensors = (points, diagonal, assignment.gamma[cells].contiguous(), *own, rising, unfinished)
    tiled = not stored or width > LARGEST_TILE
    tile = TILE if tiled else max(TILE, triton.next_power_of_2(width))
    form: dict[str, Any] = {
        "rbf": degree == 0,
        "stored": stored,
        "tile": tile,
        "tiled": tiled,
        "num_warps": WARPS,
    }
    stint = max(1, VALUES_A_LAUNCH // max(width * (1 if stored else features), FEWEST_VALUES))
    for spent in range(0, limit, stint):
        settings = (width, length, features, degree, assignment.tolerance, min(stint, limit - spent))
        launch(optimise, (count,), *tensors, *settings, **form)
        if not unfinished.any():
            break


def _by_cells(duals: Duals, cell_bytes: int, budget: int) -> Iterator[tuple[slice, Duals]]:
    """Consecutive cells within the budget, and views of their machines."""
    cell = duals.cell.cpu()
    first, last = int(cell[0]), int(cell[-1])
    for piece in slices(last + 1 - first, cell_bytes, budget):
        cells = slice(first + piece.start, min(first + piece.stop, last + 1))
        own = slice(int((cell < cells.start).sum()), int((cell < cells.stop).sum()))
        yield cells, Duals(*(part[own] for part in duals))


def _optimiser(assignment: Assignment, budget: int) -> Optimiser:
    x, gamma, degree = assignment.x, assignment.gamma, assignment.degree
    _, length, features = x.shape

    def with_matrices(duals: Duals) -> None:
        for cells, own in _by_cells(duals, 4 * length**2, budget):
            first, second = factors(x[cells], x[cells, :1], gamma[cells], degree)
            _optimise(own, assignment, first @ second.mT, cells, stored=True)

    if 4 * length**2 <= min(budget, 2**33 - 1):
        return with_matrices
    if (features + UNROLL.value) * length >= 2**31:
        raise OutOfReachError("a cell holds more than 2^31 values")
    points = pad(x.mT, (0, 0, 0, -features % UNROLL.value)).contiguous()
    return partial(_optimise, assignment=assignment, points=points, cells=slice(0, len(x)), stored=False)


def run(assignment: Assignment, budget: int) -> Solution:
    return solve_with(partial(_optimiser, budget=budget), assignment, 0, budget)
