"""Dense linear algebra on a CPU, one thread a task.

A task's result then does not depend on the number of threads, and small decompositions, which LAPACK does
one after another, run side by side. Products go to NumPy's BLAS, which on AMD processors is nearly twice
as fast as PyTorch's and knows that ``x.T @ x`` is symmetric.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import cache, partial

import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from harnet.ops.native.threads import Result, run_tasks


@cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """Those that are loaded. SciPy brings a BLAS of its own."""
    return ThreadpoolController()


def run_dense_tasks(task: Callable[[int], Result], count: int) -> list[Result]:
    """``run_tasks`` for tasks that call BLAS or PyTorch, which would otherwise start threads of their own."""
    threads = torch.get_num_threads()

    def alone(index: int) -> Result:
        torch.get_num_threads()  # a thread takes its count from the process on first use, so use it first
        torch.set_num_threads(1)
        return task(index)

    try:
        with _libraries("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"):
            return run_tasks(alone, count)
    finally:
        torch.set_num_threads(threads)


def side_by_side(works: Sequence[Callable[[], Result]]) -> list[Result]:
    """Call ``works`` in rounds of one a thread. Those too few for a round take all threads, in turn."""
    threads = torch.get_num_threads()
    full = len(works) - len(works) % threads
    rounds = (partial(_call, works[first:]) for first in range(0, full, threads))
    results = [result for task in rounds for result in run_dense_tasks(task, threads)]
    return results + [work() for work in works[full:]]


def _call(works: Sequence[Callable[[], Result]], index: int) -> Result:
    return works[index]()


def product(left: Tensor, right: Tensor) -> Tensor:
    return torch.from_numpy(left.numpy() @ right.numpy())
