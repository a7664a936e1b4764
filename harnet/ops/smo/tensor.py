"""The reference: many machines step together, in float32, and leave the batch as they finish.

A step that read all of a machine's rows would wait on memory. So each round takes a working set, steps within
it alone, and then updates the other rows' gradient with one product. It ends at the same stopping rule.
"""

from __future__ import annotations

from functools import partial

import torch
from torch import Tensor

from harnet.ops.chunking import CACHE_BYTES, by_cells
from harnet.ops.kernel_sums.tensor import factors, finish
from harnet.ops.smo.machines import (
    FLAT,
    WORKING_SET,
    Assignment,
    Duals,
    Optimiser,
    Solution,
    movable,
    solve_with,
)

STEPS_A_ROUND = 96
STEPS_BETWEEN_SYNCS = 16
#: A round ends when the working set's violation has fallen to this share, since other rows then matter more.
ROUND_GOAL = 0.03
#: Ties between rows are broken by up to this share of the violation, in a fixed but scattered order.
TIE_BREAK, GOLDEN_RATIO = 0.02, 0.618034
#: Machines update their gradient in groups, by how many multiples of this many coefficients have moved.
GROUP_STEP = 16
#: Puts a row behind all others. Adding it is several times as quick as choosing by a mask.
BARRED = 1e37


def _working_set(rising: Tensor, falling: Tensor, gap: Tensor) -> Tensor:
    """The highest gradients that can rise and the lowest that can fall, a quarter each; then free rows."""
    spread = (torch.arange(rising.shape[1], device=gap.device) * GOLDEN_RATIO).frac_()
    luck, taken, rows = TIE_BREAK * gap * spread, torch.zeros_like(rising), []
    for merit, parts in ((rising + luck, 4), (luck - falling, 4), ((rising == falling) + spread, 2)):
        rows.append(merit.clamp_min_(-BARRED).add_(taken).topk(WORKING_SET // parts, 1, sorted=False).indices)
        taken.scatter_(1, rows[-1], -torch.inf)
    return torch.cat(rows, 1).sort(1).values


def _steps(
    gram: Tensor, gradient: Tensor, headroom: Tensor, legroom: Tensor, goal: Tensor, left: Tensor
) -> Tensor:
    """How far each coefficient ``[Q, q]`` moves. This uses up its rooms and the steps ``left``."""
    diagonal, moved = gram.diagonal(dim1=1, dim2=2).clone(), torch.zeros_like(gradient)
    starts, gram = WORKING_SET * torch.arange(len(gram), device=gram.device), gram.flatten(0, 1)
    for step in range(1, STEPS_A_ROUND + 1):
        high, riser = gradient.add(headroom.sign().sub_(1), alpha=BARRED).max(1, keepdim=True)
        slope = (high - gradient).mul_(legroom.sign()).clamp_min_(0)
        rising = gram.index_select(0, starts + riser[:, 0])
        newton = slope / (diagonal + diagonal.gather(1, riser)).sub_(rising, alpha=2).clamp_min_(FLAT)
        faller = (slope * newton).argmax(1, keepdim=True)
        going = (slope.amax(1, keepdim=True) >= goal) & (left > 0)
        room = torch.minimum(headroom.gather(1, riser), legroom.gather(1, faller))
        amount = torch.minimum(newton.gather(1, faller), room).mul_(going)
        move = torch.zeros_like(moved).scatter_(1, riser, amount).scatter_(1, faller, -amount)
        moved += move
        headroom -= move
        legroom += move
        gradient.addcmul_(gram.index_select(0, starts + faller[:, 0]).sub_(rising), amount)
        left.add_(going, alpha=-1)
        if step % STEPS_BETWEEN_SYNCS == 0 and not going.any():
            break
    return moved


def _rows(table: Tensor, index: Tensor) -> Tensor:
    return table.index_select(0, index.flatten()).unflatten(0, index.shape)


def _optimise(duals: Duals, assignment: Assignment, first: Tensor, second: Tensor, budget: int) -> None:
    def change(chosen: Tensor, points: Tensor, moved: Tensor) -> list[Tensor]:
        return [
            (moved[:, None] @ finish(_rows(first, chosen) @ _rows(second, points).mT, assignment.degree))[
                :, 0
            ]
        ]

    machines = torch.arange(len(duals.at), device=first.device)
    left = torch.full_like(machines[:, None], assignment.limit)
    coefficients, gradient, bound = duals.coefficients, duals.gradient, duals.bound
    points = duals.at + assignment.x.shape[1] * duals.cell[:, None]
    while True:
        rising, falling = movable(coefficients, gradient, bound)
        gap = rising.amax(1, keepdim=True) - falling.amin(1, keepdim=True)
        live = ((gap >= assignment.tolerance) & (left > 0)).nonzero()[:, 0]
        if not len(live):
            return
        state = (machines, left, coefficients, gradient, bound, points, rising, falling, gap)
        machines, left, coefficients, gradient, bound, points, rising, falling, gap = (
            part.index_select(0, live) for part in state
        )

        rows = _working_set(rising, falling, gap)
        now, slopes, ends, chosen = (part.gather(1, rows) for part in (coefficients, gradient, bound, points))
        floor, ceiling = ends.clamp_max(0), ends.clamp_min(0)
        headroom, legroom = ceiling - now, now - floor
        gram = finish(_rows(first, chosen) @ _rows(second, chosen).mT, assignment.degree)
        moved = _steps(
            gram, slopes, headroom, legroom, (ROUND_GOAL * gap).clamp_min(assignment.tolerance / 2), left
        )
        now = (now + moved).clamp(floor, ceiling).where(headroom > 0, ceiling).where(legroom > 0, floor)
        places, counts = (moved == 0).byte().argsort(dim=1, stable=True), moved.count_nonzero(1)
        groups = (counts + GROUP_STEP - 1) // GROUP_STEP
        for group in set(groups.tolist()) - {0}:
            members = (groups == group).nonzero()[:, 0]
            some = places[members, : group * GROUP_STEP]
            parts = (chosen[members].gather(1, some), points[members], moved[members].gather(1, some))
            machine_bytes = 4 * points.shape[1] * (some.shape[1] + first.shape[1])
            gradient[members] -= by_cells(change, parts, machine_bytes, budget)[0]
        duals.coefficients[machines], duals.gradient[machines] = coefficients.scatter_(1, rows, now), gradient


def run(assignment: Assignment, budget: int) -> Solution:
    def optimiser(ordered: Assignment) -> Optimiser:
        x = ordered.x
        first, second = (form.flatten(0, 1) for form in factors(x, x[:, :1], ordered.gamma, ordered.degree))
        piece = min(budget, CACHE_BYTES) if x.device.type == "cpu" else budget
        return partial(_optimise, assignment=ordered, first=first, second=second, budget=piece)

    return solve_with(
        optimiser, assignment, 4 * WORKING_SET * (WORKING_SET + 2 * assignment.x.shape[2]), budget
    )
