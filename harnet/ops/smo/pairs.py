"""The binary support vector machines of a batch of cells: fitting them, and scoring classes with them.

A cell has ``P`` machines (a pair of classes each, or a class against the rest) for each of ``L`` penalties.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from harnet.compute import Compute, widest_float
from harnet.ops.chunking import by_rows, piece_bytes, slices
from harnet.ops.class_tiles import value_range
from harnet.ops.lanes import WIDTH
from harnet.ops.references import CONSTANT, before, chosen_first, take_rows
from harnet.ops.smo.cpu import Workspace, solve
from harnet.ops.smo.gram import weighted_sums
from harnet.ops.smo.tensor import kernel_values, optimise
from harnet.ops.threads import run_slices
from harnet.reduction.problems import Problems

REST = -1
#: The decision value of a machine that has rows on one side only.
CERTAIN = 1e30
#: By this share the class with most votes leads the scores.
LEAD = 1e-3
ROWS_A_TASK = 4096
#: What the tensor solver holds for each row of a machine, beside the row itself.
SOLVER_BYTES = 128


class Machines(NamedTuple):
    """Fitted machines."""

    origin: Tensor  # [B, 1, D]; a row is rescaled as (x - origin) * scale
    scale: Tensor  # [B, 1, D]
    width: Tensor  # [B], the RBF kernel's gamma
    vectors: Tensor  # [B, S, D], the support vectors, rescaled
    members: Tensor  # [B, L * P, W], each machine's support vectors
    coefficients: Tensor  # [B, L * P, W], 0 for padding
    bias: Tensor  # [B, L * P]


class Assignment(NamedTuple):
    """What a solver is given."""

    problems: Problems
    origin: Tensor
    scale: Tensor
    contested: Tensor  # [B, P]: whether a machine has rows on both sides, and so is to be solved
    gamma: Tensor
    penalties: Tensor


class Solution(NamedTuple):
    """A solver's answer, with the ``E`` coefficients that are not zero."""

    entries: Tensor  # [E, 5]: cell, penalty, machine, place among the machine's entries, training row
    coefficients: Tensor  # [E]
    bias: Tensor  # [B, L, P]
    converged: Tensor  # [B, L, P]


@dataclass(frozen=True)
class Recipe:
    """The settings that all machines of a batch have in common."""

    kernel: str
    degree: int  # 0 for the RBF kernel
    strategy: str
    tolerance: float
    max_iterations: int
    compute: Compute

    def sides(self, n_classes: int, device: torch.device) -> Tensor:
        """``[P, 2]``: each machine's positive and negative class."""
        if self.strategy == "ovo" and n_classes > 1:
            return torch.tensor(list(combinations(range(n_classes), 2)), device=device)
        return torch.tensor([(label, REST) for label in range(n_classes)], device=device)

    def rescale(self, x: Tensor, origin: Tensor, scale: Tensor) -> Tensor:
        x = (x - origin).mul_(scale)
        return torch.nn.functional.normalize(x, dim=-1) if self.kernel == "normalised_polynomial" else x


def fit_machines(
    problems: Problems, recipe: Recipe, gamma: Tensor, penalties: Tensor
) -> tuple[Machines, Tensor]:
    """Fit with each cell's ``gamma[B]`` and rising ``penalties[B, L]``.

    Also returns how many of each cell's machines did not converge, ``[B]``.
    """
    origin, scale = _unit_box(problems, centred=recipe.kernel in ("rbf", "linear"))
    counts = problems.class_counts().long()
    sides = recipe.sides(problems.n_classes, counts.device)
    positives = counts[:, sides[:, 0]]
    negatives = torch.where(
        sides[:, 1] == REST, counts.sum(1, keepdim=True) - positives, counts[:, sides[:, 1]]
    )
    contested = (positives > 0) & (negatives > 0)
    solver = _solve_native if recipe.compute.native(problems.x) else _solve_tensors
    solution = solver(Assignment(problems, origin, scale, contested, gamma, penalties), recipe)

    cell, level, machine, place, row = solution.entries.unbind(1)
    used = torch.zeros_like(problems.y, dtype=torch.bool).index_put_((cell, row), contested.new_ones(()))
    shape = (*solution.bias.shape, int(place.max()) + 1 if len(place) else 1)
    members, coefficients = row.new_zeros(shape), solution.bias.new_zeros(shape)
    members[cell, level, machine, place] = used.cumsum(1)[cell, row] - 1
    coefficients[cell, level, machine, place] = solution.coefficients
    order, found = chosen_first(used)
    vectors = recipe.rescale(take_rows(problems.x, order), origin, scale)
    vectors.masked_fill_(~before(found, order.shape[1])[..., None], 0)
    bias = solution.bias.where(contested[:, None], torch.where(positives > 0, CERTAIN, -CERTAIN)[:, None])
    machines = Machines(
        origin, scale, gamma, vectors, members.flatten(1, 2), coefficients.flatten(1, 2), bias.flatten(1)
    )
    return machines, (contested[:, None] & ~solution.converged).sum((1, 2))


