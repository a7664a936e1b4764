"""From a table of features and some cells to batches of problems."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from harnet.compute import Compute
from harnet.ops.projection import project, row_pieces
from harnet.reduction.base import Reduction, Transform
from harnet.reduction.inputs import Cell, FeatureTable, Rows
from harnet.reduction.moments import SplitMoments
from harnet.reduction.problems import Problems
from harnet.reduction.shared_work import Origin, WorkStore


@dataclass(frozen=True, eq=False)
class Reduced:
    """Cells with equally many features, ready to classify.

    Args:
        cells: Their positions among the cells that were asked for.
        x_test: ``[B, M, D]``.
        test_rows: int64 ``[B, M]``, rows of the table; -1 marks padding.
    """

    cells: list[int]
    train: Problems
    x_test: Tensor
    test_rows: Tensor

    def take(self, positions: Sequence[int]) -> Reduced:
        index = list(positions)
        if index == list(range(len(self.cells))):
            return self
        cells = [self.cells[position] for position in index]
        return Reduced(cells, self.train.take(index), self.x_test[index], self.test_rows[index])


class Reducer:
    """Fits one reduction to batch after batch of cells from one table.

    Attributes:
        store: While there is one, problems that only keep some columns have ``origins``.
    """

    def __init__(self, reduction: Reduction, table: FeatureTable, compute: Compute) -> None:
        reduction.check(table.names)
        self.reduction = reduction
        self.table = table
        self.compute = compute
        self.moments = SplitMoments(table, reduction.needs_scatter, compute)
        self.store: WorkStore | None = None

    def fit(self, cells: Sequence[Cell]) -> list[Transform]:
        """One transform a cell, from its training rows alone."""
        splits = [list(group) for _, group in groupby(cells, lambda cell: cell.rows)]
        split_bytes = 8 * len(self.table.names) ** (2 if self.reduction.needs_scatter else 1)
        step = max(1, self.compute.memory_bytes // 8 // split_bytes)
        transforms = []
        for first in range(0, len(splits), step):
            moments = {split[0].rows: self.moments(split[0].rows) for split in splits[first : first + step]}
            some = [cell for split in splits[first : first + step] for cell in split]
            own = [moments[cell.rows] for cell in some]
            transforms += self.reduction.fit_cells(self.table, some, own, self.compute)
        return transforms

    def apply(
        self, cells: Sequence[Cell], transforms: Sequence[Transform], n_train: int = 0, n_test: int = 0
    ) -> Iterator[Reduced]:
        """The cells that kept any feature, grouped by width and padded to at least the given row counts."""
        n_train = max(n_train, *(len(cell.rows.train) for cell in cells))
        n_test = max(n_test, *(len(cell.rows.test) for cell in cells))
        by_width = defaultdict(list)
        for position, transform in enumerate(transforms):
            if transform.width:
                by_width[transform.width].append(position)
        for group in by_width.values():
            yield self._batch(
                group, [cells[p] for p in group], [transforms[p] for p in group], n_train, n_test
            )

    def _batch(
        self, positions: list[int], cells: list[Cell], transforms: list[Transform], n_train: int, n_test: int
    ) -> Reduced:
        table, width = self.table, transforms[0].width
        x = table.values.new_empty(len(cells), n_train, width)
        x_test = table.values.new_empty(len(cells), n_test, width)
        train_rows = table.labels.new_empty(len(cells), n_train)
        test_rows = table.labels.new_empty(len(cells), n_test)
        first = 0
        for rows, group in groupby(cell.rows for cell in cells):
            span = slice(first, first := first + len(list(group)))
            train_rows[span], test_rows[span] = self._padded(rows, n_train, n_test)
            parts = [
                (_filled(train_rows[span.start], rows), x[span]),
                (_filled(test_rows[span.start], rows), x_test[span]),
            ]
            self._fill(parts, transforms[span])
        safe_rows = torch.where(train_rows < 0, train_rows[:, :1], train_rows)
        keeps_order = table.sequence_length and transforms[0].matrix is None and not self.reduction.selects
        problems = Problems(
            x,
            table.labels[safe_rows],
            (train_rows >= 0).float(),
            table.classes,
            tuple(cell.seed for cell in cells),
            groups=None if table.groups is None else table.groups[safe_rows],
            feature_names=tuple(transform.names(table.names) for transform in transforms),
            sequence_channels=_channels(width, table.sequence_length) if keeps_order else 1,
        )
        if self.store and all(
            own.matrix is None and bool((own.columns.diff() > 0).all()) for own in transforms
        ):
            splits = {rows: (rows.train.tobytes(), n_train) for rows in {cell.rows for cell in cells}}
            for cell, own, index in zip(cells, transforms, safe_rows, strict=True):
                whole = partial(self._whole, own, index)
                problems.origins.append(Origin(self.store, splits[cell.rows], whole, own.columns))
        return Reduced(positions, problems, x_test, test_rows)

    def _whole(self, transform: Transform, index: Tensor) -> Tensor:
        return transform.rescale(self.table.values.index_select(0, index))[None]

    def _fill(self, parts: list[tuple[Tensor, Tensor]], transforms: Sequence[Transform]) -> None:
        """For each ``(index, out)``, write those rows of one split's cells to ``out[B, row, D]``."""
        values, shared, cells = self.table.values, transforms[0], len(transforms)
        columns = torch.cat([transform.columns for transform in transforms])
        if shared.matrix is None:
            for index, out in row_pieces(values, parts):
                kept = shared.rescale(values.index_select(0, index)).index_select(1, columns)
                out.copy_(kept.unflatten(1, (cells, -1)).transpose(0, 1))
            return
        # A subset's loadings are zero for the features that it lacks.
        loadings = shared.matrix.new_zeros(cells, len(shared.scale), shared.width)
        owner = columns.new_tensor(np.repeat(np.arange(cells), [len(t.columns) for t in transforms]))
        loadings[owner, columns] = torch.cat([t.matrix for t in transforms if t.matrix is not None])
        project(values, shared.offset, shared.scale, loadings, parts, self.compute)

    def _padded(self, rows: Rows, n_train: int, n_test: int) -> tuple[Tensor, Tensor]:
        train, test = (
            torch.as_tensor(
                np.pad(some, (0, size - len(some)), constant_values=-1), device=self.table.labels.device
            )
            for some, size in ((rows.train.astype(np.int64), n_train), (rows.test.astype(np.int64), n_test))
        )
        return train, test


def fit_on_all(
    reduction: Reduction, table: FeatureTable, seed: int, compute: Compute
) -> tuple[Transform, Problems]:
    """The transform and the single problem for training on every row and column of a table."""
    rows = Rows(np.arange(len(table.values)), np.arange(0))
    cells = [Cell(rows, np.arange(len(table.names)), seed)]
    reducer = Reducer(reduction, table, compute)
    transforms = reducer.fit(cells)
    return transforms[0], next(reducer.apply(cells, transforms)).train


def _channels(width: int, length: int | None) -> int:
    return width // length if length and width % length == 0 else 1


def _filled(index: Tensor, rows: Rows) -> Tensor:
    """Padding repeats a training row, so that no test row is ever among a classifier's inputs."""
    return torch.where(index < 0, int(rows.train[0]), index)
