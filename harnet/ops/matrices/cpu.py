"""Dense linear algebra on a CPU, one thread a task.

A task's result then does not depend on the number of threads, and small decompositions, which LAPACK does
one after another, run side by side. Products go to NumPy's BLAS, which on AMD processors is nearly twice
as fast as PyTorch's and knows that ``x.T @ x`` is symmetric.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cache

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from harnet.ops.native.compiler import jit
from harnet.ops.native.threads import Result, run_tasks

#: Fewer unused features than this cost less to multiply than to step over.
SHORTEST_GAP = 64


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def run_dense_tasks(task: Callable[[int], Result], count: int) -> list[Result]:
    """``run_tasks`` for tasks that call BLAS or PyTorch, which would otherwise start threads of their own."""
    threads = torch.get_num_threads()

    def alone(index: int) -> Result:
        torch.get_num_threads()  # a thread takes its count from the process on first use, so use it first
        torch.set_num_threads(1)
        return task(index)

    try:
        with _libraries().limit(limits=1, user_api="blas"):
            return run_tasks(alone, count)
    finally:
        torch.set_num_threads(threads)


def product(left: Tensor, right: Tensor) -> Tensor:
    return torch.from_numpy(left.numpy() @ right.numpy())


class BlockProjection:
    """``x[row, F] @ loadings[B, F, D]``, skipping each cell's long stretches of zero rows.

    Cells that use the same stretch of features share one product. How a cell's sum is cut up depends on its
    own loadings only, so its result is the same in any batch.
    """

    def __init__(self, loadings: Tensor) -> None:
        self.cells, _, self.width = loadings.shape
        users: dict[tuple[int, int], list[int]] = defaultdict(list)
        for cell, own in enumerate(loadings.numpy()):
            used = np.flatnonzero(own.any(1))
            for stretch in (
                np.split(used, np.flatnonzero(np.diff(used) > SHORTEST_GAP) + 1) if len(used) else ()
            ):
                users[stretch[0], stretch[-1] + 1].append(cell)
        self.blocks = [
            (slice(*span), cells, loadings[cells, slice(*span)].transpose(0, 1).flatten(1).numpy())
            for span, cells in sorted(users.items())
        ]

    def __call__(self, x: Tensor) -> Tensor:
        out = np.zeros((self.cells, len(x), self.width), np.float32)
        for features, cells, matrix in self.blocks:
            _add_to_cells(x.numpy()[:, features] @ matrix, np.array(cells), out)
        return torch.from_numpy(out)


@jit()
def _add_to_cells(side_by_side: np.ndarray, cells: np.ndarray, out: np.ndarray) -> None:
    _, rows, width = out.shape
    for position, cell in enumerate(cells):
        for row in range(rows):
            source, target = side_by_side[row, position * width :], out[cell, row]
            for column in range(width):
                target[column] += source[column]


@jit()
def copy_sub_matrix(matrix: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """``out[:] = matrix[columns][:, columns]``, without the matrix in between."""
    for row in range(len(columns)):
        source = matrix[columns[row]]
        for column in range(len(columns)):
            out[row, column] = source[np.uint64(columns[column])]
