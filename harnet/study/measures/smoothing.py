"""Choose a smoother on each cell's training subjects, and score it on the test recordings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import FAILED
from harnet.data.dataset import UNLABELLED
from harnet.data.windows import Windowing, Windows
from harnet.evaluation.inner_folds import deal_groups
from harnet.evaluation.metrics import score_predictions
from harnet.evaluation.seeds import derive_seed
from harnet.evaluation.splits import Split
from harnet.study.fitting import CellContext, Fit, Measured, reduce_rows
from harnet.timeline.hmm import Smoother, chains
from harnet.timeline.hmm_tuning import choose_smoother

INNER_FOLDS = 3
TEST = -1


class SmoothingMeasure:
    """The smoother runs over a grid of every window of a file, with or without a label, pure or mixed.

    Leaving out those that the study does not score would show it where the labels change.

    Args:
        windows: The study's, which have the features ``values``.
        values_of: Gives the features of other windows.
    """

    def __init__(
        self,
        window: Windowing,
        windows: Windows,
        values: Tensor,
        values_of: Callable[[Windows], Tensor],
        seed: int,
    ) -> None:
        grid = replace(window, labels="last").cut(windows.dataset, keep_unlabelled=True)
        grid = grid.select(np.isin(chains(grid), chains(windows)))
        stride = int(grid.start.max()) + 1
        self.places = np.searchsorted(*(own.recording * stride + own.start for own in (grid, windows)))
        self.labels = np.full(len(grid), UNLABELLED)
        self.labels[self.places] = windows.label
        self.values = values
        if len(others := np.flatnonzero(self.labels == UNLABELLED)):
            order = np.argsort(np.concatenate([self.places, others]))
            self.values = torch.cat([values, values_of(grid.select(others))])[torch.from_numpy(order)]
        self.chain, self.subject, self.seed = chains(grid), grid.subject, seed
        self.n_classes = len(windows.dataset.classes)

    def cell_bytes(self, width: int, members: int) -> int:
        return 4 * len(self.labels) * (width + (members + 2) * self.n_classes)

    def add(self, columns: Measured, fit: Fit, places: Sequence[CellContext]) -> None:
        dealt = {split: self._deal(split) for split in {place.split for place in places}}
        folds = np.stack([dealt[place.split] for place in places])
        smoothers = self._choose(fit, places, folds)
        tests = [np.flatnonzero(own == TEST) for own in folds]
        x = reduce_rows(self.values, tests, places)
        for cells, chosen, (reader, scores) in zip(columns, smoothers, fit.scores(x), strict=True):
            plain, confidence = reader.decide(scores).cpu().numpy(), reader.confidence(scores).cpu().numpy()
            for at, (row, smoother, test) in enumerate(zip(cells, chosen, tests, strict=True)):
                said = plain[at, : len(test)]
                if smoother:
                    said = smoother.posterior(confidence[at, : len(test)], self.chain[test]).argmax(1)
                found = score_predictions(said[None], self.labels[test][None], self.n_classes)
                row["smoothed_accuracy"], row["smoothed_macro_f1"] = found.accuracy[0], found.macro_f1[0]
                row["smoothing"] = 1 / smoother.power if smoother else 0.0

    def _deal(self, split: Split) -> np.ndarray:
        """Each window's inner fold, or ``TEST``. Whole subjects are dealt, or files if there is only one."""
        train = ~np.isin(self.chain, self.chain[self.places[split.test]])
        groups = self.subject if len(np.unique(self.subject[train])) > 1 else self.chain
        seed = derive_seed(self.seed, "smoothing", split.repeat, split.fold)
        folds = np.full(len(train), TEST)
        folds[train] = deal_groups(groups[train], INNER_FOLDS, seed)
        return folds

    def _choose(
        self, fit: Fit, places: Sequence[CellContext], folds: np.ndarray
    ) -> list[list[Smoother | None]]:
        """By member and cell, from ``folds[cell, window]``."""
        confidence = np.zeros((len(fit.members), *folds.shape, self.n_classes), np.float32)
        usable = folds.max(1) > 0
        for fold in range(INNER_FOLDS):
            if not (cells := np.flatnonzero(usable & (folds == fold).any(1)).tolist()):
                continue
            problems, held = fit.reduced.train.take(cells), [np.flatnonzero(folds[c] == fold) for c in cells]
            kept = np.zeros(problems.weight.shape, np.float32)
            for own, cell in zip(kept, cells, strict=True):
                train = self.places[places[cell].split.train(len(self.places))]
                own[: len(train)] = folds[cell, train] != fold
            problems = replace(problems, weight=problems.weight * problems.weight.new_tensor(kept))
            inner = replace(fit, leader=fit.leader.unfitted().fit(problems, fit.leader.compute))
            x = reduce_rows(self.values, held, [places[cell] for cell in cells])
            for member, (reader, scores) in zip(confidence, inner.scores(x), strict=True):
                for cell, rows, own in zip(cells, held, reader.confidence(scores).cpu().numpy(), strict=True):
                    member[cell, rows] = own[: len(rows)]
            usable[cells] = [not status.startswith(FAILED) for status in inner.leader.status]
        return [
            [
                choose_smoother(own[train], self.labels[train], self.chain[train], fold[train])
                if sound
                else None
                for own, fold, train, sound in zip(member, folds, folds != TEST, usable, strict=True)
            ]
            for member in confidence
        ]
