"""The Numba back end: a thread takes a cell's machines in turn, so that they share kernel values."""

from __future__ import annotations

import threading

import numpy as np
import torch
from numpy.typing import NDArray

from harnet.ops.native.lanes import (
    WIDTH,
    Floats,
    Indices,
    at_most,
    compiled,
    if_less,
    inlined,
    interleave,
    load,
    no_unrolling,
    store,
)
from harnet.ops.native.threads import run_slices
from harnet.ops.smo.gram import CellRows, MachineRows, cell_row
from harnet.ops.smo.machines import REST, Assignment, Solution
from harnet.ops.smo.steps import Dual, Workspace, list_rows, optimise


@inlined
def _reset(
    dual: Dual, spans: MachineRows, positive: int, labels: Floats, weights: Floats, diagonal: Floats
) -> None:
    no_unrolling()
    for row in range(0, spans.size, WIDTH):
        point = cell_row(spans, row)
        sign, weight = if_less(abs(load(labels, point) - positive), 0.5, 1.0, -1.0), load(weights, point)
        store(dual.sign, row, sign * weight)
        store(dual.gradient, row, if_less(0.0, weight, sign, 0.0))
        store(dual.diagonal, row, load(diagonal, point))
    for row in range(spans.size):
        dual.coefficients[row] = 0.0


@compiled
def _solve(
    work: Workspace,
    rows: CellRows,
    points: tuple[Floats, Floats, Floats],
    machines: Indices,
    penalties: NDArray[np.float64],
    tolerance: float,
    limit: int,
    support: Indices,
    coefficients: Floats,
    sizes: Indices,
    bias: Floats,
    converged: NDArray[np.bool_],
) -> int:
    no_unrolling()
    dual, cache, count = work.dual, work.cache, 0
    for machine in range(len(machines)):
        spans = MachineRows(
            machines[machine, 1], machines[machine, 2], machines[machine, 3], machines[machine, 4]
        )
        # Against the rest, every machine has the same rows, and so can keep the cache.
        if machine == 0 or spans.first_size < spans.size:
            cache.row_in[-1] = 0
            for row in range(spans.size):
                cache.slot_of[row] = -1
        _reset(dual, spans, machines[machine, 0], points[0], points[1], points[2])
        for level in range(len(penalties)):
            outcome = optimise(work, rows, spans, penalties[level], tolerance, limit)
            bias[machine, level], converged[machine, level] = outcome
            first = count
            for row in range(0, spans.size, WIDTH):
                # A coefficient is not zero if it can move towards zero.
                barrier = if_less(0.0, load(dual.sign, row), load(dual.fall, row), abs(load(dual.rise, row)))
                count = list_rows(at_most(barrier, 0.0), row, support, count)
            for entry in range(first, count):
                coefficients[entry] = dual.coefficients[support[entry]]
                support[entry] = cell_row(spans, support[entry])
            sizes[machine, level] = count - first
    return count


def _solve_cell(
    work: Workspace, assignment: Assignment, cell: int, sides: Indices
) -> tuple[Indices, Floats, Indices, Floats, NDArray[np.bool_]]:
    """All support rows and coefficients in turn; then ``[machine, L]`` counts, biases, convergence."""
    # Tensor operations stay out of the tasks, where each thread would start its own OpenMP team.
    parts = (assignment.x, assignment.y, assignment.emphasis, assignment.gamma, assignment.penalties)
    x, y, emphasis, gamma, penalties = (part.numpy()[cell] for part in parts)
    degree, stopping = assignment.degree, (assignment.tolerance, assignment.limit)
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
    diagonal = (
        np.einsum("nd,nd->n", ordered, ordered) ** degree if degree else np.zeros(len(order), np.float32)
    )
    rows = CellRows(
        interleave(ordered), float(gamma), degree, work.shared, np.append(np.full(len(order), -1), 0)
    )
    room = len(penalties) * machines[:, -1].sum()
    support, coefficients = np.empty(room, np.int64), np.empty(room, np.float32)
    results = [np.zeros((len(sides), len(penalties)), kind) for kind in (np.int64, np.float32, np.bool_)]
    weights = np.where(order < 0, 0, emphasis[y[order]])
    points, levels = (y[order].astype(np.float32), weights, diagonal), penalties.astype(float)
    count = _solve(work, rows, points, machines, levels, *stopping, support, coefficients, *results)
    return order[support[:count]], coefficients[:count].copy(), results[0], results[1], results[2]


def run(assignment: Assignment, budget: int) -> Solution:
    sides, contested = assignment.sides.numpy(), assignment.contested.numpy()
    sizes, pairs = -(-assignment.counts.numpy() // WIDTH) * WIDTH, sides[0, 1] != REST
    longest = int((np.sort(sizes)[:, -2:] if pairs else sizes).sum(1).max())
    shared = int((sizes**2).sum(1).max()) if pairs and len(sides) > 1 else 0
    shape, own = (*contested.shape, assignment.penalties.shape[1]), threading.local()
    counts, bias, converged = np.zeros(shape, np.int64), np.zeros(shape, np.float32), np.ones(shape, np.bool_)
    cache_bytes = budget // torch.get_num_threads()

    def task(cell: int, part: slice) -> tuple[Indices, Floats]:
        chosen = part.start + np.flatnonzero(contested[cell, part])
        if not len(chosen):
            return np.empty(0, np.int64), np.empty(0, np.float32)
        if not hasattr(own, "work"):
            own.work = Workspace.allocate(longest, shared, cache_bytes)
        found = _solve_cell(own.work, assignment, cell, sides[chosen])
        counts[cell, chosen], bias[cell, chosen], converged[cell, chosen] = found[2:]
        return found[:2]

    found = run_slices(task, len(contested), len(sides), len(sides))
    real = np.arange(counts.max(initial=1)) < counts[..., None]
    rows, coefficients = np.zeros(real.shape, np.int64), np.zeros(real.shape, np.float32)
    rows[real], coefficients[real] = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return Solution(
        *(torch.from_numpy(part).transpose(1, 2) for part in (rows, coefficients, bias, converged))
    )
