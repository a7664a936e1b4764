"""The LightningModule of a study. Each training step fits and scores one batch of cells."""

from __future__ import annotations

import signal
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from lightning.pytorch import Callback, LightningModule

from harnet.study.fitting import Fit
from harnet.study.loader import CellBatch
from harnet.study.plan import Plan
from harnet.study.scoring import Scorer
from harnet.study.store import Batch, Manifest

LOGGED_SCORES = ("accuracy", "macro_f1")


class EpochCallback(Callback):
    """A callback that also follows the training within a step."""

    def on_classifier_epoch_end(self, fit: Fit, metrics: Mapping[str, float] | None) -> None:
        """Called after each epoch or iteration, as an ``EpochListener`` is."""


class StudyModule(LightningModule):
    """A step returns ``{"results": Batch}``.

    Args:
        earlier: The results that ``folder`` held when this run began.
        logs: Whether each step logs ``cells_done`` and, for its classifiers, ``NAME/test_accuracy`` and
            ``NAME/test_macro_f1``: the means over their cells so far.
    """

    def __init__(
        self, plan: Plan, manifest: Manifest, folder: Path, earlier: Sequence[Batch], logs: bool
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.manifest, self.folder, self.earlier, self.logs = manifest, folder, earlier, logs
        self.scorer = Scorer(plan, manifest)
        #: By classifier: its scored cells, and the sums of ``LOGGED_SCORES``.
        self._sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(1 + len(LOGGED_SCORES)))
        for results in earlier:
            self._add(results)
        self.cells_done = int(sum(sums[0] for sums in self._sums.values()))
        self._sigterm = signal.getsignal(signal.SIGTERM)

    def configure_optimizers(self) -> None:
        """Each classifier has its own batched update."""

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        """The loader makes its problems on the device."""
        return batch

    def on_train_start(self) -> None:
        # Lightning would put SIGTERM off until the step ends, which can take hours. All that is done is
        # stored.
        if self._sigterm is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self._sigterm)

    def training_step(self, batch: CellBatch) -> dict[str, Batch]:
        if batch.queue is None:
            results = self.scorer.failure(batch.tasks[0], "no feature is left for these sensors")
        else:
            results = self.scorer.score(
                batch.tasks, batch.queue.places, batch.queue.fit_next(self._epoch_end)
            )
        self.cells_done += len(results.rows)
        if self.logs:
            metrics = self._add(results) | {"cells_done": float(self.cells_done)}
            self.log_dict(metrics, batch_size=len(results.rows))
        return {"results": results}

    def _epoch_end(self, fit: Fit, metrics: Mapping[str, float] | None) -> None:
        for callback in self.trainer.callbacks:  # type: ignore[attr-defined]
            if isinstance(callback, EpochCallback):
                callback.on_classifier_epoch_end(fit, metrics)

    def _add(self, results: Batch) -> dict[str, float]:
        """Count these cells in, and return the means of their classifiers."""
        scored = [row for row in results.rows if row["accuracy"] is not None]
        for row in scored:
            self._sums[row["classifier"]] += [1, *(row[score] for score in LOGGED_SCORES)]
        return {
            f"{name}/test_{score}": float(self._sums[name][at] / self._sums[name][0])
            for name in dict.fromkeys(row["classifier"] for row in scored)
            for at, score in enumerate(LOGGED_SCORES, 1)
        }
