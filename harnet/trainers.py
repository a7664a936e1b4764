"""Running a Lightning Trainer as one step of a longer job, which Lightning does not expect."""

from __future__ import annotations

import logging
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import SIGTERMException


def make_trainer(device: torch.device, settings: dict[str, Any]) -> Trainer:
    """``Trainer(**settings)`` for one device."""
    own: dict[str, Any] = {
        "accelerator": device.type,
        "devices": [device.index or 0] if device.type == "cuda" else 1,
        "callbacks": [*(settings.get("callbacks") or ()), _KeepSigtermHandler()],
        # Shards are independent jobs: Lightning must not join them through Slurm's variables.
        "plugins": [*(settings.get("plugins") or ()), LightningEnvironment()],
    }
    with _as_a_library():
        return Trainer(**settings | own)


def run_trainer(
    module: LightningModule, device: torch.device, settings: dict[str, Any], **data: Any
) -> Trainer:
    """``Trainer(**settings).fit(module, **data)`` on ``device``, where the module then stays."""
    trainer = make_trainer(device, settings)
    with _as_a_library():
        try:
            trainer.fit(module, **data)
        except SIGTERMException:  # its exit status would be 0
            raise SystemExit(128 + signal.SIGTERM) from None
        except SystemExit as stop:
            if isinstance(stop.__context__, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            raise
    module.to(device)  # a Trainer ends by moving it to the CPU
    return trainer


class _KeepSigtermHandler(Callback):
    """Leaves SIGTERM to whoever already handles it.

    Slurm sends it before it pre-empts a job. submitit ignores it and requeues the job on the signal that
    follows, which never comes if Lightning has ended the process.
    """

    def __init__(self) -> None:
        self.handler = signal.getsignal(signal.SIGTERM)

    def _give_back(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.handler not in (None, signal.SIG_DFL) and _on_main_thread():
            signal.signal(signal.SIGTERM, self.handler)

    # The first hooks after Lightning has taken the signal.
    on_sanity_check_start = on_train_start = _give_back


@contextmanager
def _as_a_library() -> Iterator[None]:
    """Hold back Lightning's banners and tips, and give back the Ctrl-C handler that it takes."""
    loggers = [logging.getLogger(f"lightning.{part}.utilities.rank_zero") for part in ("pytorch", "fabric")]
    interrupt = signal.getsignal(signal.SIGINT)

    def important(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING

    for logger in loggers:
        logger.addFilter(important)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"lightning\.")
            yield
    finally:
        for logger in loggers:
            logger.removeFilter(important)
        if interrupt is not None and _on_main_thread():
            signal.signal(signal.SIGINT, interrupt)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
