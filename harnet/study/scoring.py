"""Score the predictions of a batch of cells, and lay them out as the rows that are stored."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from harnet.classifiers.base import FAILED
from harnet.evaluation.cell_metrics import score_cells
from harnet.evaluation.metrics import pair_codes, tally
from harnet.study.candidates import Candidate
from harnet.study.fitting import CellContext, Outcome
from harnet.study.plan import Plan, Task
from harnet.study.results import SCORES
from harnet.study.store import Batch, Manifest
from harnet.study.variants import as_typed


class Scorer:
    """Scores the outcomes of one plan's fits."""

    def __init__(self, plan: Plan, manifest: Manifest) -> None:
        self.plan, self.manifest = plan, manifest
        self._position = {candidate: index for index, candidate in enumerate(plan.study.candidates)}

    def score(self, tasks: Sequence[Task], places: Sequence[CellContext], outcome: Outcome) -> Batch:
        """The results of an outcome whose cells are positions in ``tasks`` and ``places``."""
        windows, reduced, n_classes = self.plan.windows, outcome.reduced, len(self.manifest.classes)
        test_rows = reduced.test_rows.cpu().numpy()
        scored = np.array([not status.startswith(FAILED) for status in outcome.status])
        truth, who = np.where(test_rows >= 0, windows.label[test_rows], -1), windows.subject[test_rows]
        known = (truth >= 0) & (who >= 0) & scored[:, None]
        tested = tally(who, known, len(self.manifest.subjects))
        on_device = torch.as_tensor(truth, device=reduced.test_rows.device)
        rows: list[dict[str, Any]] = []
        confusion, by_subject, positions, person_counts = [], [], [], [np.zeros((0, 4), np.int32)]
        for number, (member, predicted) in enumerate(zip(outcome.members, outcome.predicted, strict=True)):
            scores, said = score_cells(predicted, on_device, n_classes), predicted.cpu().numpy()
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
                    person_counts.append(_by_subject(len(rows), who[at, known[at]], pairs[known[at]]))
                rows.append(row)
                confusion.append(scores.confusion[at] * scored[at])
                by_subject.append(np.stack([right[at], tested[at]], -1))
                positions.append(at)
        curves = outcome.curves | _selection_curves([places[cell] for cell in reduced.cells])
        curves = {name: curve[positions] for name, curve in curves.items()}
        counts = np.concatenate(person_counts)
        return Batch(rows, np.stack(confusion), np.stack(by_subject), curves, counts)

    def failure(self, task: Task, reason: str) -> Batch:
        """The results of a task on which no candidate could be fitted."""
        rows = [self._row(task, candidate, f"{FAILED}: {reason}") for candidate in task.candidates]
        classes, subjects = len(self.manifest.classes), len(self.manifest.subjects)
        confusion = np.zeros((len(rows), classes, classes + 1), np.int32)
        return Batch(rows, confusion, np.zeros((len(rows), subjects, 2), np.int32))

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
                task.index % self.plan.n_subsets,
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


def _by_subject(cell: int, subjects: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """One cell's entries of ``Batch.person_counts``."""
    size = int(pairs.max()) + 1
    codes, counts = np.unique(subjects * size + pairs, return_counts=True)
    return np.stack([np.full_like(codes, cell), *np.divmod(codes, size), counts], 1).astype(np.int32)


def _selection_curves(places: Sequence[CellContext]) -> dict[str, np.ndarray]:
    """Forward selection's inner accuracy after each feature that it added."""
    steps = [getattr(place.transform, "step_accuracy", None) for place in places]
    curves = [own.float().cpu().numpy() for own in steps if own is not None]
    return {"selection_accuracy": np.stack(curves)} if curves else {}
