"""Turning outcomes into rows, and storing them as they come."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harnet.classifiers.base import FAILED
from harnet.study.classifier_grid import Entrant
from harnet.study.fitting import Outcome
from harnet.study.measures.scores import score_predictions, tally
from harnet.study.plan import Plan, Task
from harnet.study.results import SCORES
from harnet.study.store import BATCHES, Batch, Manifest, read_batches, write_batch
from harnet.study.variants import as_typed


class Recorder:
    """Writes each finished chunk of cells to a file of its own, and tells ``advance`` how many they were."""

    def __init__(self, plan: Plan, manifest: Manifest, folder: Path, advance: Callable[[int], None]) -> None:
        self.plan, self.manifest, self.folder, self.advance = plan, manifest, folder, advance
        self._position = {entrant: index for index, entrant in enumerate(plan.study.entrants)}

    def missing(self) -> list[Task]:
        """The plan's tasks, less the cells that the folder holds a score for.

        A failed cell is tried again, since its cause, such as too little memory, may have been mended.
        """
        batches, damaged = read_batches(self.folder)
        for path in damaged:
            path.rename(path.with_suffix(".damaged"))
        done = {
            (r["classifier"], r["units"], r["modalities"], r["repeat"], r["fold"])
            for b in batches
            for r in b.rows
            if r["accuracy"] is not None
        }
        tasks = []
        for task in self.plan.tasks:
            place = (task.subset.units, task.subset.modalities, task.split.repeat, task.split.fold)
            if left := tuple(entrant for entrant in task.entrants if (entrant.name, *place) not in done):
                tasks.append(Task(task.index, task.split, task.subset, left))
        return tasks

    def record(self, tasks: Sequence[Task], outcome: Outcome) -> None:
        """Store an outcome whose cells are positions in ``tasks``."""
        reduced, rows, confusion, by_subject, positions = outcome.reduced, [], [], [], []
        test_rows, windows = reduced.test_rows.cpu().numpy(), self.plan.windows
        truth, who = np.where(test_rows >= 0, windows.label[test_rows], -1), windows.subject[test_rows]
        tested, n_subjects = (truth >= 0) & (who >= 0), len(self.manifest.subjects)
        for member, predicted, seconds in zip(
            outcome.members, outcome.predicted, outcome.predict_seconds, strict=True
        ):
            said = predicted.cpu().numpy()
            scores = score_predictions(said, truth, len(self.manifest.classes))
            people = np.stack(
                [tally(who, some, n_subjects) for some in (tested & (said == truth), tested)], -1
            )
            for at, task in enumerate(tasks[cell] for cell in reduced.cells):
                if member not in task.entrants:
                    continue
                scored = not outcome.status[at].startswith(FAILED)
                row = self._row(task, member, outcome.status[at])
                row |= {"n_features": reduced.x_test.shape[-1], "details": self._details(outcome, at)}
                row |= {"fit_seconds": outcome.fit_seconds, "predict_seconds": seconds}
                rows.append(row | {name: float(getattr(scores, name)[at]) for name in SCORES if scored})
                confusion.append(scores.confusion[at] * scored)
                by_subject.append(people[at] * scored)
                positions.append(at)
        curves = {name: curve[positions] for name, curve in outcome.curves.items()}
        self._write(Batch(rows, np.stack(confusion), np.stack(by_subject), curves))

    def record_failure(self, task: Task, reason: str) -> None:
        """Store that none of a task's entrants could be fitted."""
        rows = [self._row(task, entrant, f"{FAILED}: {reason}") for entrant in task.entrants]
        classes, subjects = len(self.manifest.classes), len(self.manifest.subjects)
        confusion = np.zeros((len(rows), classes, classes + 1), np.int32)
        self._write(Batch(rows, confusion, np.zeros((len(rows), subjects, 2), np.int32)))

    def _write(self, batch: Batch) -> None:
        write_batch(self.folder / BATCHES / f"{uuid.uuid4().hex[:16]}.npz", batch)
        self.advance(len(batch.rows))

    def _details(self, outcome: Outcome, at: int) -> str:
        details = [f"{name}={as_typed(values[at])}" for name, values in outcome.details.items()]
        names = outcome.reduced.train.feature_names
        if self.plan.study.reduction.selects and names:
            details.append(f"features={as_typed(names[at])}")
        return " ".join(details)

    def _row(self, task: Task, entrant: Entrant, status: str) -> dict[str, Any]:
        study, manifest, split = self.plan.study, self.manifest, task.split
        return {
            "order": [self._position[entrant], task.index % len(self.plan.subsets), split.repeat, split.fold],
            "dataset": manifest.dataset,
            "features": study.names["features"],
            "reduction": study.names["reduction"],
            "classifier": entrant.name,
            "units": task.subset.units,
            "modalities": task.subset.modalities,
            "cv": study.cv.name,
            "repeat": split.repeat,
            "fold": split.fold,
            "n_train": split.n_train(manifest.windows),
            "n_test": len(split.test),
            "status": status,
            "held_out": split.held_out,
            "protocol": manifest.protocol,
            "method": entrant.method,
            "n_channels": len(task.subset.channels),
            "window_seconds": manifest.window_seconds,
            "window_overlap": manifest.window_overlap,
            "seed": study.seed,
            "details": "",
            **dict.fromkeys((*SCORES, "fit_seconds", "predict_seconds", "n_features")),
        }
