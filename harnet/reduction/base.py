"""The contract that every reduction keeps, and the fitted map that it gives for a cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor

from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.forks import guard_torch
from harnet.ops.moments.sums import Moments
from harnet.ops.projection import rescale
from harnet.reduction.inputs import Cell, FeatureTable, Rows
from harnet.reduction.moments import SplitMoments
from harnet.reduction.problems import default_names

#: Begins the names of a fitted reduction's buffers, which might otherwise be those of its settings.
KEPT = "fitted_"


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


class FittedModule(LightningModule):
    """Takes the shapes of its buffers from the data, or from a ``state_dict`` that it loads."""

    def keep(self, **learned: Tensor) -> None:
        """Store learned tensors as buffers, under the names of the arguments."""
        for name, tensor in learned.items():
            self.register_buffer(name, tensor)

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *others: Any) -> None:
        """PyTorch copies into the buffers that it finds, so first make them, in the stored shapes."""
        for path, tensor in state_dict.items():
            name = path.removeprefix(prefix)
            own = path.startswith(prefix) and "." not in name and name not in self._parameters
            if own and isinstance(tensor, Tensor):
                self.keep(**{name: tensor.new_empty(tensor.shape)})
        super()._load_from_state_dict(state_dict, prefix, *others)


class Reduction(FittedModule):
    """Scales features, and selects or projects them. Its constructor only checks and stores settings.

    A study calls ``fit_cells``, for a ``Transform`` a cell. Alone, it is a module: ``fit`` keeps one
    transform as buffers, and ``forward`` applies it.
    """

    @property
    def needs_scatter(self) -> bool:
        """Whether ``fit_cells`` reads whole scatter matrices, not only their diagonals."""
        return False

    #: Whether it reads the rows' classes.
    supervised: ClassVar[bool] = False
    #: Whether results.csv lists the features that each cell kept.
    selects: ClassVar[bool] = False
    #: The most cells in a batch. A larger one gains nothing, holds back progress and loses more to a kill.
    most_cells: ClassVar[int] = 1024

    def width(self, n_columns: int) -> int:
        """The most features that it leaves of ``n_columns``, for planning memory."""
        return n_columns

    def check(self, names: Sequence[str]) -> None:
        """Refuse features that the settings do not fit."""

    def fit_cells(
        self, table: FeatureTable, cells: Sequence[Cell], moments: Sequence[Moments], compute: Compute
    ) -> list[Transform]:
        """One transform a cell. ``moments`` are of each cell's training rows; a split's cells share them."""
        raise NotImplementedError

    def fit(
        self,
        x: Tensor,
        y: Tensor | None = None,
        names: Sequence[str] | None = None,
        seed: int = 0,
        compute: Compute | None = None,
    ) -> Self:
        """Fit on all rows, on the device that holds them.

        Args:
            x: ``[row, feature]``.
            y: Class indices ``[row]``. Only forward selection needs them.
            names: One a feature. Only a reduction that selects by name needs them.
            seed: For the inner folds of forward selection.
            compute: The memory budget and the kernels.

        Returns:
            This reduction.
        """
        guard_torch()
        x, compute = torch.as_tensor(x).detach().float().contiguous(), compute or Compute()
        if x.ndim != 2 or not x.numel() or not bool(x.isfinite().all()):
            raise HarnetError(
                f"A reduction is fitted on finite numbers of shape [row, feature]; these are "
                f"{list(x.shape)}. "
                "Remove or fill any NaN first."
            )
        if y is None and self.supervised:
            raise HarnetError(f"{type(self).__name__} needs the rows' classes. Call fit(x, y).")
        labels = torch.as_tensor(np.zeros(len(x)) if y is None else y, device=x.device).long()
        names = default_names("feature", x.shape[1]) if names is None else tuple(names)
        if labels.shape != x.shape[:1] or len(names) != x.shape[1] or int(labels.min()) < 0:
            raise HarnetError(f"Give {len(x)} class indices from 0 up, and {x.shape[1]} feature names.")
        self.check(names)
        table = FeatureTable(x, labels, None, default_names("class", int(labels.max()) + 1), names)
        cell = Cell(Rows(np.arange(len(x)), np.arange(0)), np.arange(len(names)), seed)
        moments = SplitMoments(table, self.needs_scatter, compute)(cell.rows)
        (transform,) = self.fit_cells(table, [cell], [moments], compute)
        self._buffers.clear()
        self.keep(**{f"{KEPT}{name}": tensor for name, tensor in transform.state().items()})
        return self

    @property
    def transform(self) -> Transform:
        """What ``fit`` learned."""
        return Transform(**{name.removeprefix(KEPT): kept for name, kept in self.named_buffers()})

    def forward(self, x: Tensor) -> Tensor:
        """``[row, feature]`` to ``[row, width]``."""
        guard_torch()
        if not self._buffers:
            raise HarnetError(f"This {type(self).__name__} is not fitted yet. Call fit(x) first.")
        transform = self.transform
        if x.ndim != 2 or x.shape[1] != len(transform.scale):
            raise HarnetError(f"Expected rows of shape [any, {len(transform.scale)}], not {list(x.shape)}.")
        return transform(x.float())


def scaled_columns(moments: Sequence[Moments], columns: Sequence[Tensor]) -> list[Transform]:
    """Transforms that keep ``columns``, scaled so that the training rows span [0, 1]."""
    return [Transform(own.low, own.scale, kept) for own, kept in zip(moments, columns, strict=True)]


def columns_of(table: FeatureTable, cells: Sequence[Cell]) -> list[Tensor]:
    joined = np.concatenate([cell.columns for cell in cells]).astype(np.int64)
    return list(torch.as_tensor(joined, device=table.values.device).split([len(c.columns) for c in cells]))
