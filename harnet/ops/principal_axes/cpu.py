"""A batch of cells a thread."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from harnet.ops.eigen import leading_axes
from harnet.ops.native.blas import product, run_dense_tasks
from harnet.ops.native.compiler import jit


def run(batches: Sequence[tuple[Sequence[Tensor], Tensor]], components: float) -> list[list[Tensor]]:
    return run_dense_tasks(
        lambda at: leading_axes(_sub_matrices(*batches[at]), components, product), len(batches)
    )


def _sub_matrices(scatters: Sequence[Tensor], columns: Tensor) -> Tensor:
    out = scatters[0].new_empty(*columns.shape, columns.shape[1])
    for scatter, kept, block in zip(scatters, columns.numpy(), out.numpy(), strict=True):
        _copy_sub_matrix(scatter.numpy(), kept, block)
    return out


@jit()
def _copy_sub_matrix(matrix: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """``out[:] = matrix[columns][:, columns]``, without the matrix in between."""
    for row in range(len(columns)):
        source = matrix[columns[row]]
        for column in range(len(columns)):
            out[row, column] = source[np.uint64(columns[column])]
