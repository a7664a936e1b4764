"""Kernel density sums on a CPU. ``harnet.classifiers.naive_bayes`` has the tensor version."""

from __future__ import annotations

import numpy as np

from harnet.ops.native.dense import ONE, ZERO, exp, kernel

SHAPES = ("uniform", "epanechnikov", "normal", "triangular")
UNIFORM, EPANECHNIKOV, NORMAL, TRIANGULAR = range(4)
#: In units of the kernel's width. The normal kernel is below 1e-15 of its peak from here on.
NORMAL_REACH = 6.0


@kernel
def _first_from(values: np.ndarray, bound: float) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < bound else (low, middle)
    return low


@kernel
def kernel_sums(
    x: np.ndarray, values: np.ndarray, ends: np.ndarray, width: np.ndarray, shape: int, out: np.ndarray
) -> None:
    """Write to ``out [M, class]`` the sum of kernels of height 1 at each of one feature's values ``x [M]``.

    The training ``values [N]`` rise within each class; a class's last is before ``ends [class]``, and its
    kernels have ``width [class]``. Only the values within a kernel's reach are visited.
    """
    for label in range(len(ends)):
        own = values[(ends[label - 1] if label else 0) : ends[label]]
        reach = np.float64(width[label]) * (NORMAL_REACH if shape == NORMAL else 1.0)
        inverse = ONE / width[label]
        for row in range(len(x)):
            at, total = x[row], ZERO
            near = own[_first_from(own, at - reach) : _first_from(own, at + reach)]
            if shape == UNIFORM:
                total = np.float32(len(near))
            elif shape == TRIANGULAR:
                for i in range(len(near)):
                    total += max(ONE - abs(near[i] - at) * inverse, ZERO)
            else:
                for i in range(len(near)):
                    apart = (near[i] - at) * inverse
                    total += exp(-apart * apart) if shape == NORMAL else max(ONE - apart * apart, ZERO)
            out[row, label] = total
