"""The Numba back end: sixteen rows at a time meet every support vector, then every machine."""

from __future__ import annotations

import numpy as np
from torch import Tensor

from harnet.ops.native.distances import DOT, GROUP, measure_group
from harnet.ops.native.lanes import (
    WIDTH,
    Floats,
    Indices,
    Lanes,
    aligned,
    compiled,
    expm1,
    filled,
    inlined,
    interleave,
    load,
    load_one,
    multiply_add,
    store,
)
from harnet.ops.native.threads import run_slices

ROWS_A_TASK = 4096


@inlined
def finish(total: Lanes, gamma: float, degree: int) -> Lanes:
    """Squared distances or dot products to kernel values."""
    if degree == 0:
        return expm1(total * -gamma)
    value = total
    for _ in range(degree - 1):
        value = value * total
    return value


@compiled
def _decide(
    blocks: Floats,
    vectors: Floats,
    gamma: float,
    degree: int,
    starts: Indices,
    members: Indices,
    coefficients: Floats,
    values: Floats,
    out: Floats,
) -> None:
    for block in range(len(blocks)):
        for row in range(0, len(vectors), GROUP):
            if degree == 0:
                totals = measure_group(blocks, block, vectors, row, 2.0)
            else:
                totals = measure_group(blocks, block, vectors, row, DOT)
            for member, total in enumerate(totals):
                store(values, (row + member) * WIDTH, total)
        for at in range(0, values.size, WIDTH):
            store(values, at, finish(load(values, at), gamma, degree))
        for machine in range(len(out)):
            total = filled(0.0)
            for entry in range(starts[machine], starts[machine + 1]):
                total = multiply_add(
                    load_one(coefficients, entry), load(values, members[entry] * WIDTH), total
                )
            store(out, machine * out.shape[1] + block * WIDTH, total)


def weighted_sums(
    x: Floats, vectors: Floats, members: Indices, coefficients: Floats, gamma: float, degree: int
) -> Floats:
    """``[machine, M]`` for one cell."""
    used = coefficients != 0
    starts = np.concatenate([[0], used.sum(1).cumsum()])
    members, coefficients = members[used], coefficients[used]
    groups = int(members.max(initial=0)) // GROUP + 1
    vectors = vectors.take(np.arange(groups * GROUP), axis=0, mode="clip")
    blocks = interleave(x)
    out = aligned(len(used), len(blocks) * WIDTH)
    _decide(blocks, vectors, gamma, degree, starts, members, coefficients, aligned(len(vectors), WIDTH), out)
    return out[:, : len(x)]


def run(
    x: Tensor, vectors: Tensor, members: Tensor, coefficients: Tensor, gamma: Tensor, degree: int, budget: int
) -> Tensor:
    sums = coefficients.new_empty(*coefficients.shape[:2], x.shape[1])
    rows, widths = x.detach().float().numpy(), gamma.tolist()

    def task(cell: int, part: slice) -> None:
        points, own, weights = (tensor.numpy()[cell] for tensor in (vectors, members, coefficients))
        sums.numpy()[cell, :, part] = weighted_sums(
            rows[cell, part], points, own, weights, widths[cell], degree
        )

    run_slices(task, len(x), x.shape[1], ROWS_A_TASK)
    return sums.mT
