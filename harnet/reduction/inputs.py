"""What a reduction works on: one table of features, and cells that pick rows and columns from it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from torch import Tensor


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """Labelled feature vectors on one device.

    Args:
        values: float32 ``[window, feature]``.
        labels: int64 ``[window]``.
        groups: int64 ``[window]``, the subjects; ``None`` if they are unknown.
        sequence_length: For raw windows, the samples of one channel; otherwise ``None``.
    """

    values: Tensor
    labels: Tensor
    groups: Tensor | None
    classes: tuple[str, ...]
    names: tuple[str, ...]
    sequence_length: int | None = None


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of one split. Cells that hold the same object share its statistics.

    Args:
        blocks: Disjoint sets of rows that many splits train on whole, such as the folds of one repeat.
            Their statistics are computed once for consecutive splits that hold the same list.
    """

    train: np.ndarray
    test: np.ndarray
    blocks: list[np.ndarray] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Cell:
    """One split's rows with one sensor subset's columns."""

    rows: Rows
    columns: np.ndarray
    seed: int
