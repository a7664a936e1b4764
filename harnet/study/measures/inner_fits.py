"""Choose each cell's smoother and event threshold on inner folds of its training subjects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from torch import Tensor

from harnet.classifiers.base import FAILED
from harnet.evaluation.inner_folds import deal_groups
from harnet.evaluation.seeds import derive_seed
from harnet.evaluation.splits import Split
from harnet.study.fitting import CellContext, Fit, reduce_rows
from harnet.study.plan import Plan
from harnet.timeline.events import Detector
from harnet.timeline.hmm import Smoother
from harnet.timeline.hmm_tuning import choose_smoother

INNER_FOLDS = 3
#: The fold of a window that is no part of a cell's training recordings.
OUTSIDE = -1
#: The fold of each training row, and that of each grid window.
Deal = tuple[np.ndarray, np.ndarray]


class InnerFits:
    """Out-of-fold confidences on each cell's training recordings, for each member of a family.

    Args:
        values: The features of ``plan.whole.extended``.
    """

    def __init__(self, plan: Plan, values: Tensor, fit: Fit, places: Sequence[CellContext]) -> None:
        self.plan, whole = plan, plan.whole
        deal = self._event_folds if plan.detector else self._smoothing_folds
        dealt = {split: deal(split) for split in {place.split for place in places}}
        self.folds = folds = np.stack([dealt[place.split][1] for place in places])
        size = len(plan.windows.dataset.classes)
        self.confidence = np.zeros((len(fit.members), *folds.shape, size), np.float32)
        self.usable = folds.max(1) > 0
        for fold in range(INNER_FOLDS):
            if not (cells := np.flatnonzero(self.usable & (folds == fold).any(1)).tolist()):
                continue
            problems, held = fit.reduced.train.take(cells), [np.flatnonzero(folds[c] == fold) for c in cells]
            kept = np.zeros(problems.weight.shape, np.float32)
            for own, cell in zip(kept, cells, strict=True):
                train = dealt[places[cell].split][0]
                own[: len(train)] = train != fold
            problems = replace(problems, weight=problems.weight * problems.weight.new_tensor(kept))
            inner = replace(fit, leader=fit.leader.unfitted().fit(problems, fit.leader.compute))
            x = reduce_rows(values, [whole.rows[rows] for rows in held], [places[cell] for cell in cells])
            for member, (reader, scores) in zip(self.confidence, inner.scores(x), strict=True):
                for cell, rows, own in zip(cells, held, reader.confidence(scores).cpu().numpy(), strict=True):
                    member[cell, rows] = own[: len(rows)]
            self.usable[cells] = [not status.startswith(FAILED) for status in inner.leader.status]

    def smoother(self, member: int, cell: int) -> Smoother | None:
        whole, rows = self.plan.whole, self.folds[cell] != OUTSIDE
        own = (
            self.confidence[member, cell, rows],
            whole.label[rows],
            whole.grid.file[rows],
            self.folds[cell, rows],
        )
        return choose_smoother(*own) if self.usable[cell] else None

    def detector(self, member: int, cell: int) -> Detector:
        plan, whole = self.plan, self.plan.whole
        assert plan.detector
        rows = np.flatnonzero((self.folds[cell] != OUTSIDE) & self.usable[cell])
        truth = whole.truth[np.isin(whole.truth.stretch, whole.grid.stretch[rows])]
        asked = plan.study.false_alarms_per_hour
        return plan.detector.tuned(whole.grid[rows], self.confidence[member, cell, rows], truth, asked)

    def _event_folds(self, split: Split) -> Deal:
        """As ``train`` deals them."""
        whole = self.plan.whole
        rows, grid, _ = whole.inner_folds(split.train(len(whole.trained)), INNER_FOLDS)
        return rows, np.where(whole.tested(split)[whole.grid.stretch], OUTSIDE, grid)

    def _smoothing_folds(self, split: Split) -> Deal:
        """Whole subjects are dealt at random, or files if there is only one."""
        whole, file = self.plan.whole, self.plan.whole.grid.file
        train = np.isin(file, file[whole.label >= 0]) & ~whole.tested(split)[whole.grid.stretch]
        groups = whole.windows.subject if len(np.unique(whole.windows.subject[train])) > 1 else file
        seed = derive_seed(self.plan.study.seed, "smoothing", split.repeat, split.fold)
        folds, by_row = np.full(len(train), OUTSIDE), np.full(len(whole.extended), OUTSIDE)
        folds[train] = deal_groups(groups[train], INNER_FOLDS, seed)
        by_row[whole.rows] = folds
        return by_row[split.train(len(whole.trained))], folds
