"""Working in a forked process, such as a worker of a ``multiprocessing.Pool`` on Linux.

A fork copies the thread pools of PyTorch (OpenMP) and Polars without their threads, so that the first job
given to either waits for ever. PyTorch can do without its pool. Polars cannot, so there the functions that
use it run in a fresh process, which the worker starts once and which ends with it.

A fork is only noted here. Nothing changes in the child until it gives harnet work to do.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

#: The libraries that this process has from before a fork, and whose threads may be gone.
inherited: set[str] = set()


def guard_torch() -> None:
    """Call before tensor work: after a fork, it makes PyTorch do without its dead pool of threads."""
    if "torch" in inherited:
        sys.modules["torch"].set_num_threads(1)


def uses_polars(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function safe after a fork. Its arguments and result must pickle, and it changes none in place.

    Making a frame and reading its columns need no threads. Queries, and reading or writing files, do.
    """

    @wraps(function)
    def safe(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if "polars" not in inherited:
            return function(*arguments, **keywords)
        return _call_elsewhere(safe, arguments, keywords)

    return safe


def _call_elsewhere(*call: Any) -> Any:
    import pickle

    request, (process, lock) = pickle.dumps((os.getcwd(), dict(os.environ), *call)), _helper()
    with lock:
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            failed, outcome = pickle.load(process.stdout)
        except BaseException:  # Or its answer would be taken for the next call's.
            process.kill()
            _helper.cache_clear()
            raise
    if failed:
        raise outcome
    return outcome


@cache
def _helper() -> tuple[Any, Any]:
    import subprocess
    import threading

    code = f"import sys; sys.path = {list(map(str, sys.path))!a}; from harnet.forks import _serve; _serve()"
    process = subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    return process, threading.Lock()


def _serve() -> None:
    import pickle
    import signal

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Nothing that is printed may get among the answers.
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        request = pickle.load(sys.stdin.buffer)
        try:
            folder, environment, function, arguments, keywords = pickle.loads(request)
            os.chdir(folder)
            os.environ.update(environment)
            answer = pickle.dumps((False, function(*arguments, **keywords)))
        except Exception as error:
            answer = pickle.dumps((True, error))
        answers.write(answer)
        answers.flush()


def _note_fork() -> None:
    inherited.update({"torch", "polars"} & sys.modules.keys())
    _helper.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
    # A worker may be the first to import harnet.
    if (processes := sys.modules.get("multiprocessing")) and processes.parent_process():
        _note_fork()