def _unit_box(problems: Problems, centred: bool) -> tuple[Tensor, Tensor]:
    """The origin and scale that put the training rows in [0, 1], with constant features left out.

    Machines that a shift does not change get the box centred, which costs float32 fewer digits.
    """
    low, high = value_range(problems.x, problems.weight)
    span = high - low
    scale = torch.where(span > CONSTANT * high.abs(), 1 / span, 0).nan_to_num(posinf=0)
    return low + span / 2 if centred else low, scale


def _solve_native(assignment: Assignment, recipe: Recipe) -> Solution:
    problems, origin, scale, contested, gamma, penalties = assignment
    sides = recipe.sides(problems.n_classes, contested.device).numpy()
    sizes = -(-problems.class_counts().long().numpy() // WIDTH) * WIDTH
    pairs = recipe.strategy == "ovo"
    longest = int((np.sort(sizes)[:, -2:] if pairs else sizes).sum(1).max())
    shared = int((sizes**2).sum(1).max()) if pairs and problems.n_classes > 2 else 0
    cache_bytes = recipe.compute.memory_bytes // (4 * torch.get_num_threads())
    bias = gamma.new_zeros(*penalties.shape, len(sides))
    converged = contested.new_ones(bias.shape)
    # Tensor operations stay out of the tasks, where each thread would start its own OpenMP team.
    x = recipe.rescale(problems.x, origin, scale).float().numpy()
    y = problems.y.where(problems.weight > 0, -1).numpy()
    widths, levels, own = gamma.tolist(), penalties.double().numpy(), threading.local()

    def task(cell: int, part: slice) -> tuple[np.ndarray, np.ndarray]:
        chosen = part.start + np.flatnonzero(contested.numpy()[cell, part])
        if not len(chosen):
            return np.empty((0, 5), np.int64), np.empty(0, np.float32)
        if not hasattr(own, "work"):
            own.work = Workspace.allocate(longest, shared, cache_bytes)
        kernel = (widths[cell], recipe.degree)
        entries, coefficients, biases, ended = solve(
            own.work,
            x[cell],
            y[cell],
            sides[chosen],
            kernel,
            levels[cell],
            recipe.tolerance,
            recipe.max_iterations,
        )
        bias.numpy()[cell][:, chosen], converged.numpy()[cell][:, chosen] = biases, ended
        entries[:, 1] = chosen[entries[:, 1]]
        return np.insert(entries, 0, cell, axis=1), coefficients

    found = run_slices(task, len(problems), len(sides), len(sides))
    entries, coefficients = (torch.from_numpy(np.concatenate(parts)) for parts in zip(*found, strict=True))
    return Solution(entries, coefficients, bias, converged)


def _solve_tensors(assignment: Assignment, recipe: Recipe) -> Solution:
    problems, origin, scale, contested, gamma, penalties = assignment
    device, (cells, length, features) = problems.x.device, problems.x.shape
    sides = recipe.sides(problems.n_classes, device)
    labels = problems.y.where(problems.weight > 0, problems.n_classes)
    labels, order = labels.sort(dim=1, stable=True)
    counts = problems.class_counts().long()
    # A machine's rows are two spans of `order`. Against the rest, the first span holds them all.
    starts, sizes = (counts.cumsum(1) - counts)[:, sides], counts[:, sides]
    if recipe.strategy == "ovr":
        starts, sizes = torch.zeros_like(starts), torch.zeros_like(sizes)
        sizes[..., 0] = counts.sum(1, keepdim=True)
    totals = sizes.sum(-1) * contested
    steps = torch.arange(max(int(totals.max()), 1), device=device)
    every = torch.arange(cells * len(sides), device=device)
    machine_bytes = len(steps) * (24 * features + SOLVER_BYTES + 16 * penalties.shape[1])
    parts = []
    for piece in slices(len(every), machine_bytes, recipe.compute.memory_bytes // 4):
        cell, machine = every[piece] // len(sides), every[piece] % len(sides)
        start, first = starts[cell, machine], sizes[cell, machine, :1]
        at = torch.where(steps < first, start[:, :1] + steps, start[:, 1:] + steps - first).clamp_max(
            length - 1
        )
        real = before(totals[cell, machine], len(steps))
        sign = torch.where(labels[cell[:, None], at] == sides[machine, :1], 1.0, -1.0) * real
        rows = order[cell[:, None], at]
        points = recipe.rescale(problems.x[cell[:, None], rows], origin[cell], scale[cell])
        points = points.masked_fill_(~real[..., None], 0).to(widest_float(device))
        found, bias, converged = optimise(
            points,
            sign,
            gamma[cell, None],
            recipe.degree,
            penalties[cell],
            recipe.tolerance,
            recipe.max_iterations,
        )
        owner, level, step = found.nonzero().unbind(1)
        place = (found != 0).cumsum(-1)[owner, level, step] - 1
        entries = torch.stack([cell[owner], level, machine[owner], place, rows[owner, step]], 1)
        parts.append((entries, found[owner, level, step], bias, converged))
    entries, coefficients, bias, converged = (torch.cat(column) for column in zip(*parts, strict=True))
    return Solution(
        entries, coefficients, *(part.view(cells, len(sides), -1).mT for part in (bias, converged))
    )


def decision_values(x: Tensor, machines: Machines, recipe: Recipe) -> Tensor:
    """``x[B, M, D]`` to ``[B, M, L * P]``, positive on the side of each machine's positive class."""
    x = recipe.rescale(x, machines.origin, machines.scale)
    model = (machines.vectors, machines.members, machines.coefficients, machines.width)
    if recipe.compute.native(x):
        sums = machines.bias.new_empty(*machines.bias.shape, x.shape[1])
        rows, (vectors, members, coefficients, gamma) = x.detach().float().numpy(), (t.numpy() for t in model)

        def task(cell: int, part: slice) -> None:
            sums.numpy()[cell, :, part] = weighted_sums(
                rows[cell, part],
                vectors[cell],
                members[cell],
                coefficients[cell],
                float(gamma[cell]),
                recipe.degree,
            )

        run_slices(task, len(x), x.shape[1], ROWS_A_TASK)
        sums = sums.mT
    else:
        wide = widest_float(x.device)

        def weigh(x: Tensor, vectors: Tensor, members: Tensor, coefficients: Tensor, gamma: Tensor) -> Tensor:
            norms = (torch.linalg.vecdot(vectors, vectors)[..., None], torch.linalg.vecdot(x, x)[:, None])
            values = kernel_values(vectors @ x.mT, *norms, gamma[:, None, None], recipe.degree)
            chosen = take_rows(values, members.flatten(1)).view(*members.shape, x.shape[1])
            return (coefficients[:, :, None] @ chosen)[:, :, 0].mT

        row_bytes = 24 * machines.vectors.shape[1] + 4 * machines.members[0].numel()
        wider = (machines.vectors.to(wide), *model[1:])
        sums = by_rows(weigh, x.to(wide), wider, row_bytes, piece_bytes(recipe.compute, x))
    # A polynomial can overflow on a row far outside the training box.
    return sums.add_(machines.bias[:, None]).nan_to_num_().clamp_(-CERTAIN, CERTAIN)


def class_scores(decisions: Tensor, present: Tensor, recipe: Recipe) -> Tensor:
    """One penalty's decision values ``[B, M, P]`` to scores ``[B, M, class]``, given ``present[B, class]``.

    A class scores its margin against its strongest opponent. Between pairs, the class with most votes (the
    first, if several) is then put in the lead, as it already is whenever it beats all the others.
    """
    n_classes = present.shape[1]
    if recipe.strategy == "ovr" or n_classes == 1:
        return decisions
    margins = decisions.mT
    scores = margins.new_full((len(margins), n_classes, margins.shape[2]), CERTAIN)
    votes = torch.zeros_like(scores)
    for label, duels in enumerate(margins.split(list(range(n_classes - 1, 0, -1)), 1)):
        won = duels.sign().clamp_min_(0)
        votes[:, label] += won.sum(1)
        votes[:, label + 1 :] += 1 - won
        scores[:, label].clamp_max_(duels.amin(1))
        scores[:, label + 1 :].clamp_max_(-duels)
    scores, votes = scores.mT.contiguous(), votes.mT.masked_fill(~present[:, None], -1)
    best = scores.amax(-1, keepdim=True)
    return scores.scatter_(2, votes.argmax(-1, keepdim=True), best + LEAD * (1 + best.abs()))
