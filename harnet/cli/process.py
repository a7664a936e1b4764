"""Set up the process for a command that has it to itself. A Python caller's process is left alone."""

from __future__ import annotations

import gc
import io
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any

from harnet.cli.report_process import Reporter
from harnet.compute import available_cores

#: Imports make a million lasting objects, which Python's default of 700 has it search again and again.
OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
#: How long Ctrl-C waits for an import to end, and how often it looks.
IMPORT_SECONDS, RETRY_SECONDS = 10, 0.02

_claimed = False


def is_harnet() -> bool:
    """Whether the program is ``harnet`` or ``python -m harnet``, and not one that calls it."""
    program = Path(sys.argv[0])
    return (program.parent.name if program.name == "__main__.py" else program.stem) == "harnet"


def claim() -> None:
    """Take the process: collect garbage seldom, and keep Ctrl-C out of imports."""
    global _claimed
    _claimed = True
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _InterruptAfterImports())
    if isinstance(sys.stdout, io.TextIOWrapper):  # for what other libraries print
        sys.stdout.reconfigure(errors="backslashreplace")


def release() -> None:
    """Spare the ending interpreter a search for garbage among all that was imported."""
    gc.freeze()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the work is done; it could only garble the exit


class _InterruptAfterImports:
    """Ctrl-C's handler. An exception within a compiled library's import can crash it, or be swallowed."""

    def __init__(self) -> None:
        self.deadline: float | None = None

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.deadline = self.deadline or time.monotonic() + IMPORT_SECONDS
        files = (caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
        if "<frozen importlib._bootstrap>" in files and time.monotonic() < self.deadline:
            again = threading.Timer(RETRY_SECONDS, signal.raise_signal, [number])
            again.daemon = True
            again.start()
            return
        self.deadline = None
        raise KeyboardInterrupt


@contextmanager
def reporter(processes: int) -> Iterator[Reporter | None]:
    """So many processes that get ready to draw figures, as far as there are cores for them."""
    with ExitStack() as stack:
        started = None
        if processes and _claimed and available_cores() > 1:
            with suppress(OSError):
                started = stack.enter_context(closing(Reporter(min(processes, available_cores()))))
        yield started


@contextmanager
def warnings_as_notices() -> Iterator[None]:
    """Show Python's warnings as one line each, without the source line that raised them."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        from harnet.terminal import notice_console, print_line

        print_line(notice_console(), f"Warning: {message}", "yellow")

    before, warnings.showwarning = warnings.showwarning, show
    try:
        yield
    finally:
        warnings.showwarning = before
