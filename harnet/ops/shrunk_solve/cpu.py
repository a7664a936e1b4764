"""On a CPU, a thread a covariance, through SciPy's LAPACK, which factors half as fast again as PyTorch's.

One factor can serve several shares. If ``A`` is shrunk by ``m`` toward ``T``, then the matrix for the share
``s`` is ``A (a + (1 - a) M / m)``, with ``a = (1 - s) / (1 - m)`` and ``M = m A⁻¹ T``. The eigenvalues of
``M`` lie between 0 and 1, so a short Chebyshev series in ``M`` gives the inverse of the bracket.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable
from functools import cache, partial
from itertools import chain

import numpy as np
import torch
from numpy.polynomial import Chebyshev
from torch import Tensor

from harnet.ops.native.blas import run_dense_tasks
from harnet.ops.shrunk_solve import tensor

#: Narrower systems are quicker as one batch.
FEWEST_FEATURES = 256
#: The relative error at which a series is cut off.
SERIES_ERROR = 1e-3


@cache
def _lapack(name: str, arguments: int) -> Callable[..., None]:
    """One of SciPy's routines. Its Python wrapper would hold the interpreter's lock."""
    from numba.extending import get_cython_function_address

    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def _inverse(matrix: np.ndarray, target: np.ndarray, share: float) -> Callable[[np.ndarray], np.ndarray]:
    """Shrink and factor ``matrix`` in place. The result multiplies rows by the inverse."""
    with np.errstate(invalid="ignore"):  # Anything may lie below the diagonal.
        for start in range(0, len(matrix), tensor.PANEL):
            matrix[start : start + tensor.PANEL, start:] *= 1 - share
    matrix.ravel()[:: len(matrix) + 1] += share * target
    size, failed = ctypes.byref(ctypes.c_int(len(matrix))), ctypes.c_int()
    # LAPACK reads by columns, so to it the upper triangle is the lower one.
    _lapack("spotrf", 5)(b"L", size, matrix.ctypes.data, size, ctypes.byref(failed))

    def times(rows: np.ndarray) -> np.ndarray:
        out, count, unused = np.array(rows, np.float32, order="C"), ctypes.c_int(len(rows)), ctypes.c_int()
        sizes = (size, ctypes.byref(count), matrix.ctypes.data, size, out.ctypes.data, size)
        _lapack("spotrs", 8)(b"L", *sizes, ctypes.byref(unused))
        return np.full_like(out, np.nan) if failed.value else out

    return times


def _degree(share: float, middle: float) -> float:
    """Of the series that reaches ``share`` from the factor for ``middle``."""
    if share == middle or max(share, middle) >= 1:
        return 0 if share == middle else math.inf
    root = math.sqrt(share * (1 - middle) / (middle * (1 - share)))
    return math.ceil(math.log(SERIES_ERROR) / math.log(max(abs(root - 1) / (root + 1), 1e-9)))


def _inverse_bracket(share: float, middle: float, eigenvalues: np.ndarray) -> np.ndarray:
    ratio = (1 - share) / (1 - middle)
    return 1 / (ratio + (1 - ratio) * eigenvalues / middle)


def _solve(matrix: np.ndarray, target: np.ndarray, shares: list[float], right: np.ndarray) -> np.ndarray:
    middle = sorted(shares)[len(shares) // 2]
    degree = max(_degree(share, middle) for share in shares)
    # For each entry of the matrix, a solve costs 4 a row, as it runs at half a factorisation's speed.
    if middle >= 1 or 4 * len(right) * degree >= (len(shares) - 1) * (len(matrix) / 3 + 4 * len(right)):
        copies = chain((matrix.copy() for _ in shares[1:]), [matrix])
        return np.stack(
            [_inverse(own, target, share)(right) for own, share in zip(copies, shares, strict=True)]
        )
    inverse = _inverse(matrix, target, middle)
    weights = [
        Chebyshev.interpolate(partial(_inverse_bracket, own, middle), int(degree), (0, 1)).coef
        for own in shares
    ]
    terms = [inverse(right)]
    for _ in range(int(degree)):
        moved = inverse(terms[-1] * (2 * middle * target)) - terms[-1]
        terms.append(2 * moved - terms[-2] if len(terms) > 1 else moved)
    return np.tensordot(np.array(weights, np.float32), np.stack(terms), 1)


def run(covariance: Tensor, target: Tensor, shrinkage: Tensor, right: Tensor) -> Tensor:
    if right.shape[2] < FEWEST_FEATURES or covariance.dtype != torch.float32:
        return tensor.run(covariance, target, shrinkage, right)
    _lapack("spotrf", 5)  # It must be loaded for its threads to be limited.
    systems = list(
        zip(covariance.contiguous().numpy(), target.numpy(), shrinkage.tolist(), right.numpy(), strict=True)
    )
    return torch.from_numpy(np.stack(run_dense_tasks(lambda cell: _solve(*systems[cell]), len(systems))))
