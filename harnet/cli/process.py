"""What a command may do to save time when it has the process to itself, and a Python caller may not."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harnet.cli.report_process import Reporter
from harnet.compute import available_cores
from harnet.module_base import do_without_lightning

if TYPE_CHECKING:
    from omegaconf import DictConfig

#: Imports make a million lasting objects, which Python's default of 700 has it search again and again.
OBJECTS_BETWEEN_COLLECTIONS = 100_000
OWN_CODE = ("harnet.", "hydra.", "hydra_plugins.")
#: By then the files of a data set are listed, and what remains of reading it needs little of the interpreter.
LISTING_SECONDS = 0.15

_claimed = _only_harnet = False


def is_harnet() -> bool:
    """Whether the program is ``harnet`` or ``python -m harnet``, and not one that calls it."""
    program = Path(sys.argv[0])
    return (program.parent.name if program.name == "__main__.py" else program.stem) == "harnet"


def claim() -> None:
    global _claimed
    _claimed = True
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    if isinstance(sys.stdout, io.TextIOWrapper):  # for what other libraries print
        sys.stdout.reconfigure(errors="backslashreplace")


def trim_for(configs: Sequence[DictConfig]) -> bool:
    """Do without Lightning unless the configs name someone else's code, and say whether that is so."""
    from omegaconf import OmegaConf

    global _only_harnet
    targets = (target for config in configs for target in _targets(OmegaConf.to_container(config)))
    _only_harnet = _claimed and all(target.startswith(OWN_CODE) for target in targets)
    if _only_harnet:
        do_without_lightning()
    return _only_harnet


def _targets(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        if "_target_" in value:
            yield str(value["_target_"])
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _targets(item)


@contextmanager
def importing_torch() -> Iterator[None]:
    """Import PyTorch on another thread, if the block takes a while."""

    def load() -> None:
        with suppress(Exception):  # the main thread meets it again
            import_module("torch")

    if not _claimed:
        yield
        return
    timer = threading.Timer(LISTING_SECONDS, load)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


@contextmanager
def reporter(wanted: bool) -> Iterator[Reporter | None]:
    """A process that gets ready to write the report, where there is a core for it."""
    with ExitStack() as stack:
        started = None
        if wanted and _claimed and available_cores() > 1:
            with suppress(OSError):
                started = stack.enter_context(closing(Reporter()))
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


def leave(status: int) -> None:
    """End the process without taking apart, object by object, all that was imported.

    Someone else's code may count on that to close its files, so then this only returns.
    """
    gc.freeze()
    if _only_harnet and threading.active_count() == 1 and not (sys.getprofile() or sys.gettrace()):
        atexit._run_exitfuncs()
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)
