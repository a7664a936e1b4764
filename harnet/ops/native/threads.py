"""Spreading ``nogil`` kernels over threads.

Plain threads instead of Numba's ``parallel=True``: tasks of unequal length balance themselves, kernels
compile faster, and no second OpenMP runtime competes with PyTorch's.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

Result = TypeVar("Result")


def run_tasks(task: Callable[[int], Result], count: int) -> list[Result]:
    """``[task(0), ..., task(count - 1)]``, on as many threads as PyTorch uses."""
    threads = min(torch.get_num_threads(), count)
    if threads <= 1:
        return [_uninterrupted(task, index) for index in range(count)]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(task, range(count)))
    finally:
        pool.shutdown(cancel_futures=True)


def _uninterrupted(task: Callable[[int], Result], index: int) -> Result:
    """Hold Ctrl-C until the task ends, as it is held for a task on another thread.

    Numba runs Python code to hand back arrays, and crashes the process if a signal handler raises there.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        return task(index)
    held = []
    signal.signal(signal.SIGINT, lambda *received: held.append(received))
    try:
        return task(index)
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])


def run_slices(task: Callable[[int, slice], Result], cells: int, items: int, longest: int) -> list[Result]:
    """Call ``task(cell, part)`` on parts of at most ``longest`` that cover each cell's ``items``.

    A batch may have fewer cells than there are threads, so cells are cut until every thread has work.
    """
    threads = torch.get_num_threads()
    parts = -(-2 * threads // cells) if threads > 1 else 1
    length = max(1, min(longest, -(-items // parts)))
    slices = [slice(start, min(start + length, items)) for start in range(0, items, length)]
    return run_tasks(
        lambda index: task(index // len(slices), slices[index % len(slices)]), cells * len(slices)
    )
