"""The Triton back end: a thread a cell runs the Fisher-Yates shuffle on a PCG64 stream (O'Neill, 2014).

No tensor operation gives this order, which is the CPU's. NumPy does not promise to keep it, so the check on
first use holds the kernel to the NumPy that is installed.
"""

from __future__ import annotations

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor

from harnet.ops.launch import launch, warp_size

#: A program's cells, and its threads.
BLOCK = tl.constexpr(64)
#: The places of an order that memory takes in one write.
SECTOR = tl.constexpr(4)
#: The halves of PCG64's multiplier.
HIGH, LOW = tl.constexpr(0x2360ED051FC65DA4), tl.constexpr(0x4385DF649FCCF645)


@triton.jit
def _word(stream: tensor, place: tl.constexpr, real: tensor) -> tensor:
    return tl.load(stream + place, real, 0).to(tl.uint64, bitcast=True)


@triton.jit(do_not_specialize=["cells", "length"])
def permute(
    streams: tensor, counts: tensor, orders: tensor, following: tensor, cells: tensor, length: tensor
) -> None:
    cell = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    stream, order, real = streams + 6 * cell, orders + cell * length, cell < cells
    high, low, bits = _word(stream, 0, real), _word(stream, 1, real), _word(stream, 5, real)
    step_high, step_low = _word(stream, 2, real), _word(stream, 3, real)
    left_over, last = _word(stream, 4, real) != 0, tl.load(counts + cell, real, 0) - 1
    by_high, by_low = tl.full([BLOCK], HIGH, tl.uint64), tl.full([BLOCK], LOW, tl.uint64)
    for start in range(0, length, SECTOR):
        places = (start + tl.arange(0, SECTOR))[None, :]
        tl.store(
            order[:, None] + places, places * (places <= last[:, None]), real[:, None] & (places < length)
        )
    tl.debug_barrier()
    while tl.max(last) > 0:
        # A step of the generator gives 64 bits, which serve two draws.
        going = last > 0
        fresh = going & ~left_over
        next_low = low * by_low + step_low
        next_high = tl.umulhi(low, by_low) + low * by_high + high * by_low + step_high
        high = tl.where(fresh, next_high + (next_low < step_low).to(tl.uint64), high)
        low = tl.where(fresh, next_low, low)
        mixed, turn = high ^ low, high >> 58
        mixed = (mixed >> turn) | (mixed << ((64 - turn) & 63))
        drawn = tl.where(fresh, mixed, bits).to(tl.int64, bitcast=True)
        bits, left_over = tl.where(fresh, mixed >> 32, bits), left_over ^ going

        # A draw keeps as many bits as `last` has, and is dropped if it is larger.
        mask = last
        for power in tl.static_range(5):
            mask |= mask >> (1 << power)
        other = drawn & mask
        swaps = going & (other <= last)
        first, second = tl.load(order + last, swaps), tl.load(order + other, swaps)
        tl.store(order + last, second, swaps)
        tl.store(order + other, first, swaps)
        last -= swaps.to(tl.int64)
        tl.debug_barrier()
    words = (high, low, step_high, step_low, left_over.to(tl.uint64), bits)
    for place in tl.static_range(6):
        tl.store(following + 6 * cell + place, words[place].to(tl.int64, bitcast=True), real)


def run(streams: Tensor, counts: Tensor, length: int) -> tuple[Tensor, Tensor]:
    cells, warps = len(counts), BLOCK.value // warp_size(streams.device)
    orders, following = counts.new_empty(cells, length), streams.new_empty(streams.shape)
    tensors = (streams.contiguous(), counts.contiguous(), orders, following)
    launch(permute, (triton.cdiv(cells, BLOCK.value),), *tensors, cells, length, num_warps=warps)
    return orders, following
