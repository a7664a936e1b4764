"""Draw figures in other processes.

A core idles while a command starts. These processes use it to import Matplotlib and to load the fonts and
templates, and then sleep until they are given their work.
"""

from __future__ import annotations

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class Reporter:
    """It only saves time: whatever goes wrong in it, the command does the work itself and shows why."""

    def __init__(self, processes: int = 1) -> None:
        self.processes = [
            subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            )
            for _ in range(processes)
        ]

    def begin(self, function: Callable[..., object], *arguments: Any) -> None:
        """Have each process call a module's function, once. The arguments and the result must pickle."""
        for process in self.processes:
            assert process.stdin
            with suppress(OSError), process.stdin as orders:
                pickle.dump((function, arguments), orders)

    def results(self) -> list[Any]:
        """Wait for the result of each process that has one."""
        found = []
        for process in self.processes:
            assert process.stdout
            with suppress(EOFError, pickle.UnpicklingError):
                found.append(pickle.load(process.stdout))
        return found

    def close(self) -> None:
        for process in self.processes:
            with process:
                process.kill()


def serve() -> None:
    gc.disable()  # it is short-lived
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that is printed may get among the answers
    import harnet.report.outputs  # noqa: F401
    from harnet.report.pages.html import warm_up

    warm_up()
    function, arguments = pickle.load(sys.stdin.buffer)  # raises, and so ends, if the command has gone
    with answers:
        pickle.dump(function(*arguments), answers)
