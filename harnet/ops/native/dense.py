"""Small float32 matrix products and exponentials, for use inside other kernels.

BLAS packs its operands and may start threads of its own, which costs more than a product that fits in L1.
Here a tile of sums stays in registers.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from harnet.ops.native import lanes
from harnet.ops.native.compiler import jit
from harnet.ops.native.lanes import WIDTH, load, load_one, multiply_add, store

#: Six rows of sixteen sums fill twelve of AVX2's sixteen registers, and hide a multiply-add's latency.
ROWS = 6
#: Sums may be reordered, which vectorising needs; NaN and infinity keep their meaning.
kernel: lanes.Operation = jit(fastmath={"reassoc", "contract", "nsz", "arcp"})
ZERO, ONE = np.float32(0), np.float32(1)

_LOG2_E, _LN_2 = np.float32(1 / np.log(2)), np.float32(np.log(2))
_TAYLOR = tuple(np.float32(1 / factorial) for factorial in (720, 120, 24, 6, 2, 1, 1))


@jit()
def padded(width: int) -> int:
    """The row length, a whole number of vectors, that holds ``width`` values."""
    return (width + WIDTH - 1) // WIDTH * WIDTH


@njit(inline="always")
def exp(value: np.float32) -> np.float32:
    """``exp`` to about 1e-6 in a form that vectorises. The argument must lie within ±87."""
    whole = np.floor(value * _LOG2_E + np.float32(0.5))
    rest = value - whole * _LN_2
    series = ((_TAYLOR[0] * rest + _TAYLOR[1]) * rest + _TAYLOR[2]) * rest + _TAYLOR[3]
    series = ((series * rest + _TAYLOR[4]) * rest + _TAYLOR[5]) * rest + _TAYLOR[6]
    return series * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@lanes.inner
def multiply(
    out: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    keep: np.float32,
    shape: tuple[int, int, int],
    steps: tuple[int, int],
) -> None:
    """``out = keep * out + left @ right`` on flat arrays, without bounds checks.

    With ``shape = (rows, inner, width)``, ``out`` is ``[rows, width]`` and ``right`` is ``[inner, width]``;
    ``width`` is ``padded``. Entry ``(i, k)`` of ``left`` is at ``i * steps[0] + k * steps[1]``.
    """
    lanes.no_unrolling()
    rows, inner, width = shape
    step, last = steps[0], rows - 1
    for r0 in range(0, rows, ROWS):
        # A tile that hangs over the end works on the last row several times, which saves a remainder loop.
        r1, r2, r3 = min(r0 + 1, last), min(r0 + 2, last), min(r0 + 3, last)
        r4, r5 = min(r0 + 4, last), min(r0 + 5, last)
        for column in range(0, width, WIDTH):
            s0, s1 = load(out, r0 * width + column) * keep, load(out, r1 * width + column) * keep
            s2, s3 = load(out, r2 * width + column) * keep, load(out, r3 * width + column) * keep
            s4, s5 = load(out, r4 * width + column) * keep, load(out, r5 * width + column) * keep
            for k in range(inner):
                factor, along = load(right, k * width + column), k * steps[1]
                s0 = multiply_add(load_one(left, r0 * step + along), factor, s0)
                s1 = multiply_add(load_one(left, r1 * step + along), factor, s1)
                s2 = multiply_add(load_one(left, r2 * step + along), factor, s2)
                s3 = multiply_add(load_one(left, r3 * step + along), factor, s3)
                s4 = multiply_add(load_one(left, r4 * step + along), factor, s4)
                s5 = multiply_add(load_one(left, r5 * step + along), factor, s5)
            store(out, r0 * width + column, s0)
            store(out, r1 * width + column, s1)
            store(out, r2 * width + column, s2)
            store(out, r3 * width + column, s3)
            store(out, r4 * width + column, s4)
            store(out, r5 * width + column, s5)


@jit()
def aligned_zeros(size: int) -> np.ndarray:
    """float32 zeros that start on a cache line, so that no vector straddles two."""
    room = np.zeros(size + WIDTH, np.float32)
    skip = (WIDTH - np.int64(room.ctypes.data) // 4 % WIDTH) % WIDTH
    return room[skip : skip + size]
