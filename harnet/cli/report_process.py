"""A second process that writes the report.

One core idles while a command starts. On it, this loads the report's libraries, fonts and templates, and
then sleeps until the last cell is done.
"""

from __future__ import annotations

import gc
import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path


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

    def begin(self, folder: Path, margin: float) -> None:
        """Have it write the outputs of the runs below ``folder``."""
        assert self.process.stdin
        with suppress(OSError), self.process.stdin as order:
            order.write(f"{json.dumps([str(folder), margin])}\n".encode())

    def succeeded(self) -> bool:
        return self.process.wait() == 0

    def close(self) -> None:
        with self.process:
            self.process.kill()


def serve() -> None:
    gc.disable()  # it is short-lived
    from harnet.report.outputs import warm_up, write_outputs
    from harnet.study.results import load_results

    warm_up()
    folder, margin = json.loads(input())  # raises, and so ends, if the command has gone
    write_outputs(load_results(folder), Path(folder), margin=margin)
    os._exit(0)  # the command is waiting, and every file is closed
