"""What a command may do to save time when it has the process to itself, and a Python caller may not."""

from __future__ import annotations

import gc
import io
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from harnet.module_base import do_without_lightning

if TYPE_CHECKING:
    from omegaconf import DictConfig

#: Imports make a million lasting objects, which Python's default of 700 has it search again and again.
OBJECTS_BETWEEN_COLLECTIONS = 100_000

_claimed = False


def claim() -> None:
    global _claimed
    _claimed = True
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    if isinstance(sys.stdout, io.TextIOWrapper):  # for what other libraries print
        sys.stdout.reconfigure(errors="backslashreplace")


def trim_for(configs: Sequence[DictConfig]) -> bool:
    """Do without Lightning unless the configs name someone else's code, and say whether that is so."""
    from omegaconf import OmegaConf

    targets = (target for config in configs for target in _targets(OmegaConf.to_container(config)))
    if not _claimed or not all(
        target.startswith(("harnet.", "hydra.", "hydra_plugins.")) for target in targets
    ):
        return False
    do_without_lightning()
    return True


def _targets(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        if "_target_" in value:
            yield str(value["_target_"])
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _targets(item)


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


def release() -> None:
    """Spare the exit its search for garbage among all that was imported."""
    gc.freeze()
