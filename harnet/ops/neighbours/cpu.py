"""Exact nearest neighbours on a CPU, sixteen queries at a time.

Distances come from differences, never from ``|a|² + |b|² - 2ab``, so nothing cancels. Rows and queries are
sorted along the widest feature, and the scan moves outwards until that feature alone rules the rest out.
"""

from __future__ import annotations

import numpy as np
from torch import Tensor

from harnet.ops.native.distances import GROUP, accumulate, measure_group
from harnet.ops.native.lanes import (
    WIDTH,
    Floats,
    Indices,
    at_most,
    compiled,
    filled,
    first_bit,
    inlined,
    interleave,
    load,
    load_one,
    maximum,
    minimum,
    store,
)
from harnet.ops.native.threads import run_slices

SPREAD_SAMPLE = 256
QUERIES_A_TASK = 8192


def run(
    rows: Tensor, counts: Tensor, queries: Tensor, k: int, power: float, budget: int
) -> tuple[Tensor, Tensor]:
    raised = queries.new_zeros(*queries.shape[:2], k)
    indices = counts.new_zeros(raised.shape)
    stored, asked, sizes = rows.numpy(), queries.detach().float().numpy(), counts.tolist()

    def task(cell: int, part: slice) -> None:
        if sizes[cell]:
            found = _search(stored[cell, : sizes[cell]], asked[cell, part], k, power)
            raised.numpy()[cell, part], indices.numpy()[cell, part] = found

    run_slices(task, len(rows), queries.shape[1], QUERIES_A_TASK)
    return raised, indices


@inlined
def _insert(distances: Floats, indices: Indices, query: int, distance: float, index: int) -> None:
    """Keep a query's neighbours sorted by distance, then by index."""
    count = place = distances.shape[1]
    while place > 0:
        other = distances[query, place - 1]
        if other < distance or (other == distance and indices[query, place - 1] <= index):
            break
        if place < count:
            distances[query, place], indices[query, place] = other, indices[query, place - 1]
        place -= 1
    if place < count:
        distances[query, place], indices[query, place] = distance, index


@compiled
def _scan(
    rows: Floats,
    order: Indices,
    axis: int,
    blocks: Floats,
    starts: Indices,
    power: float,
    scratch: Floats,
    distances: Floats,
    indices: Indices,
) -> None:
    features, last = rows.shape[1], distances.shape[1] - 1
    for block in range(len(blocks)):
        keys = load(blocks, (block * features + axis) * WIDTH)
        bound = filled(np.inf)
        store(scratch, GROUP * WIDTH, bound)
        up, down, upwards = starts[block], starts[block] - GROUP, False
        while up < len(rows) or down >= 0:
            upwards = down < 0 or (up < len(rows) and not upwards)
            if upwards:
                row, up = up, up + GROUP
                edge = maximum(load_one(rows, row * features + axis), keys)
            else:
                row, down = down, down - GROUP
                edge = minimum(load_one(rows, (row + GROUP - 1) * features + axis), keys)
            if not at_most(accumulate(filled(0.0), keys, edge, power), bound):
                up, down = (len(rows), down) if upwards else (up, -1)
                continue
            # The constant gives the usual metric a loop of its own, free of branches.
            if power == 2:
                first, second, third, fourth = measure_group(blocks, block, rows, row, 2.0)
            else:
                first, second, third, fourth = measure_group(blocks, block, rows, row, power)
            if not at_most(minimum(minimum(first, second), minimum(third, fourth)), bound):
                continue
            near = 0
            for member, found in enumerate((first, second, third, fourth)):
                store(scratch, member * WIDTH, found)
                near |= at_most(found, bound) << (member * WIDTH)
            while near:
                member, lane = divmod(first_bit(near), WIDTH)
                near &= near - 1
                query = block * WIDTH + lane
                _insert(distances, indices, query, scratch[member, lane], order[row + member])
                scratch[GROUP, lane] = distances[query, last]
            bound = load(scratch, GROUP * WIDTH)


def _search(rows: Floats, queries: Floats, count: int, power: float) -> tuple[Floats, Indices]:
    """Each query's ``count`` nearest rows: distances before their root, and indices, both ``[M, count]``.

    ``rows`` is ``[N, D]`` and ``queries`` is ``[M, D]``, neither empty. Places beyond ``N`` get index ``N``.
    """
    axis = int(rows[:: max(1, len(rows) // SPREAD_SAMPLE)].std(0, dtype=np.float64).argmax())
    order = np.concatenate([rows[:, axis].argsort(), np.full(-len(rows) % GROUP, len(rows))])
    ordered = rows.take(order, axis=0, mode="clip")
    ordered[len(rows) :] = np.inf
    query_order = queries[:, axis].argsort()
    blocks = interleave(queries[query_order])
    starts = ordered[:, axis].searchsorted(blocks[:, axis, WIDTH // 2]).clip(max=len(rows) - 1)
    distances = np.full((len(blocks) * WIDTH, count), np.inf, np.float32)
    indices = np.full(distances.shape, len(rows))
    scratch = np.empty((GROUP + 1, WIDTH), np.float32)
    _scan(ordered, order, axis, blocks, starts // GROUP * GROUP, float(power), scratch, distances, indices)
    back = query_order.argsort()
    return distances[back], indices[back]
