"""Dense linear algebra on a CPU, one thread a task.

A task's result then does not depend on the number of threads, and small decompositions, which LAPACK does
one after another, run side by side. Products go to NumPy's BLAS, which on AMD processors is nearly twice
as fast as PyTorch's and knows that ``x.T @ x`` is symmetric.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from harnet.ops.native.threads import Result, run_tasks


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
