"""The callback that logs a study to TensorBoard while it runs. The finished log then takes its place."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from lightning.pytorch import LightningModule, Trainer

from harnet.report.curves import mean_curves, thinned
from harnet.report.folders import LISTING, replace_files
from harnet.report.tensorboard.events import FOLD_SCORES, FOLDER, LIVE, Log, curve_tag, fold_tag, remove_logs
from harnet.report.wording import slug
from harnet.study.fitting import Fit
from harnet.study.module import EpochCallback, StudyModule
from harnet.study.store import Batch

#: TensorBoard keeps a file open for each line. The first configurations and the latest fits get one.
MOST_LINES = 40
#: Reading a batch's curves makes the host wait for the device, so it is done this seldom.
EVERY_SECONDS = 1.0


class LiveBoard(EpochCallback):
    """Follows one run of the study or sweep in ``root``, and writes ``root/tensorboard/live``."""

    def __init__(self, root: Path) -> None:
        self.root, self._log, self._run = Path(root), Log(), ""
        self._configurations: set[str] = set()
        self._fits: list[str] = []
        self._fits_begun = self._epochs_logged = self._folds = 0
        self._last = time.monotonic()

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        assert isinstance(module, StudyModule)
        manifest, board = module.manifest, self.root / FOLDER
        words = ["simulated"] * manifest.simulated
        if module.folder.resolve() == self.root.resolve():
            words.append(manifest.dataset.removesuffix(" (simulated)"))
            if (board / LISTING).exists():  # the log of a report on part of the run
                replace_files(board, {})
        else:
            words.append(module.folder.name)
        name = "-".join(filter(None, [*words, manifest.protocol]))
        # A sweep's folders may differ only in what a short, safe name leaves out.
        mark = "" if slug(name) == name else f"-{hashlib.sha256(name.encode()).hexdigest()[:6]}"
        self._run = f"{LIVE}/{slug(name)}{mark}"
        self._folds = 1 + max(split.fold for split in module.scorer.plan.splits)
        remove_logs(board / self._run)
        for results in module.earlier:
            self._add_scores(results)
        self._write(module)

    def on_classifier_epoch_end(self, fit: Fit, metrics: Mapping[str, float] | None) -> None:
        member = fit.members[0]
        if metrics is not None:
            run = self._fit_run(member.name)
            self._epochs_logged += 1
            tagged = {curve_tag(member.method, name): value for name, value in metrics.items()}
            self._log.add_scalars(run, tagged, self._epochs_logged)
        elif time.monotonic() - self._last >= EVERY_SECONDS:
            curves = {name: curve.float().cpu().numpy() for name, curve in fit.leader.curves.items()}
            self._add_curves(member.name, member.method, curves)
        else:
            return
        self._write()

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, outputs: Any, *_: Any) -> None:
        results: Batch = outputs["results"]
        self._add_scores(results)
        self._add_curves(results.rows[0]["classifier"], results.rows[0]["method"], results.curves)
        self._epochs_logged = 0
        self._write(module)

    def _fit_run(self, classifier: str) -> str:
        """The run of the fit that is going on."""
        if not self._epochs_logged:
            self._fits_begun += 1
            self._fits.append(f"{self._run}/fits/{self._fits_begun:04d}-{slug(classifier)}")
            if len(self._fits) > MOST_LINES:
                remove_logs(self.root / FOLDER / self._fits.pop(0))
        return self._fits[-1]

    def _add_curves(self, classifier: str, method: str, curves: Mapping[str, np.ndarray]) -> None:
        """Log the epochs that are new, as the mean over the cells of ``curves[name][cell, epoch]``."""
        cells = range(max(map(len, curves.values()), default=0))
        means = mean_curves({name: own[at] for name, own in curves.items()} for at in cells)
        epochs, logged = max(map(len, means.values()), default=0), self._epochs_logged
        if epochs > logged:
            run = self._fit_run(classifier)
            for epoch in (logged + thinned(epochs - logged)).tolist():
                values = {
                    curve_tag(method, n): float(own[epoch]) for n, own in means.items() if epoch < len(own)
                }
                self._log.add_scalars(run, values, epoch + 1)
            self._epochs_logged = epochs

    def _add_scores(self, results: Batch) -> None:
        for row in results.rows:
            run = f"{self._run}/{slug(row['classifier'])}/{slug(row['units'])}-{slug(row['modalities'])}"
            if run in self._configurations or len(self._configurations) < MOST_LINES:
                self._configurations.add(run)
                scores = {fold_tag(score, row["cv"]): row[score] for score in FOLD_SCORES}
                self._log.add_scalars(run, scores, row["repeat"] * self._folds + row["fold"])

    def _write(self, module: LightningModule | None = None) -> None:
        if isinstance(module, StudyModule):
            counts = {"done": module.cells_done, "planned": module.manifest.cells}
            tagged = {f"progress-by-second/cells_{name}": count for name, count in counts.items()}
            self._log.add_scalars(self._run, tagged, round(time.time() - self._log.started))
        for name, content in self._log.take():
            path = self.root / FOLDER / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(content)
        self._last = time.monotonic()
