"""The callbacks of a study's Trainer: storing results, showing progress, and the user's own."""

from __future__ import annotations

import copy
import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import Logger

from harnet.networks.trainer_settings import observes, trainer_objects
from harnet.study.candidates import Candidate
from harnet.study.plan import Plan, Study, Task
from harnet.study.pooling import EVENT_COUNTS, event_f1
from harnet.study.results import SCORES, leading_score
from harnet.study.sensors import Subset
from harnet.study.store import BATCHES, Batch, read_batches, write_batch
from harnet.terminal import notice_console, print_line, progress_bar

HOOKS = ("setup", "teardown", *(name for name in vars(Callback) if name.startswith("on_")))


class StoreResults(Callback):
    """Writes each step's cells to a file of their own, and keeps the scores of all that ``folder`` holds."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        self.plan, self.folder = plan, folder
        #: By classifier, units and modalities, and then by repeat and fold.
        self._scores: dict[tuple[str, str, str], dict[tuple[int, int], dict[str, float]]] = defaultdict(dict)
        self.earlier, damaged = read_batches(folder)
        for path in damaged:
            path.rename(path.with_suffix(".damaged"))
        for results in self.earlier:
            self._remember(results)

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, outputs: Any, *_: Any) -> None:
        write_batch(self.folder / BATCHES / f"{uuid.uuid4().hex[:16]}.npz", outputs["results"])
        self._remember(outputs["results"])

    def rounds(self) -> Iterator[list[Task]]:
        """The plan's tasks, less the cells that have a score. A search's next round follows from the last.

        A failed cell is tried again, since its cause, such as too little memory, may have been mended.
        """
        planned, score = self.plan.tasks, leading_score(np.bincount(self.plan.windows.label))
        while planned:
            tasks = []
            for task in planned:
                split = task.split.repeat, task.split.fold
                if left := tuple(c for c in task.candidates if split not in self._scores_of(c, task.subset)):
                    tasks.append(replace(task, candidates=left))
            if tasks:
                yield tasks
            planned = self.plan.next_round(
                lambda subset: max(self._rank((c, subset), score) for c in self.plan.study.candidates)
            )

    def best(self, score: str) -> tuple[Candidate, Subset] | None:
        """Of the configurations with the most scored splits, the best. Ties go to the fewest channels."""
        every = ((c, subset) for c in self.plan.study.candidates for subset in self.plan.subsets)
        best = max(every, key=lambda configuration: self._rank(configuration, score))
        return best if self._scores_of(*best) else None

    def _rank(self, configuration: tuple[Candidate, Subset], score: str) -> tuple[int, float, int]:
        cells = self._scores_of(*configuration).values()
        merit = sum(scores[score] for scores in cells) / max(len(cells), 1)
        if self.plan.events:
            merit = event_f1(*(sum(scores[name] for scores in cells) for name in EVENT_COUNTS))
        return len(cells), round(merit, 12), -len(configuration[1].channels)

    def _remember(self, results: Batch) -> None:
        for row in results.rows:
            if row["accuracy"] is not None:
                splits = self._scores[row["classifier"], row["units"], row["modalities"]]
                splits[row["repeat"], row["fold"]] = {
                    name: row.get(name, 0) for name in (*SCORES, *EVENT_COUNTS)
                }

    def _scores_of(self, candidate: Candidate, subset: Subset) -> dict[tuple[int, int], dict[str, float]]:
        return self._scores[candidate.name, subset.units, subset.modalities]


class ReportProgress(Callback):
    """Calls ``update`` with the number of cells done and the total."""

    def __init__(self, update: Callable[[int, int], None]) -> None:
        self.update = update

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        self.update(module.cells_done, module.manifest.cells)

    def on_train_batch_end(self, trainer: Trainer, module: Any, *_: Any) -> None:
        self.on_train_start(trainer, module)


@contextmanager
def cell_progress(shown: bool = True) -> Iterator[ReportProgress]:
    """The callback that shows a bar of the cells done."""
    begun = False
    with progress_bar("Fitting", "cells", shown) as update:

        def report(done: int, total: int) -> None:
            nonlocal begun
            if done and not begun:
                print_line(notice_console(quiet=not shown), f"{done:,} of {total:,} cells were already done.")
            begun = True
            update(done, total)

        yield ReportProgress(report)


class UserCallback(Callback):
    """Passes the study's hooks on to a callback of the ``trainer`` settings, until one of them raises.

    The networks get the same callback, and one that was written for them may expect their module or metrics.
    """

    def __init__(self, callback: Callback) -> None:
        self.callback: Callback | None = callback
        for hook in HOOKS:
            setattr(self, hook, partial(self._call, hook))

    def _call(self, hook: str, trainer: Trainer, module: LightningModule, *more: Any, **named: Any) -> None:
        if (callback := self.callback) is None:
            return
        vars(callback).update(log=module.log, log_dict=module.log_dict)  # as a Trainer gives its callbacks
        try:
            getattr(callback, hook)(trainer, module, *more, **named)
        except Exception as error:
            self.callback = None
            warnings.warn(
                f"{type(callback).__name__}.{hook} raised {error!r} in the study's own loop. From here on, "
                "only the networks' Trainers call this callback.",
                stacklevel=1,
            )
        finally:
            del callback.log, callback.log_dict  # type: ignore[attr-defined]


def user_listeners(study: Study) -> tuple[list[Callback], list[Logger] | bool]:
    """The callbacks and the ``logger`` that the ``trainer`` settings give the study's own Trainer."""
    settings = study.trainer or {}
    networks = any(candidate.classifier.uses_trainer for candidate in study.candidates)
    # Each network starts from a copy of a callback's state, which the study must leave as it is.
    callbacks: list[Callback] = [
        UserCallback(copy.deepcopy(callback) if networks and callback.state_dict() else callback)
        for callback in trainer_objects(settings, "callbacks", Callback)
        if observes(callback)
    ]
    return callbacks, settings.get("logger") is True or trainer_objects(settings, "logger", Logger) or False
