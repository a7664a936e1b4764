"""The LightningModule that trains any network, and the data module that feeds it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import torch
from lightning.pytorch import LightningDataModule, LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.utils.data import DataLoader, TensorDataset
from torchmetrics.classification import MulticlassAccuracy, MulticlassF1Score

from harnet.errors import HarnetError


class NetworkModule(LightningModule):
    """Cross-entropy with ``class_weights[class]``, under AdamW with a cosine schedule.

    Each epoch logs ``loss`` and ``accuracy`` and, where there are validation windows, ``validation_loss``,
    ``validation_accuracy`` and ``validation_macro_f1``.
    """

    def __init__(
        self, network: nn.Module, class_weights: Tensor, learning_rate: float, weight_decay: float
    ) -> None:
        super().__init__()
        self.network = network
        self.learning_rate, self.weight_decay = learning_rate, weight_decay
        self.classes = len(class_weights)
        self.criterion = nn.CrossEntropyLoss(class_weights)
        self.accuracy = MulticlassAccuracy(self.classes, average="micro", validate_args=False)
        self.validation_accuracy = self.accuracy.clone()
        self.validation_macro_f1 = MulticlassF1Score(self.classes, average="macro", validate_args=False)

    def forward(self, x: Tensor) -> Tensor:
        scores = self.network(x)
        if not isinstance(scores, Tensor) or scores.shape != (len(x), self.classes):
            given = list(scores.shape) if isinstance(scores, Tensor) else f"a {type(scores).__name__}"
            raise HarnetError(
                f"The network must turn windows {list(x.shape)} into one score for each class, "
                f"[{len(x)}, {self.classes}], but gave {given}. Change its last layer."
            )
        return scores

    def training_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        x, y = batch
        scores = self(x)
        loss = self.criterion(scores, y)
        self.accuracy.update(scores.argmax(1), y)
        self.log_dict(
            {"loss": loss, "accuracy": self.accuracy}, on_step=False, on_epoch=True, batch_size=len(y)
        )
        return loss

    def validation_step(self, batch: tuple[Tensor, Tensor]) -> None:
        x, y = batch
        scores = self(x)
        self.log("validation_loss", self.criterion(scores, y), batch_size=len(y))
        for name in ("validation_accuracy", "validation_macro_f1"):
            metric = getattr(self, name)
            metric.update(scores.argmax(1), y)
            self.log(name, metric, batch_size=len(y))

    def optimiser(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(
            self.parameters(), self.learning_rate, weight_decay=self.weight_decay, foreach=True
        )

    def configure_optimizers(self) -> OptimizerLRScheduler:
        optimiser = self.optimiser()
        steps = self.trainer.estimated_stepping_batches
        if not 0 < steps < math.inf:  # max_epochs=-1: no end that the rate could fall towards
            return optimiser
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, int(steps))
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


class Batches:
    """``rows`` in batches, shuffled anew at each pass if there is a generator."""

    def __init__(self, rows: Tensor, size: int, generator: torch.Generator | None = None) -> None:
        self.rows, self.size, self.generator = rows, size, generator

    def __len__(self) -> int:
        # Batch normalisation cannot train on one window, so a last batch of one joins the one before.
        return max(1, -(-(len(self.rows) - (self.size > 1)) // self.size))

    def __iter__(self) -> Iterator[Tensor]:
        rows = self.rows
        if self.generator is not None:
            rows = rows[torch.randperm(len(rows), generator=self.generator, device="cpu")]
        return iter(rows.tensor_split([self.size * batch for batch in range(1, len(self))]))


class WindowsDataModule(LightningDataModule):
    """Serves the rows ``train`` and ``validation`` of ``x[window, channel, time]``, without copying it."""

    def __init__(
        self, x: Tensor, y: Tensor, train: Tensor, validation: Tensor, batch_size: int, seed: int
    ) -> None:
        super().__init__()
        self.windows = TensorDataset(x, y)
        generator = torch.Generator().manual_seed(seed)
        self.train = Batches(train, batch_size, generator)
        # Shuffled once, so that limit_val_batches takes a fair sample.
        order = torch.randperm(len(validation), generator=generator, device="cpu")
        self.validation = Batches(validation[order], batch_size)

    def train_dataloader(self) -> DataLoader:
        return DataLoader(self.windows, sampler=self.train, batch_size=None)

    def val_dataloader(self) -> DataLoader | list[DataLoader]:
        if not len(self.validation.rows):
            return []
        return DataLoader(self.windows, sampler=self.validation, batch_size=None)
