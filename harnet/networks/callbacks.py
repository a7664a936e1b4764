"""The two callbacks that every network is trained with."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer

CURVES = ("loss", "accuracy", "validation_loss", "validation_accuracy", "validation_macro_f1")


class KeepBest(Callback):
    """Stops after ``patience`` validations without a gain in macro-F1, and goes back to the best weights.

    Unlike ``EarlyStopping`` with ``ModelCheckpoint``, it writes no pickle.
    """

    def __init__(self, patience: int) -> None:
        self.patience = patience
        self.best, self.waited = -math.inf, 0
        self.weights: dict[str, Any] | None = None

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        if trainer.sanity_checking:
            return
        score = float(trainer.callback_metrics["validation_macro_f1"])
        self.waited = 0 if score > self.best else self.waited + 1
        if score >= self.best:  # of equal scores, the later has trained longer
            self.best, self.weights = score, copy.deepcopy(module.state_dict())
        if self.waited >= self.patience:
            trainer.should_stop = True

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self.weights is not None:
            module.load_state_dict(self.weights)


class History(Callback):
    """Keeps each epoch's metrics, and hands them to ``report`` as they come. A diverged run is stopped."""

    def __init__(self, report: Callable[[int, dict[str, float]], None]) -> None:
        self.report = report
        self.epochs: list[dict[str, float]] = []

    @property
    def diverged(self) -> bool:
        return bool(self.epochs) and not math.isfinite(self.epochs[-1].get("loss", 0.0))

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        logged = trainer.callback_metrics
        self.epochs.append({name: float(logged[name]) for name in CURVES if name in logged})
        self.report(trainer.current_epoch, self.epochs[-1])
        if self.diverged:
            trainer.should_stop = True
