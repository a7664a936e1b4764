"""Kernel density sums on a CPU. Only the values within a kernel's reach are visited."""

from __future__ import annotations

import numpy as np
from torch import Tensor

from harnet.ops.kernel_density import NORMAL_REACH, SHAPES
from harnet.ops.native.dense import ONE, ZERO, exp, kernel
from harnet.ops.native.threads import run_tasks

UNIFORM, EPANECHNIKOV, NORMAL, TRIANGULAR = range(len(SHAPES))


def run(x: Tensor, values: Tensor, ends: Tensor, width: Tensor, shape: str, budget: int) -> Tensor:
    sums = x.new_empty(len(x), x.shape[2], x.shape[1], ends.shape[1])
    rows, train, bounds, widths, out = (tensor.numpy() for tensor in (x, values, ends, width, sums))

    def one_feature(task: int) -> None:
        cell, feature = divmod(task, x.shape[2])
        at, own_width = rows[cell, :, feature].copy(), widths[cell, :, feature].copy()
        _sum_feature(
            at, train[cell, feature], bounds[cell], own_width, SHAPES.index(shape), out[cell, feature]
        )

    run_tasks(one_feature, len(x) * x.shape[2])
    return sums


@kernel
def _first_from(values: np.ndarray, bound: float) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < bound else (low, middle)
    return low


@kernel
def _sum_feature(
    x: np.ndarray, values: np.ndarray, ends: np.ndarray, width: np.ndarray, shape: int, out: np.ndarray
) -> None:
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
