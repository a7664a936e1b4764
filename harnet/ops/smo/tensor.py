"""The reference: many machines take their steps together, in tensor operations."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from harnet.ops.chunking import slices
from harnet.ops.devices import widest_float
from harnet.ops.kernel_sums.tensor import kernel_values
from harnet.ops.rows import before, chosen_first, take_rows

REST = -1
#: Stands in for a curvature that is not positive.
FLAT = 1e-12
STEPS_BETWEEN_SYNCS = 16
#: What is held for each row of a machine, beside the row itself.
SOLVER_BYTES = 128


class Assignment(NamedTuple):
    """``P`` machines in each of ``B`` cells, to be fitted at ``L`` penalties."""

    x: Tensor  # [B, N, D]
    y: Tensor  # [B, N], -1 for padding
    counts: Tensor  # [B, class], each class's rows
    sides: Tensor  # [P, 2]: a machine's positive class, and its negative one (REST for all machines or none)
    contested: Tensor  # [B, P]: whether a machine has rows on both sides, and so is to be solved
    gamma: Tensor  # [B]
    degree: int  # 0 for the RBF kernel
    penalties: Tensor  # [B, L], rising
    tolerance: float
    limit: int  # the most steps for one machine at one penalty


class Solution(NamedTuple):
    """Each machine's support vectors, in order of class and row. One that was not solved has none."""

    rows: Tensor  # [B, L, P, W], 0 for padding
    coefficients: Tensor  # [B, L, P, W], 0 for padding
    bias: Tensor  # [B, L, P], 0 if not solved
    converged: Tensor  # [B, L, P]


def _extremes(
    coefficients: Tensor, gradient: Tensor, floor: Tensor, ceiling: Tensor
) -> tuple[Tensor, Tensor]:
    """The gradient where a coefficient can rise (else -inf), and where it can fall (else inf)."""
    return gradient.where(coefficients < ceiling, -torch.inf), gradient.where(coefficients > floor, torch.inf)


def _step(
    coefficients: Tensor,
    gradient: Tensor,
    floor: Tensor,
    ceiling: Tensor,
    points: Tensor,
    norms: Tensor,
    diagonal: Tensor,
    gamma: Tensor,
    *,
    degree: int,
    tolerance: float,
) -> None:
    """Move the best pair of each machine that has not converged, in place."""

    def kernel_row(row: Tensor) -> Tensor:
        products = (take_rows(points, row) @ points.mT)[:, 0]
        return kernel_values(products, norms, norms.gather(1, row), gamma, degree)

    can_rise, can_fall = _extremes(coefficients, gradient, floor, ceiling)
    high, riser = can_rise.max(1, keepdim=True)
    slope = (high - can_fall).clamp_min_(0)
    rising = kernel_row(riser)
    curvature = (diagonal + diagonal.gather(1, riser)).sub_(rising, alpha=2).clamp_min_(FLAT)
    faller = (slope * slope / curvature).argmax(1, keepdim=True)
    pair = torch.cat([riser, faller], 1)
    now, bounds = (
        coefficients.gather(1, pair),
        torch.cat([ceiling.gather(1, riser), floor.gather(1, faller)], 1),
    )
    room = (bounds - now).abs()
    amount = torch.minimum(slope.gather(1, faller) / curvature.gather(1, faller), room.amin(1, keepdim=True))
    amount = amount.where(slope.amax(1, keepdim=True) >= tolerance, 0)
    coefficients.scatter_(1, pair, torch.where(amount == room, bounds, now + torch.cat([amount, -amount], 1)))
    gradient += amount.float() * (kernel_row(faller) - rising)


