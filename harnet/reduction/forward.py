"""Sequential forward selection, scored by inner cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import torch
from torch import Tensor

from harnet.compute import Compute
from harnet.errors import HarnetError, check_number
from harnet.evaluation.inner_folds import deal_sample
from harnet.ops.moments.sums import Moments
from harnet.reduction.base import Reduction, Transform, columns_of, scaled_columns
from harnet.reduction.inputs import Cell, FeatureTable
from harnet.reduction.problems import Problems


class Judge(Protocol):
    """What selection needs of a batched classifier."""

    def fit(self, problems: Problems, compute: Compute | None = None) -> Any: ...
    def predict(self, x: Tensor) -> Tensor: ...
    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int: ...


class ForwardSelection(Reduction):
    """Add, one at a time, the feature that most raises the classifiers' mean inner-CV accuracy.

    Args:
        classifiers: The batched classifiers that judge the candidates.
        count: How many features to select.
        folds: Inner folds, random and stratified, of the training rows.
        rows: At most this many training rows take part; ``None`` takes all.
    """

    selects = supervised = True
    most_cells = 32  # each takes a second or more

    def __init__(
        self, classifiers: Sequence[Judge], count: int = 6, folds: int = 3, rows: int | None = 1500
    ) -> None:
        super().__init__()
        listed = isinstance(classifiers, list | tuple) and len(classifiers) > 0
        if not (listed and all(hasattr(judge, "cell_bytes") for judge in classifiers)):
            raise HarnetError("reduction.classifiers must list at least one of harnet's classifiers.")
        check_number("reduction.count", count, at_least=1, whole=True)
        check_number("reduction.folds", folds, at_least=2, whole=True)
        if rows is not None:
            check_number("reduction.rows", rows, at_least=folds, whole=True)
        self.classifiers = tuple(classifiers)
        self.count = count
        self.folds = folds
        self.rows = rows

    def width(self, n_columns: int) -> int:
        return min(n_columns, self.count)

    def fit_cells(
        self, table: FeatureTable, cells: Sequence[Cell], moments: Sequence[Moments], compute: Compute
    ) -> list[Transform]:
        everything = scaled_columns(moments, columns_of(table, cells))
        return [self._select(table, cell, own, compute) for cell, own in zip(cells, everything, strict=True)]

    def _select(self, table: FeatureTable, cell: Cell, scaled: Transform, compute: Compute) -> Transform:
        device = table.values.device
        drawn, _ = deal_sample(table.labels.cpu().numpy(), cell.rows.train, self.folds, self.rows, cell.seed)
        rows = torch.as_tensor(drawn, device=device)  # dealt out in turn, these are stratified folds
        x, y = scaled(table.values[rows]), table.labels[rows]
        chosen, right = rows.new_zeros(0), rows.new_zeros(0)
        # A constant feature never lowers the score, so it would win wherever the others do.
        varies = scaled.scale[scaled.columns] > 0
        left = torch.arange(x.shape[1], device=device)[varies | ~varies.any()]
        for _ in range(self.width(len(left))):
            candidates = torch.cat([chosen.expand(len(left), -1), left[:, None]], 1)
            most, best = self._correct(x, y, candidates, table.classes, cell.seed, compute).max(0)
            right = torch.cat([right, most[None]])
            chosen, left = candidates[best], left[left != left[best]]
        accuracy = right / (len(y) * len(self.classifiers))
        return replace(scaled, columns=scaled.columns[chosen], step_accuracy=accuracy)

    def _correct(
        self, x: Tensor, y: Tensor, candidates: Tensor, classes: tuple[str, ...], seed: int, compute: Compute
    ) -> Tensor:
        """Right answers of all judges in all folds, for each set of columns in ``candidates[set, size]``."""
        correct = y.new_zeros(len(candidates))
        fold_of = torch.arange(len(y), device=y.device) % self.folds
        size = candidates.shape[1]
        need = max(judge.cell_bytes(len(y), len(y), size, len(classes)) for judge in self.classifiers)
        step = max(1, compute.memory_bytes // (need + 8 * len(y) * (size + 2)))
        for fold in range(min(self.folds, len(y)) if len(y) > 1 else 0):
            test = fold_of == fold
            for sets, tally in zip(candidates.split(step), correct.split(step), strict=True):
                train_x, test_x = (x[part][:, sets].transpose(0, 1).contiguous() for part in (~test, test))
                labels = y[~test].repeat(len(sets), 1)
                problems = Problems(
                    train_x, labels, train_x.new_ones(labels.shape), classes, (seed,) * len(sets)
                )
                for judge in self.classifiers:
                    judge.fit(problems, compute)
                    tally += (judge.predict(test_x) == y[test]).sum(1)
        return correct
