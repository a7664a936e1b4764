"""The Triton back end: a thread a pair, and a program a query against a block of references.

The table is filled in strips of columns. A strip's latest row is a tuple of registers, which the compiler
unrolls. Only its last column passes through memory, to the next strip, so a short sequence uses none.

Both sequences are padded in front, to whole strips, with the largest float. It costs nothing against itself
and too much against anything else, so every path crosses the padding diagonally and for free.
"""

from __future__ import annotations

import torch
import triton
import triton.language as tl
from torch import Tensor
from torch.nn.functional import pad
from triton.language import tensor

from harnet.ops.chunking import slices
from harnet.ops.launch import launch, warp_size

#: References at a time, and a program's threads.
BLOCK = tl.constexpr(128)
INF = tl.constexpr(float("inf"))
#: With one channel, a strip's samples stay in registers too.
WIDEST_STRIP = 32
#: With several they cannot, so a square of costs is summed at a time, and each load serves a side of it.
SQUARE = 8
#: Enough to fill the largest GPU several times over. Each takes query after query, and reuses its column.
PROGRAMS = 8192
#: Cells of the table for one launch: under a second, so that an interrupt is soon heard.
CELLS_A_LAUNCH = 2**39


@triton.jit
def _samples(first: tensor, stride: tl.constexpr, count: tl.constexpr) -> tuple:
    values = ()  # type: tuple
    for place in tl.static_range(count):
        values += (tl.load(first + place * stride),)
    return values


@triton.jit
def _costs(query: tensor, samples: tl.tuple, earlier: tl.tuple, height: tl.constexpr) -> tuple:
    """``|x - y|`` between ``height`` samples of the query and a strip's, row by row, added to ``earlier``."""
    costs = ()  # type: tuple
    for down in tl.static_range(height):
        value = tl.load(query + down)
        for across in tl.static_range(len(samples)):
            cost = tl.abs(samples[across] - value)
            costs += (cost if earlier is None else earlier[down * len(samples) + across] + cost,)
    return costs


@triton.jit
def _distances(
    query: tensor, block: tensor, edge: tensor, channels: tensor, length: tensor, band: tensor,
    height: tl.constexpr, width: tl.constexpr, tiled: tl.constexpr, banded: tl.constexpr,
) -> tensor:  # fmt: skip
    """From ``query[channel, time]`` to the references that ``block[channel, time]`` points to."""
    far = tl.full([BLOCK], INF, tl.float32)
    distance, known = far, 0
    for column in range(0, length, width):
        start, stop = 0, length
        if banded:
            start = tl.maximum(column - band, 0) // height * height
            stop = tl.minimum(column + width + band, length)
        samples, row = _samples(block + column * BLOCK, BLOCK, width), (far,) * width
        corner = tl.where(column == 0, 0.0, far)
        if tiled and banded:
            corner = tl.load(edge + (start - 1) * BLOCK, start > 0, corner)
        for step in range(start, stop, height):
            costs = _costs(query + step, samples, None, height)
            if height > 1:
                for channel in range(1, channels):
                    more = _samples(block + (channel * length + column) * BLOCK, BLOCK, width)
                    costs = _costs(query + channel * length + step, more, costs, height)
            for down in tl.static_range(height):
                left = far
                if tiled:
                    left = tl.load(edge + (step + down) * BLOCK, step + down < known, INF)
                diagonal, corner = corner, left
                cells = ()  # type: tuple
                for across in tl.static_range(width):
                    left = costs[down * width + across] + tl.minimum(tl.minimum(row[across], diagonal), left)
                    if banded:
                        left = tl.where(tl.abs(step + down - column - across) <= band, left, INF)
                    diagonal = row[across]
                    cells += (left,)
                row = cells
                if tiled:
                    tl.store(edge + (step + down) * BLOCK, left)
        distance, known = row[width - 1], stop
        if tiled:
            tl.debug_barrier()
    return distance


@triton.jit(do_not_specialize=["first", "last", "rows", "count", "channels", "length", "band"])
def compare(
    queries: tensor, references: tensor, counts: tensor, edges: tensor, out: tensor, first: tensor,
    last: tensor, rows: tensor, count: tensor, channels: tensor, length: tensor, band: tensor,
    height: tl.constexpr, width: tl.constexpr, tiled: tl.constexpr, banded: tl.constexpr, every: tl.constexpr,
) -> None:  # fmt: skip
    lanes, values = tl.arange(0, BLOCK), channels * length
    edge = edges + tl.program_id(0).to(tl.int64) * length * BLOCK + lanes
    # Programs that run together take neighbouring queries, so their cell's references stay in the cache.
    for index in range(first + tl.program_id(0), last, tl.num_programs(0)):
        cell, query = tl.cast(index // rows, tl.int64), queries + tl.cast(index, tl.int64) * values
        size = tl.load(counts + cell).to(tl.int32)
        best, places = tl.full([BLOCK], INF, tl.float32), tl.zeros([BLOCK], tl.int32)
        for start in range(0, size, BLOCK):
            block = references + (cell * tl.cdiv(count, BLOCK) * BLOCK + start) * values + lanes
            found = _distances(query, block, edge, channels, length, band, height, width, tiled, banded)
            real = start + lanes < size
            if every:
                tl.store(out + tl.cast(index, tl.int64) * count + start + lanes, found, real)
            else:
                nearer = real & (found < best)
                best, places = tl.where(nearer, found, best), tl.where(nearer, start + lanes, places)
        if not every:
            tl.store(out + index, tl.min(tl.where(best == tl.min(best), places, count)).to(tl.int64))


def run(queries: Tensor, references: Tensor, counts: Tensor | None, band: int, budget: int) -> Tensor:
    (cells, rows, channels, samples), count = queries.shape, references.shape[1]
    strips = -(-samples // (WIDEST_STRIP if channels == 1 else SQUARE))
    # Even widths keep the padding short, and the number of compiled kernels small.
    height, width = (1, -(-samples // (2 * strips)) * 2) if channels == 1 else (SQUARE, SQUARE)
    length, block, largest = strips * width, BLOCK.value, torch.finfo(torch.float32).max
    asked = pad(queries.float(), (length - samples, 0), value=largest).contiguous()
    known = pad(references, (length - samples, 0, 0, 0, 0, -count % block), value=largest)
    known = known.unflatten(1, (-1, block)).permute(0, 1, 3, 4, 2).contiguous()

    every = counts is None
    out = known.new_zeros(cells, rows, count) if every else known.new_zeros(cells, rows, dtype=torch.int64)
    sizes = known.new_full((cells,), count, dtype=torch.int64) if counts is None else counts.contiguous()
    programs = max(1, min(PROGRAMS, cells * rows, budget // (4 * length * block)))
    edges = known.new_empty(programs * length * block if strips > 1 else 1)
    form = {
        "height": height,
        "width": width,
        "tiled": strips > 1,
        "banded": band < samples - 1,
        "every": every,
    }
    table = known[0].numel() * min(length, 2 * band + width)
    for part in slices(cells * rows, table, max(CELLS_A_LAUNCH, programs * table)):
        shape = (part.start, min(part.stop, cells * rows), rows, count, channels, length, band)
        launch(
            compare,
            (programs,),
            asked,
            known,
            sizes,
            edges,
            out,
            *shape,
            **form,
            num_warps=block // warp_size(out.device),
        )
    return out