def optimise(
    points: Tensor, sign: Tensor, gamma: Tensor, degree: int, penalties: Tensor, tolerance: float, limit: int
) -> tuple[Tensor, Tensor, Tensor]:
    """Fit ``Q`` machines at each of their penalties, starting each from the solution for the one before.

    Args:
        points: ``[Q, n, D]`` in the device's widest float, since squared distances come from products.
        sign: ``[Q, n]``: 1 or -1, and 0 for padding.
        gamma: ``[Q, 1]``.
        penalties: ``[Q, L]``, rising.
        limit: The most steps for one machine at one penalty.

    Returns:
        The signed coefficients ``[Q, L, n]``, the biases ``[Q, L]``, and whether each converged.
    """
    norms = torch.linalg.vecdot(points, points)
    diagonal = kernel_values(norms, norms, norms, gamma, degree)
    coefficients, gradient = torch.zeros_like(norms), sign.float().clone()
    solutions = []
    for penalty in penalties.to(points.dtype).unbind(1):
        floor, ceiling = (sign * penalty[:, None]).clamp_max(0), (sign * penalty[:, None]).clamp_min(0)
        live = torch.arange(len(points), device=points.device)
        state = [coefficients.clone(), gradient.clone(), floor, ceiling, points, norms, diagonal, gamma]
        for spent in range(0, limit, STEPS_BETWEEN_SYNCS):
            for _ in range(min(STEPS_BETWEEN_SYNCS, limit - spent)):
                _step(*state, degree=degree, tolerance=tolerance)
            coefficients[live], gradient[live] = state[:2]
            can_rise, can_fall = _extremes(*state[:4])
            unfinished = (can_rise.amax(1) - can_fall.amin(1) >= tolerance).nonzero()[:, 0]
            if not len(unfinished):
                break
            if len(unfinished) < len(live):
                live, state = live[unfinished], [part[unfinished] for part in state]
        can_rise, can_fall = _extremes(coefficients, gradient, floor, ceiling)
        high, low, free = can_rise.amax(1), can_fall.amin(1), can_rise == can_fall
        mean = gradient.where(free, 0).sum(1, dtype=points.dtype) / free.sum(1)
        bias = torch.where(free.any(1), mean.float(), (high + low) / 2)
        solutions.append((coefficients.float().clone(), bias, high - low < tolerance))
    found, biases, converged = (torch.stack(parts, 1) for parts in zip(*solutions, strict=True))
    return found, biases, converged


def run(assignment: Assignment, budget: int) -> Solution:
    x, y, counts, sides, contested, gamma, degree, penalties, tolerance, limit = assignment
    cells, length, features = x.shape
    labels, order = y.where(y >= 0, counts.shape[1]).sort(dim=1, stable=True)
    # A machine's rows are two spans of `order`. Against the rest, the first span holds them all.
    starts, sizes = (counts.cumsum(1) - counts)[:, sides], counts[:, sides]
    if sides[0, 1] == REST:
        starts, sizes = torch.zeros_like(starts), torch.zeros_like(sizes)
        sizes[..., 0] = counts.sum(1, keepdim=True)
    totals = sizes.sum(-1) * contested
    steps = torch.arange(max(int(totals.max()), 1), device=x.device)
    every = torch.arange(contested.numel(), device=x.device)
    parts = []
    for piece in slices(
        len(every), len(steps) * (24 * features + SOLVER_BYTES + 16 * penalties.shape[1]), budget
    ):
        cell, machine = every[piece] // len(sides), every[piece] % len(sides)
        start, first = starts[cell, machine], sizes[cell, machine, :1]
        at = torch.where(steps < first, start[:, :1] + steps, start[:, 1:] + steps - first).clamp_max(
            length - 1
        )
        real = before(totals[cell, machine], len(steps))
        sign = torch.where(labels[cell[:, None], at] == sides[machine, :1], 1.0, -1.0) * real
        rows = order[cell[:, None], at]
        points = x[cell[:, None], rows].masked_fill_(~real[..., None], 0).to(widest_float(x.device))
        parts.append(
            (rows, *optimise(points, sign, gamma[cell, None], degree, penalties[cell], tolerance, limit))
        )
    rows, found, bias, converged = (torch.cat(column) for column in zip(*parts, strict=True))
    places = chosen_first(found.flatten(0, 1) != 0)[0].unflatten(0, bias.shape)
    found = found.gather(2, places)
    rows = rows.gather(1, places.flatten(1)).view_as(places) * (found != 0)
    results = (rows, found, bias.where(contested.view(-1, 1), 0), converged)
    return Solution(*(part.unflatten(0, (cells, -1)).transpose(1, 2) for part in results))
