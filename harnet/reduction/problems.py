"""A batch of classification problems, one a cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import torch
from torch import Tensor

from harnet.errors import HarnetError
from harnet.ops.rows import before, chosen_first, take_rows
from harnet.reduction.shared_work import Origin


@dataclass(frozen=True, eq=False)
class Problems:
    """The training rows of ``B`` cells, padded to one length.

    Args:
        x: float32 ``[B, N, D]``. Every cell has all ``D`` features.
        y: int64 ``[B, N]``, class indices. A class may have no rows in a cell.
        weight: float32 ``[B, N]``: 1 for a row, 0 for padding. Padding may stand anywhere, and its ``x``
            and ``y`` are valid but arbitrary.
        classes: The class names.
        seeds: One a cell, derived from its identity. All of a cell's randomness comes from its seed.
        groups: int64 ``[B, N]``, each row's subject, for inner cross-validation; ``None`` if unknown.
        feature_names: Each cell's ``D`` names, if they are known.
        sequence_channels: A row read as a sequence is ``[sequence_channels, D / sequence_channels]``.
            It is 1 except for raw windows.

    Attributes:
        origins: One a cell, if each is some columns of its split's rows; else none. ``dataclasses.replace``
            drops them, since other rows or weights would make them untrue.
    """

    x: Tensor
    y: Tensor
    weight: Tensor
    classes: tuple[str, ...]
    seeds: tuple[int, ...]
    groups: Tensor | None = None
    feature_names: tuple[tuple[str, ...], ...] | None = None
    sequence_channels: int = 1
    origins: list[Origin] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def of_batch(cls, batch: object) -> Problems:
        """One cell from a DataLoader's ``x[row, feature]`` or ``x[row, channel, time]``, and ``y[row]``."""
        if isinstance(batch, Problems):
            return batch
        x, y = batch if isinstance(batch, list | tuple) and len(batch) == 2 else (None, None)
        if not (
            isinstance(x, Tensor) and isinstance(y, Tensor) and x.ndim in (2, 3) and y.shape == x.shape[:1]
        ):
            raise HarnetError(
                "A batch must be (x, y): tensors [row, feature] or [row, channel, time], and classes [row]."
            )
        if bool(((y < 0) | (y != y.long())).any()):
            raise HarnetError("y must hold class indices: whole numbers from 0 up.")
        rows, channels = x.detach().flatten(1).float()[None], x.shape[1] if x.ndim == 3 else 1
        classes = default_names("class", int(y.max()) + 1)
        names = (default_names("feature", rows.shape[-1]),) if x.ndim == 2 else None
        return cls(rows, y.long()[None], rows.new_ones(1, len(y)), classes, (0,), None, names, channels)

    @classmethod
    def joined(cls, batches: Sequence[Problems]) -> Problems:
        """The same cells with the rows of all ``batches``."""
        if len(batches) == 1:
            return batches[0]
        widest = max(batches, key=lambda batch: batch.n_classes)
        names = ["x", "y", "weight", *["groups"] * (widest.groups is not None)]
        rows: dict[str, Any] = {name: torch.cat([getattr(one, name) for one in batches], 1) for name in names}
        return replace(widest, **rows)

    def __len__(self) -> int:
        return self.x.shape[0]

    @property
    def n_classes(self) -> int:
        return len(self.classes)

    def parts(self) -> tuple[Tensor, Tensor, Tensor, int, tuple[int, ...]]:
        """``x``, ``y``, ``weight``, the number of classes and the seeds, as operations take them."""
        return self.x, self.y, self.weight, self.n_classes, self.seeds

    def membership(self) -> Tensor:
        """``[B, N, class]``: 1 where a row belongs to a class, and all 0 for padding."""
        classes = torch.arange(self.n_classes, device=self.y.device)
        return (self.y[..., None] == classes) * self.weight[..., None]

    def class_counts(self) -> Tensor:
        """float32 ``[B, class]``."""
        return self.weight.new_zeros(len(self), self.n_classes).scatter_add_(1, self.y, self.weight)

    def real_rows(self) -> tuple[Tensor, Tensor, Tensor]:
        """``x`` and ``y`` with each cell's padding moved to its end, and the rows ``[B]`` before it."""
        real = self.weight > 0
        counts = real.sum(1)
        if bool((real == before(counts, real.shape[1])).all()):
            return self.x, self.y, counts
        order, _ = chosen_first(real)
        return take_rows(self.x, order), self.y.gather(1, order), counts

    def take(self, cells: Sequence[int]) -> Problems:
        """These cells, in this order; one may come more than once."""
        span = slice(cells[0], cells[0] + len(cells)) if len(cells) else slice(0)
        index: Tensor | slice = span
        if list(cells) != list(range(len(self))[span]):  # Consecutive ones need no copy.
            index = torch.as_tensor(list(cells), dtype=torch.int64, device=self.x.device)
        names = self.feature_names
        taken = replace(
            self,
            x=self.x[index],
            y=self.y[index],
            weight=self.weight[index],
            seeds=tuple(self.seeds[cell] for cell in cells),
            groups=None if self.groups is None else self.groups[index],
            feature_names=None if names is None else tuple(names[cell] for cell in cells),
        )
        taken.origins.extend(self.origins[cell] for cell in cells if self.origins)
        return taken

    def to(self, device: torch.device) -> Problems:
        groups = None if self.groups is None else self.groups.to(device)
        return replace(
            self, x=self.x.to(device), y=self.y.to(device), weight=self.weight.to(device), groups=groups
        )


def default_names(kind: str, count: int) -> tuple[str, ...]:
    """``class0``, ``class1`` and so on, for classes or features that come without names."""
    return tuple(f"{kind}{index}" for index in range(count))
