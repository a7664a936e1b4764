"""Turning outcomes into rows, and storing them as they come."""

from __future__ import annotations

import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harnet.classifiers.base import FAILED
from harnet.evaluation.metrics import pair_codes, score_predictions, tally
from harnet.study.candidates import Candidate
from harnet.study.fitting import CellContext, Outcome
from harnet.study.plan import Plan, Task
from harnet.study.results import SCORES
from harnet.study.sensors import Subset
from harnet.study.store import BATCHES, Batch, Manifest, read_batches, write_batch
from harnet.study.variants import as_typed
from harnet.study.watching import Watcher


class Recorder:
    """Writes each finished chunk of cells to a file of its own, and tells ``progress`` and ``watcher``."""

    def __init__(
        self,
        plan: Plan,
        manifest: Manifest,
        folder: Path,
        progress: Callable[[int, int], None] | None,
        watcher: Watcher | None,
    ) -> None:
        self.plan, self.manifest, self.folder = plan, manifest, folder
        self.progress, self.watcher = progress, watcher
        self._position = {candidate: index for index, candidate in enumerate(plan.study.candidates)}
        self._done = 0
        #: By classifier, units and modalities, and then by repeat and fold.
        self._scores: dict[tuple[str, str, str], dict[tuple[int, int], dict[str, float]]] = defaultdict(dict)

    def start(self) -> list[Task]:
        """The plan's tasks, less the cells that the folder holds a score for.

        A failed cell is tried again, since its cause, such as too little memory, may have been mended.
        """
        batches, damaged = read_batches(self.folder)
        for path in damaged:
            path.rename(path.with_suffix(".damaged"))
        for batch in batches:
            self._remember(batch)
        tasks = []
        for task in self.plan.tasks:
            split, subset = (task.split.repeat, task.split.fold), task.subset
            if left := tuple(e for e in task.candidates if split not in self._scores_of(e, subset)):
                tasks.append(Task(task.index, task.split, subset, left))
        if tasks and self.watcher:
            self.watcher.start(self.manifest, self.folder, batches)
        self._advance(self.manifest.cells - sum(len(task.candidates) for task in tasks))
        return tasks

    def best(self, score: str) -> tuple[Candidate, Subset] | None:
        """Of the configurations with the most scored splits, the best. Ties go to the fewest channels."""

        def rank(configuration: tuple[Candidate, Subset]) -> tuple[int, float, int]:
            own = [scores[score] for scores in self._scores_of(*configuration).values()]
            return len(own), round(sum(own) / max(len(own), 1), 12), -len(configuration[1].channels)

        best = max(
            ((e, subset) for e in self.plan.study.candidates for subset in self.plan.subsets), key=rank
        )
        return best if self._scores_of(*best) else None

    def record(self, tasks: Sequence[Task], places: Sequence[CellContext], outcome: Outcome) -> None:
        """Store an outcome whose cells are positions in ``tasks`` and ``places``."""
        windows, reduced, n_classes = self.plan.windows, outcome.reduced, len(self.manifest.classes)
        test_rows = reduced.test_rows.cpu().numpy()
        scored = np.array([not status.startswith(FAILED) for status in outcome.status])
        truth, who = np.where(test_rows >= 0, windows.label[test_rows], -1), windows.subject[test_rows]
        known = (truth >= 0) & (who >= 0) & scored[:, None]
        tested = tally(who, known, len(self.manifest.subjects))
        rows: list[dict[str, Any]] = []
        confusion, by_subject, positions, person_counts = [], [], [], [np.zeros((0, 4), np.int32)]
        for number, (member, predicted) in enumerate(zip(outcome.members, outcome.predicted, strict=True)):
            said = predicted.cpu().numpy()
            scores = score_predictions(said, truth, n_classes)
            right = tally(who, known & (said == truth), len(self.manifest.subjects))
            for at, task in enumerate(tasks[cell] for cell in reduced.cells):
                if member not in task.candidates:
                    continue
                row = self._row(task, member, outcome.status[at])
                row |= {"n_features": reduced.x_test.shape[-1], "details": self._details(outcome, at)}
                row |= {"fit_seconds": outcome.fit_seconds}
                if scored[at]:
                    row |= {name: float(getattr(scores, name)[at]) for name in SCORES}
                    row |= outcome.measured[number][at] if outcome.measured else {}
                if task.split.repeat == 0 and np.count_nonzero(tested[at]) > 1:
                    pairs = pair_codes(said[at], truth[at], n_classes)
                    person_counts.append(_by_person(len(rows), who[at, known[at]], pairs[known[at]]))
                rows.append(row)
                confusion.append(scores.confusion[at] * scored[at])
                by_subject.append(np.stack([right[at], tested[at]], -1))
                positions.append(at)
        curves = outcome.curves | _selection_curves([places[cell] for cell in reduced.cells])
        curves = {name: curve[positions] for name, curve in curves.items()}
        counts = np.concatenate(person_counts)
        self._write(Batch(rows, np.stack(confusion), np.stack(by_subject), curves, counts))

    def record_failure(self, task: Task, reason: str) -> None:
        """Store that none of a task's candidates could be fitted."""
        rows = [self._row(task, candidate, f"{FAILED}: {reason}") for candidate in task.candidates]
        classes, subjects = len(self.manifest.classes), len(self.manifest.subjects)
        confusion = np.zeros((len(rows), classes, classes + 1), np.int32)
        self._write(Batch(rows, confusion, np.zeros((len(rows), subjects, 2), np.int32)))

    def _write(self, batch: Batch) -> None:
        write_batch(self.folder / BATCHES / f"{uuid.uuid4().hex[:16]}.npz", batch)
        self._remember(batch)
        if self.watcher:
            self.watcher.stored(batch)
        self._advance(len(batch.rows))

    def _advance(self, cells: int) -> None:
        self._done += cells
        if self.progress:
            self.progress(self._done, self.manifest.cells)

    def _remember(self, batch: Batch) -> None:
        for row in batch.rows:
            if row["accuracy"] is not None:
                splits = self._scores[row["classifier"], row["units"], row["modalities"]]
                splits[row["repeat"], row["fold"]] = {name: row[name] for name in SCORES}

    def _scores_of(self, candidate: Candidate, subset: Subset) -> dict[tuple[int, int], dict[str, float]]:
        return self._scores[candidate.name, subset.units, subset.modalities]

    def _details(self, outcome: Outcome, at: int) -> str:
        details = [f"{name}={as_typed(values[at])}" for name, values in outcome.details.items()]
        names = outcome.reduced.train.feature_names
        if self.plan.input_of(outcome.members[0]).reduction.selects and names:
            details.append(f"features={as_typed(names[at])}")
        return " ".join(details)

    def _row(self, task: Task, candidate: Candidate, status: str) -> dict[str, Any]:
        study, manifest, split = self.plan.study, self.manifest, task.split
        return {
            "order": [
                self._position[candidate],
                task.index % len(self.plan.subsets),
                split.repeat,
                split.fold,
            ],
            "dataset": manifest.dataset,
            **self.plan.input_of(candidate).names,
            "classifier": candidate.name,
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
            "method": candidate.method,
            "n_channels": len(task.subset.channels),
            "window_seconds": manifest.window_seconds,
            "window_overlap": manifest.window_overlap,
            "seed": study.seed,
            "details": "",
            "batch_shares": "fit_seconds",
            **dict.fromkeys((*SCORES, "fit_seconds", "predict_seconds", "n_features")),
        }


def _by_person(cell: int, subjects: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """One cell's entries of ``Batch.person_counts``."""
    size = int(pairs.max()) + 1
    codes, counts = np.unique(subjects * size + pairs, return_counts=True)
    return np.stack([np.full_like(codes, cell), *np.divmod(codes, size), counts], 1).astype(np.int32)


def _selection_curves(places: Sequence[CellContext]) -> dict[str, np.ndarray]:
    """Forward selection's inner accuracy after each feature that it added."""
    steps = [getattr(place.transform, "step_accuracy", None) for place in places]
    curves = [own.float().cpu().numpy() for own in steps if own is not None]
    return {"selection_accuracy": np.stack(curves)} if curves else {}
