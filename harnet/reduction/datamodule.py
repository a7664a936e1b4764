"""Serve batches of problems to a Lightning Trainer."""

from __future__ import annotations

from lightning.pytorch import LightningDataModule
from torch.utils.data import DataLoader

from harnet.reduction.problems import Problems


class ProblemsDataModule(LightningDataModule):
    """Serves ``Problems`` whole, so that one classifier fits all their cells in each epoch.

    Args:
        problems: The training rows. ``Trainer.validate``, ``test`` and ``predict`` use them too, unless they
            are given their own.
        validation: Rows of the same cells that are scored after each epoch.
        test: Rows of the same cells for ``Trainer.test`` and ``predict``.
    """

    def __init__(
        self, problems: Problems, validation: Problems | None = None, test: Problems | None = None
    ) -> None:
        super().__init__()
        self.problems, self.validation, self.test = problems, validation, test

    def train_dataloader(self) -> DataLoader:
        return _loader(self.problems)

    def val_dataloader(self) -> DataLoader | list[DataLoader]:
        if self.validation is None and self.trainer is not None and self.trainer.state.fn == "fit":
            return []
        return _loader(self.validation or self.problems)

    def test_dataloader(self) -> DataLoader:
        return _loader(self.test or self.problems)

    predict_dataloader = test_dataloader


def _loader(problems: Problems) -> DataLoader:
    return DataLoader([problems], batch_size=None)  # type: ignore[arg-type]
