"""Dynamic time warping on a CPU, one query against sixteen references at a time."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from harnet.ops.native.lanes import (
    WIDTH,
    Floats,
    Indices,
    Lanes,
    aligned,
    at_most,
    compiled,
    filled,
    first_bit,
    inlined,
    interleave,
    load,
    load_one,
    lowest,
    maximum,
    minimum,
    no_unrolling,
    store,
)
from harnet.ops.native.threads import run_slices

#: Cells of the warping table for one CPU task: a few seconds at worst, so that an interrupt is soon heard.
CELLS_A_TASK = 2 * 10**10
#: A bound and the distance add up their terms in different orders. This much for each term covers that.
ROUNDING = 3e-7


class References(NamedTuple):
    """Sequences laid out for the kernels. The last sequence fills the last block."""

    blocks: Floats  # [block, time * channel, WIDTH]
    low: Floats  # [block, channel, WIDTH], each channel's least value
    high: Floats

    @classmethod
    def of(cls, sequences: Floats) -> References:
        """From ``[N, channel, time]``."""
        blocks = interleave(sequences.transpose(0, 2, 1).reshape(len(sequences), -1))
        by_time = blocks.reshape(len(blocks), -1, sequences.shape[1], WIDTH)
        return cls(blocks, by_time.min(1), by_time.max(1))


@inlined
def _cost(query: Floats, step: int, blocks: Floats, at: int, channels: int) -> Lanes:
    """Between the query at time ``step`` and the references' samples at offset ``at``."""
    no_unrolling()
    cost = abs(load(blocks, at) - load_one(query, step * channels))
    for channel in range(1, channels):
        cost = cost + abs(load(blocks, at + channel * WIDTH) - load_one(query, step * channels + channel))
    return cost


@inlined
def _bound_tails(query: Floats, references: References, block: int, channels: int, tails: Floats) -> Lanes:
    """Write to ``tails[step]`` the least that the query's later samples cost; return that of them all.

    The last sample must meet the reference's last, and any other meets a value within its range.
    """
    no_unrolling()
    last = len(query) - 1
    store(tails, last * WIDTH, 0.0)
    total = _cost(query, last, references.blocks, (block * len(query) + last) * channels * WIDTH, channels)
    for step in range(last - 1, -1, -1):
        store(tails, step * WIDTH, total)
        cost = filled(0.0)
        for channel in range(channels):
            at, value = (block * channels + channel) * WIDTH, load_one(query, step * channels + channel)
            cost = cost + maximum(
                maximum(load(references.low, at) - value, value - load(references.high, at)), 0.0
            )
        total = total + cost
    return total


@inlined
def _warp(
    query: Floats, references: References, block: int, channels: int, band: int, bound: float, scratch: Floats
) -> Lanes:
    """The distances of ``query[time, channel]`` to a block; those above ``bound`` may come out too high."""
    no_unrolling()
    length, row, tails = len(query), scratch[0], scratch[1]
    limit = filled(bound * (1 + ROUNDING * (3 * length + channels)))
    if not at_most(_bound_tails(query, references, block, channels, tails), limit):
        return filled(np.inf)
    # Only the cells from `start` to before `stop` of the previous row can lie on a path within the bound.
    start = stop = 0
    for step in range(length):
        room = limit - load(tails, step * WIDTH) if bound < np.inf else limit
        left, diagonal = filled(np.inf), filled(np.inf if step else 0.0)
        if start < step - band:
            diagonal, start = load(row, start * WIDTH), start + 1
        first, last = -1, -1
        for time in range(start, min(length, step + band + 1)):
            above = load(row, time * WIDTH) if time < stop else filled(np.inf)
            cost = _cost(query, step, references.blocks, (block * length + time) * channels * WIDTH, channels)
            left, diagonal = cost + minimum(minimum(above, diagonal), left), above
            store(row, time * WIDTH, left)
            if at_most(left, room):
                first, last = time if first < 0 else first, time
            elif time >= stop:
                break
        if first < 0:
            return filled(np.inf)
        start, stop = first, last + 1
    return load(row, (length - 1) * WIDTH) if stop == length else filled(np.inf)


@compiled
def _compare(
    queries: Floats, references: References, band: int, scratch: Floats, every: Floats, nearest: Indices
) -> None:
    """Fill ``every`` with all distances if it has room for them, and ``nearest`` in any case.

    Without that room, a comparison is given up as soon as it cannot win.
    """
    no_unrolling()
    blocks, channels, closest = len(references.blocks), queries.shape[2], 0
    for index in range(len(queries)):
        query, best = queries[index], np.inf
        # Consecutive windows are alike, so the last answer gives a tight bound at once.
        opening = closest // WIDTH
        for turn in range(blocks):
            block = opening + turn - (blocks if opening + turn >= blocks else 0)
            bound = np.inf if every.size else best
            if channels == 1:  # The constant gives feature vectors a loop of their own.
                found = _warp(query, references, block, np.int64(1), band, bound, scratch)
            else:
                found = _warp(query, references, block, channels, band, bound, scratch)
            if every.size:
                store(every, (index * blocks + block) * WIDTH, found)
            least = lowest(found)
            if least <= best:
                place = block * WIDTH + first_bit(at_most(found, least))
                if least < best or place < closest:
                    best, closest = least, place
        nearest[index] = closest


def run(queries: Tensor, references: Tensor, counts: Tensor | None, band: int, budget: int) -> Tensor:
    (cells, rows, channels, length), count = queries.shape, references.shape[1]
    every, sizes = counts is None, [count] * cells if counts is None else counts.tolist()
    distances, nearest = np.empty((cells, rows, every * count), np.float32), np.zeros((cells, rows), np.int64)
    asked = queries.detach().float().numpy()

    @lru_cache(maxsize=torch.get_num_threads())
    def laid_out(cell: int) -> References:
        return References.of(references.numpy()[cell, : sizes[cell]])

    def task(cell: int, part: slice) -> None:
        if sizes[cell]:
            by_time, known = asked[cell, part].transpose(0, 2, 1).copy(), laid_out(cell)
            found = aligned(len(by_time), every * len(known.blocks) * WIDTH)
            _compare(by_time, known, band, aligned(2, length, WIDTH), found, nearest[cell, part])
            distances[cell, part] = found[:, :count]

    run_slices(task, cells, rows, CELLS_A_TASK // (count * channels * length**2))
    return torch.from_numpy(distances if every else nearest)
