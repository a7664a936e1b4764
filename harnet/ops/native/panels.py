"""Products with a matrix that is laid out once, in panels of columns, and then used many times.

BLAS lays out its operands anew in each call, which is a third of its time when one factor is narrow. The
kernel here needs the 32 registers of AVX-512. Elsewhere a matrix stays as it is, and BLAS multiplies.
"""

from __future__ import annotations

import numpy as np
import torch

from harnet.ops.native.lanes import (
    WIDTH,
    Floats,
    Lanes,
    aligned,
    compiled,
    filled,
    inlined,
    load,
    load_one,
    multiply_add,
    no_unrolling,
    store,
)

WIDE_REGISTERS = torch.backends.cpu.get_cpu_capability() == "AVX512"
#: Twelve rows of two vectors of sums fill 24 registers.
ROWS, PANEL = 12, 2 * WIDTH
#: The most terms that are summed in a register. Sums are cut as OpenBLAS cuts them, and so round as its do.
DEPTH = 448


def lay_out(matrices: Floats) -> Floats:
    """``[B, K, N]`` as ``times`` takes each: ``[B, panel, K, PANEL]``, filled up with zeros."""
    if not WIDE_REGISTERS:
        return matrices
    cells, inner, width = matrices.shape
    whole, rest = divmod(width, PANEL)
    panels = aligned(cells, whole + (rest > 0), inner, PANEL)
    panels[:, :whole] = matrices[..., : width - rest].reshape(cells, inner, whole, PANEL).swapaxes(1, 2)
    if rest:
        panels[:, whole, :, :rest], panels[:, whole, :, rest:] = matrices[..., width - rest :], 0
    return panels


def times(left: Floats, first: int, laid: Floats) -> Floats:
    """``left[:, first : first + K] @ matrix``. Columns of zeros may follow the matrix's own."""
    if not WIDE_REGISTERS:
        return left[:, first : first + len(laid)] @ laid
    rows = len(left)
    left = np.pad(left, ((0, -rows % ROWS), (0, 0))) if rows % ROWS else np.ascontiguousarray(left)
    out = np.zeros((len(left), len(laid) * PANEL), np.float32)
    _add_product(left, first, laid, out)
    return out[:rows]


@inlined
def _step(sums: Lanes, left: Floats, at: int, step: int, low: Lanes, high: Lanes) -> Lanes:
    """One term of the sums of three rows."""
    first, second, third = load_one(left, at), load_one(left, at + step), load_one(left, at + 2 * step)
    return (
        multiply_add(first, low, sums[0]),
        multiply_add(first, high, sums[1]),
        multiply_add(second, low, sums[2]),
        multiply_add(second, high, sums[3]),
        multiply_add(third, low, sums[4]),
        multiply_add(third, high, sums[5]),
    )


@compiled
def _add_product(left: Floats, first: int, panels: Floats, out: Floats) -> None:
    no_unrolling()
    (rows, step), inner, zero = left.shape, panels.shape[1], filled(0)
    for panel in range(len(panels)):
        start = 0
        while start < inner:
            rest = inner - start
            terms = rest if rest <= DEPTH else min(DEPTH, (rest // 2 + WIDTH - 1) // WIDTH * WIDTH)
            for row in range(0, rows, ROWS):
                a = b = c = d = (zero, zero, zero, zero, zero, zero)
                for k in range(start, start + terms):
                    line, at = (panel * inner + k) * PANEL, row * step + first + k
                    low, high = load(panels, line), load(panels, line + WIDTH)
                    a = _step(a, left, at, step, low, high)
                    b = _step(b, left, at + 3 * step, step, low, high)
                    c = _step(c, left, at + 6 * step, step, low, high)
                    d = _step(d, left, at + 9 * step, step, low, high)
                for place, sums in enumerate(a + b + c + d):
                    at = (row + place // 2) * out.shape[1] + panel * PANEL + place % 2 * WIDTH
                    store(out, at, load(out, at) + sums)
            start += terms
