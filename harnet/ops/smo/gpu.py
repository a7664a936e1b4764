"""The Triton back end: a program a binary machine, with the whole loop of steps inside the kernel.

A step passes over the machine's rows twice, a tile at a time, so one compiled kernel serves every size. The
variables stay in memory between the passes. At 30 features they are a seventh of what a step reads; the
rest is the cell's rows, which its machines share in the GPU's second cache.

Threads of one program pass values to each other through that memory. Triton orders none of this by itself,
so a barrier stands between every write and another thread's read, and between that read and the next write.
"""

from __future__ import annotations

import torch
import triton
import triton.language as tl
from torch.nn.functional import pad
from triton.language import tensor

from harnet.ops.dispatch import OutOfReachError
from harnet.ops.launch import launch
from harnet.ops.smo import machines
from harnet.ops.smo.machines import Assignment, Duals, Optimiser, Solution, solve_with

#: Rows at a time. No fewer than a program has threads, so that each row is one thread's alone.
TILE = tl.constexpr(512)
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
    degree: tensor, rbf: tl.constexpr,
) -> tensor:  # fmt: skip
    """The kernel between the row ``pivot`` of ``points[feature, length]`` and its rows ``at``."""
    total = tl.zeros([TILE], tl.float32)
    for start in range(0, features, UNROLL):
        for offset in tl.static_range(UNROLL):
            column = points + (start + offset) * length
            own, others = tl.load(column + pivot), tl.load(column + at, real, 0.0)
            if rbf:
                total += (others - own) * (others - own)
            else:
                total += others * own
    if rbf:
        values = _expm1(total * -gamma)
    else:
        values = total
        for _ in range(1, degree):
            values *= total
    return values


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
    bounds: tensor, coefficients: tensor, gradients: tensor, rising: tensor, unfinished: tensor,
    width: tensor, length: tensor, features: tensor, degree: tensor, tolerance: tensor, limit: tensor,
    rbf: tl.constexpr,
) -> None:  # fmt: skip
    machine = tl.program_id(0).to(tl.int64)
    cell, size = tl.load(cells + machine), tl.load(sizes + machine).to(tl.int32)
    points, diagonal = all_points + cell * features * length, all_diagonals + cell * length
    gamma, own = tl.load(gammas + cell), machine * width
    at, bounds, rising = at + own, bounds + own, rising + own
    coefficients, gradients = coefficients + own, gradients + own
    lanes = tl.arange(0, TILE)

    steps, going, gap = 0, True, 0.0
    riser, faller, second = 0, 0, 0
    amount, risen, fallen = 0.0, 0.0, 0.0
    while going:
        # Apply the last step, if there is one, and find the gradient's extremes.
        best, worst = tl.full([TILE], -INF, tl.float32), tl.full([TILE], INF, tl.float32)
        places = tl.zeros([TILE], tl.int32)
        for start in range(0, size, TILE):
            rows = start + lanes
            real = rows < size
            gradient, bound = tl.load(gradients + rows, real, 0.0), tl.load(bounds + rows, real, 0.0)
            now = tl.load(coefficients + rows, real, 0.0)
            if steps > 0:
                others = tl.load(at + rows, real, 0)
                falling = _kernel_row(points, second, others, real, length, features, gamma, degree, rbf)
                gradient += amount * (falling - tl.load(rising + rows, real, 0.0))
                now = tl.where(rows == riser, risen, tl.where(rows == faller, fallen, now))
                tl.store(gradients + rows, gradient, real)
                tl.store(coefficients + rows, now, (rows == riser) | (rows == faller))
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
            gains, partners = tl.zeros([TILE], tl.float32), tl.zeros([TILE], tl.int32)
            for start in range(0, size, TILE):
                rows = start + lanes
                real = rows < size
                others = tl.load(at + rows, real, 0)
                can_fall = tl.load(coefficients + rows, real, 0.0) > tl.minimum(
                    tl.load(bounds + rows, real, 0.0), 0.0
                )
                slope = tl.where(can_fall, tl.maximum(high - tl.load(gradients + rows, real, 0.0), 0.0), 0.0)
                values = _kernel_row(points, first, others, real, length, features, gamma, degree, rbf)
                tl.store(rising + rows, values, real)
                curvatures = -2 * values if rbf else top + tl.load(diagonal + others) - 2 * values
                gains, partners = _keep_best(
                    slope * slope / tl.maximum(curvatures, FLAT), rows, gains, partners
                )
            faller = _first_best(gains, partners)[1]
            tl.debug_barrier()

            # Every thread works out the same step from the same few values.
            second = tl.load(at + faller)
            ceiling, floor = (
                tl.maximum(tl.load(bounds + riser), 0.0),
                tl.minimum(tl.load(bounds + faller), 0.0),
            )
            risen, fallen = tl.load(coefficients + riser), tl.load(coefficients + faller)
            headroom, legroom = ceiling - risen, fallen - floor
            curvature = tl.maximum(top + tl.load(diagonal + second) - 2 * tl.load(rising + faller), FLAT)
            amount = tl.minimum(
                (high - tl.load(gradients + faller)) / curvature, tl.minimum(headroom, legroom)
            )
            risen = tl.where(amount == headroom, ceiling, risen + amount)
            fallen = tl.where(amount == legroom, floor, fallen - amount)
            steps += 1
            tl.debug_barrier()
    tl.store(unfinished + machine, (gap >= tolerance).to(tl.int32))


def _optimiser(assignment: Assignment) -> Optimiser:
    x, degree, limit = assignment.x, assignment.degree, assignment.limit
    points = pad(x.mT, (0, 0, 0, -x.shape[2] % UNROLL.value)).contiguous()
    _, features, length = points.shape
    if features * length >= 2**31:
        raise OutOfReachError("a cell holds more than 2^31 values")
    diagonal = x.square().sum(2) ** degree if degree else x.new_zeros(x.shape[:2])
    cells = (points, diagonal, assignment.gamma.contiguous())

    def optimise_all(duals: Duals) -> None:
        count, width = duals.at.shape
        rising, unfinished = torch.empty_like(duals.gradient), duals.cell.new_zeros(count, dtype=torch.int32)
        state = (*duals._replace(at=duals.at.int()), rising, unfinished)
        stint = max(1, VALUES_A_LAUNCH // max(width * features, FEWEST_VALUES))
        for spent in range(0, limit, stint):
            settings = (width, length, features, degree, assignment.tolerance, min(stint, limit - spent))
            launch(optimise, (count,), *cells, *state, *settings, rbf=degree == 0, num_warps=WARPS)
            if not unfinished.any():
                break

    return optimise_all


def run(assignment: Assignment, budget: int) -> Solution:
    return solve_with(_optimiser, assignment, 0, budget)
