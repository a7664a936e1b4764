"""The contract that every reduction keeps, and the fitted map that it gives for a cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from harnet.compute import Compute
from harnet.module_base import Module
from harnet.ops.moments.sums import Moments
from harnet.ops.projection import rescale
from harnet.reduction.inputs import Cell, FeatureTable


@dataclass(frozen=True, eq=False)
class Transform:
    """One cell's fitted reduction: ``((x - offset) * scale)[:, columns] @ matrix``.

    Args:
        offset: float32 ``[feature]``, over all columns of the table and shared by the cells of a split.
        scale: Likewise.
        columns: int64 ``[kept]``. If it is empty, the cell has nothing to classify.
        matrix: float32 ``[kept, component]``, or ``None`` to keep the columns as they are.
        step_accuracy: ``[kept]``, the inner accuracy after each column that a search added. It is not stored.
    """

    offset: Tensor
    scale: Tensor
    columns: Tensor
    matrix: Tensor | None = None
    step_accuracy: Tensor | None = None

    @property
    def width(self) -> int:
        return len(self.columns) if self.matrix is None else self.matrix.shape[1]

    def names(self, feature_names: Sequence[str]) -> tuple[str, ...]:
        if self.matrix is None:
            return tuple(feature_names[column] for column in self.columns.tolist())
        return tuple(f"pc{index + 1}" for index in range(self.width))

    def rescale(self, x: Tensor) -> Tensor:
        """Shift and scale ``x[row, feature]`` in place."""
        return rescale(x, self.offset, self.scale)

    def __call__(self, x: Tensor) -> Tensor:
        """``[row, feature]`` to ``[row, width]``."""
        kept = self.rescale(x.clone()).index_select(1, self.columns)
        return kept if self.matrix is None else kept @ self.matrix

    def state(self) -> dict[str, Tensor]:
        """Tensors from which ``Transform(**state)`` rebuilds this."""
        parts = vars(self) | {"step_accuracy": None}
        return {name: tensor.contiguous().clone() for name, tensor in parts.items() if tensor is not None}


class Reduction(Module):
    """Fits a ``Transform`` for each of many cells. Its constructor only checks and stores settings."""

    @property
    def needs_scatter(self) -> bool:
        """Whether ``fit`` reads whole scatter matrices, not only their diagonals."""
        return False

    #: Whether results.csv lists the features that each cell kept.
    selects: ClassVar[bool] = False
    #: The most cells in a batch. A larger one gains nothing, holds back progress and loses more to a kill.
    most_cells: ClassVar[int] = 1024

    def width(self, n_columns: int) -> int:
        """The most features that it leaves of ``n_columns``, for planning memory."""
        return n_columns

    def check(self, names: Sequence[str]) -> None:
        """Refuse features that the settings do not fit."""

    def fit(
        self, table: FeatureTable, cells: Sequence[Cell], moments: Sequence[Moments], compute: Compute
    ) -> list[Transform]:
        """One transform a cell. ``moments`` are of each cell's training rows; a split's cells share them."""
        raise NotImplementedError


def scaled_columns(moments: Sequence[Moments], columns: Sequence[Tensor]) -> list[Transform]:
    """Transforms that keep ``columns``, scaled so that the training rows span [0, 1]."""
    return [Transform(own.low, own.scale, kept) for own, kept in zip(moments, columns, strict=True)]


def columns_of(table: FeatureTable, cells: Sequence[Cell]) -> list[Tensor]:
    joined = np.concatenate([cell.columns for cell in cells]).astype(np.int64)
    return list(torch.as_tensor(joined, device=table.values.device).split([len(c.columns) for c in cells]))
