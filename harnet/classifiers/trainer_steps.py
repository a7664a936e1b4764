"""The hooks that make a batched classifier an ordinary module under a Lightning Trainer."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from harnet.errors import HarnetError
from harnet.evaluation.cell_metrics import CellScores
from harnet.ops.rows import take_rows
from harnet.reduction.base import FittedModule
from harnet.reduction.problems import Problems

#: ``train_accuracy`` is of so many training rows, evenly spread.
SAMPLED_ROWS = 256
LEAST_PROBABILITY = 1e-12


class _StepCounter(torch.optim.Optimizer):
    """Each method has its own batched update. Checkpoints go by an optimiser's steps, so this takes them."""

    def step(self, closure: Any = None) -> Any:
        return closure and closure()


class TrainerSteps(FittedModule):
    """A Trainer's epoch is one step of ``fit_steps``: an epoch, an iteration, or else the whole fit.

    A batch is ``(x, y)`` or ``Problems``. The first epoch's batches are the training set from then on, and
    each epoch ends with one update, which ``global_step`` counts. The fit stops the Trainer when it has
    converged. The metrics are means over the cells: ``train_loss``, ``train_accuracy``, and ``loss``,
    ``accuracy`` and ``macro_f1`` after ``val_`` or ``test_``.
    """

    curves: dict[str, Tensor]
    status: list[str]
    class_present: Tensor

    if TYPE_CHECKING:

        def fit_steps(self, problems: Problems) -> Iterator[None]: ...
        def decide(self, scores: Tensor) -> Tensor: ...
        def confidence(self, scores: Tensor) -> Tensor: ...
        def settings(self) -> dict[str, Any]: ...

    def __init__(self) -> None:
        super().__init__()
        self.automatic_optimization = False
        #: Whether a Trainer drives the fit, so that the model must be usable after each step.
        self.stepwise = False
        #: What ``training_state`` gave, while the fit that resumes from it begins.
        self.resumed: dict[str, Any] | None = None
        self._batches: list[Problems] = []
        self._steps: Iterator[None] | None = None
        self._epoch_done = -1
        self._checkpoint: dict[str, Any] = {}
        self._scored: list[tuple[Tensor, Tensor, Tensor]] = []

    def training_state(self) -> dict[str, Any] | None:
        """What ``learn`` needs to carry on from here. With ``None``, resuming repeats the steps so far."""
        return None

    def stopped_early(self) -> None:
        """Called if the Trainer ends before the fit has."""

    def setup(self, stage: str) -> None:
        if self.trainer.world_size > 1:
            raise HarnetError("A classifier is fitted on all its rows at once. Give the Trainer devices=1.")
        self._checkpoint = {}
        self.save_hyperparameters({name: own for name, own in self.settings().items() if _is_plain(own)})

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return _StepCounter([torch.zeros(1, device=self.device)], {})

    def on_train_start(self) -> None:
        self._batches, self._steps, self._epoch_done, self.stepwise = [], None, -1, True

    def training_step(self, batch: Any, batch_idx: int) -> None:
        if self._steps is None:
            self._batches.append(Problems.of_batch(batch))
        if self.trainer.is_last_batch or batch_idx + 1 == self.trainer.num_training_batches:
            self._update()

    def on_train_epoch_end(self) -> None:
        if self._batches and self._epoch_done < self.current_epoch:  # the epoch was cut short
            self._update()

    def _update(self) -> None:
        if self._steps is None:
            self._batches = [Problems.joined(self._batches)]
            self.resumed, self._steps = self._checkpoint.get("training"), self.fit_steps(self._batches[0])
            for _ in range(0 if self.resumed else self._checkpoint.get("steps", 0)):
                next(self._steps, None)
        with torch.autocast(self.device.type, enabled=False):  # the kernels take float32
            self._step_until_usable(self._steps)
        self.resumed, self._epoch_done = None, self.current_epoch
        self.optimizers().step()  # type: ignore[union-attr]

    def _step_until_usable(self, steps: Iterator[None]) -> None:
        """A subclass that keeps its tensors only when it has finished takes all its steps in one epoch."""
        for _ in steps:
            with suppress(AttributeError):
                return self._log_training(self._batches[0])
        self.trainer.should_stop = True
        self._log_training(self._batches[0])

    def _log_training(self, problems: Problems) -> None:
        x, y, counts = problems.real_rows()
        rows = torch.arange(SAMPLED_ROWS, device=x.device) * counts[:, None] // SAMPLED_ROWS
        sample = Problems(take_rows(x, rows), y.gather(1, rows), rows.new_ones(rows.shape), (), ())
        metrics = self._metrics([self._score(sample)])
        for name, sign in (("loss", 1), ("log_likelihood", -1)):  # what the method itself lowers
            if name in self.curves and (curve := self.curves[name]).numel():
                last = ((~curve.isnan()).sum(1, keepdim=True) - 1).clamp(min=0)
                metrics["loss"] = sign * float(curve.gather(1, last).nanmean())
        logged = {f"train_{name}": metrics[name] for name in ("loss", "accuracy")}
        self.log_dict(logged, on_step=False, on_epoch=True, batch_size=1, prog_bar=True)

    def on_train_end(self) -> None:
        if self._steps is not None and getattr(self._steps, "gi_frame", None):
            self.stopped_early()
        self._batches, self._steps, self.stepwise = [], None, False

    def validation_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> None:
        if self.trainer.state.fn != "fit" or self._steps is not None:
            self.test_step(batch, batch_idx, dataloader_idx)

    def test_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> None:
        if dataloader_idx:
            raise HarnetError("A classifier is scored on one DataLoader at a time.")
        self._scored.append(self._score(Problems.of_batch(batch)))

    def on_validation_epoch_end(self) -> None:
        self._log_scored("val")

    def on_test_epoch_end(self) -> None:
        self._log_scored("test")

    def predict_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> Tensor:
        """Classes ``[row]`` for ``x`` or ``(x, y)``, and ``[B, row]`` for ``Problems``."""
        with torch.autocast(self.device.type, enabled=False):
            if isinstance(batch, Problems):
                return self.decide(self(batch.x))
            x = batch if isinstance(batch, Tensor) else batch[0]
            return self.decide(self(x.flatten(1).float()[None]))[0]

    def _score(self, problems: Problems) -> tuple[Tensor, Tensor, Tensor]:
        """The predicted and the true classes (-1 for padding), and the cross-entropy, all ``[B, row]``."""
        with torch.autocast(self.device.type, enabled=False):
            scores = self(problems.x)
        known = problems.y < scores.shape[-1]
        right = self.confidence(scores).gather(2, (problems.y * known)[..., None])[..., 0] * known
        loss = -right.float().nan_to_num(0).clamp(min=LEAST_PROBABILITY).log() * problems.weight
        return self.decide(scores), problems.y.where(problems.weight > 0, -1), loss

    def _metrics(self, scored: list[tuple[Tensor, Tensor, Tensor]]) -> dict[str, float]:
        predicted, truth, loss = (torch.cat(parts, 1) for parts in zip(*scored, strict=True))
        metric = CellScores(len(truth), max(self.class_present.shape[1], int(truth.max()) + 1))
        metric.to(truth.device).update(predicted, truth)
        found = metric.compute() | {"loss": loss.sum(1) / (truth >= 0).sum(1)}
        return {name: float(found[name].nanmean()) for name in ("loss", "accuracy", "macro_f1")}

    def _log_scored(self, stage: str) -> None:
        scored, self._scored = self._scored, []
        if scored:
            self.log_dict({f"{stage}_{name}": value for name, value in self._metrics(scored).items()})

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        own = {"steps": self.global_step, "training": self.training_state(), "status": self.status}
        checkpoint["harnet"] = own | {"curves": {name: curve.clone() for name, curve in self.curves.items()}}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._checkpoint = own = checkpoint.get("harnet", {})
        self.status, self.curves = own.get("status", []), own.get("curves", {})


def _is_plain(value: object) -> bool:
    try:
        json.dumps(value)
    except TypeError:
        return False
    return True
