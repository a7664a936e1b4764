"""A batch of cells a thread."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from harnet.ops.eigen import Multiplier, leading_axes
from harnet.ops.native.blas import run_dense_tasks
from harnet.ops.native.compiler import jit
from harnet.ops.native.panels import lay_out, times


def run(batches: Sequence[tuple[Sequence[Tensor], Tensor]], components: float) -> list[list[Tensor]]:
    panels = Multiplier(lambda matrices: torch.from_numpy(lay_out(matrices.numpy())), _product)
    return run_dense_tasks(
        lambda at: leading_axes(_sub_matrices(*batches[at]), components, panels), len(batches)
    )


def _product(rows: Tensor, laid: Tensor) -> Tensor:
    products = (times(own, 0, matrix) for own, matrix in zip(rows.numpy(), laid.numpy(), strict=True))
    return torch.from_numpy(np.stack([product[:, : rows.shape[-1]] for product in products]))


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
