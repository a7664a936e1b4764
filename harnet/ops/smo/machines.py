"""What the solver is given and what it returns, and the layout that the tensor and Triton back ends share."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from harnet.ops.chunking import slices
from harnet.ops.rows import before, chosen_first, take_rows

REST = -1
#: Stands in for a curvature that is not positive.
FLAT = 1e-12
#: What is held for each row of a machine, and again for each of its penalties.
ROW_BYTES, LEVEL_BYTES = 64, 16
#: The rows among which the tensor version steps at a time. Machines are padded to a multiple of it.
WORKING_SET = 128


class Assignment(NamedTuple):
    """``P`` machines in each of ``B`` cells, to be fitted at ``L`` penalties."""

    x: Tensor  # [B, N, D]
    y: Tensor  # [B, N], -1 for padding
    counts: Tensor  # [B, class], each class's rows
    emphasis: Tensor  # [B, class], the factor on the penalty of each class's rows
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


class Duals(NamedTuple):
    """``Q`` machines of ``n`` rows, from any cells, at one penalty."""

    cell: Tensor  # [Q]
    size: Tensor  # [Q], the rows before the padding
    at: Tensor  # [Q, n], each row's place among its cell's rows, which are sorted by class
    bound: Tensor  # [Q, n]: a coefficient lies between this and 0; 0 for padding
    coefficients: Tensor  # [Q, n]
    gradient: Tensor  # [Q, n]


#: Steps machines, in place, until they converge or reach the limit.
Optimiser = Callable[[Duals], None]


def movable(coefficients: Tensor, gradient: Tensor, bound: Tensor) -> tuple[Tensor, Tensor]:
    """The gradient where a coefficient can rise (else -inf), and where it can fall (else inf)."""
    can_rise, can_fall = coefficients < bound.clamp_min(0), coefficients > bound.clamp_max(0)
    return gradient.where(can_rise, -torch.inf), gradient.where(can_fall, torch.inf)


def solve_with(
    optimiser_for: Callable[[Assignment], Optimiser], assignment: Assignment, extra_bytes: int, budget: int
) -> Solution:
    """Solve as many machines at a time as fit the budget, if the optimiser needs ``extra_bytes`` for each."""
    x, y, counts, emphasis, sides, contested, _, _, penalties, tolerance, _ = assignment
    labels, order = y.where(y >= 0, counts.shape[1]).sort(dim=1, stable=True)
    optimise = optimiser_for(assignment._replace(x=take_rows(x, order), y=labels))
    emphasis = pad(emphasis, (0, 1)).gather(1, labels)
    # A machine's rows are two spans of `order`. Against the rest, the first span holds them all.
    pairs = sides[:, 1] != REST
    starts = (counts.cumsum(1) - counts)[:, sides] * pairs[:, None]
    first = counts[:, sides[:, 0]].where(pairs, counts.sum(1, keepdim=True))
    sizes = (first + counts[:, sides[:, 1]] * pairs) * contested
    steps = torch.arange(-(-max(int(sizes.max()), 1) // WORKING_SET) * WORKING_SET, device=x.device)
    every = torch.arange(sizes.numel(), device=x.device)
    spans = (every // len(sides), sides[every % len(sides), :1], starts.flatten(0, 1), first.reshape(-1, 1))

    def solve(cell: Tensor, positive: Tensor, start: Tensor, first: Tensor, size: Tensor) -> list[Tensor]:
        real = before(size, len(steps))
        at = (steps + start[:, :1].where(steps < first, start[:, 1:] - first)) * real
        sign = torch.where(labels[cell[:, None], at] == positive, 1.0, -1.0) * real
        signed, state = sign * emphasis[cell[:, None], at], (torch.zeros_like(sign), sign)
        levels = []
        for penalty in penalties[cell].split(1, 1):
            duals = Duals(cell, size, at, signed * penalty, *state)
            optimise(duals)
            levels.append((duals.coefficients.clone(), *_outcome(duals, tolerance)))
        found, bias, converged = (torch.stack(parts, 1) for parts in zip(*levels, strict=True))
        places = chosen_first(found.flatten(0, 1) != 0)[0].unflatten(0, bias.shape)
        found = found.gather(2, places)
        rows = order[cell[:, None], at.gather(1, places.flatten(1))].view_as(places)
        return [rows * (found != 0), found, bias, converged]

    machine_bytes = extra_bytes + len(steps) * (ROW_BYTES + LEVEL_BYTES * penalties.shape[1])
    pieces = slices(len(every), machine_bytes, budget)
    parts = [solve(*(tensor[piece] for tensor in (*spans, sizes.flatten()))) for piece in pieces]
    width = max(part[0].shape[2] for part in parts)
    for part in parts:
        part[:2] = (pad(tensor, (0, width - tensor.shape[2])) for tensor in part[:2])
    whole = (torch.cat(column) for column in zip(*parts, strict=True))
    return Solution(*(tensor.unflatten(0, sizes.shape).transpose(1, 2) for tensor in whole))


def _outcome(duals: Duals, tolerance: float) -> tuple[Tensor, Tensor]:
    """The biases ``[Q]``, and whether each machine has converged."""
    rising, falling = movable(duals.coefficients, duals.gradient, duals.bound)
    high, low, free = rising.amax(1), falling.amin(1), rising == falling
    mean = (duals.gradient * free).sum(1) / free.sum(1)
    return mean.where(free.any(1), (high + low) / 2).where(duals.size > 0, 0), high - low < tolerance
