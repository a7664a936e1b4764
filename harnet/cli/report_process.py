"""Write pages and figures in a second process.

One core idles while a command starts. This process uses it to import Matplotlib and to load the fonts and
templates, and then sleeps until it is given its work.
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
    """It only saves time: whatever goes wrong in it, the command writes the outputs itself and shows why."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        )

    def begin(self, function: Callable[..., object], *arguments: Any) -> None:
        """Have it call a module's function, once. The arguments must pickle."""
        assert self.process.stdin
        with suppress(OSError), self.process.stdin as orders:
            pickle.dump((function, arguments), orders)

    def succeeded(self) -> bool:
        return self.process.wait() == 0

    def close(self) -> None:
        with self.process:
            self.process.kill()


def serve() -> None:
    gc.disable()  # it is short-lived
    from harnet.report.pages.html import warm_up

    warm_up()
    function, arguments = pickle.load(sys.stdin.buffer)  # raises, and so ends, if the command has gone
    function(*arguments)
    os._exit(0)  # the command is waiting, and every file is closed
