"""Lets ``rda`` work once on all features of a split, for the cells that each keep some of them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from torch import Tensor

Work = TypeVar("Work")


@dataclass(frozen=True, eq=False)
class WorkStore:
    """Keeps that work from batch to batch.

    Args:
        features: How many the table has.
        widths: How many each of a split's cells has, for judging whether to share.
        rooms: Working memory by its size, which is quicker to use again than to allocate.
    """

    features: int
    widths: Sequence[int]
    kept: dict[Hashable, Any] = field(default_factory=dict)
    rooms: dict[int, list[Tensor]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Origin:
    """Says that a cell's rows are ``rows()[..., columns]``.

    Args:
        split: Equal for cells with the same training rows.
        rows: Makes those rows ``[1, N, feature]``, scaled and padded as the cell's are.
        columns: int64 ``[D]``, rising.
    """

    store: WorkStore
    split: Hashable
    rows: Callable[[], Tensor]
    columns: Tensor

    def shared(self, work: Callable[[Tensor, Work | None], Work], most: int) -> Work:
        """``work(rows(), spent)``, done once for the split. The latest ``most`` splits' results are kept.

        ``spent`` is the result that has to make way, if any, whose memory may be used again.
        """
        kept = self.store.kept
        if self.split not in kept:
            spent = kept.pop(next(iter(kept))) if len(kept) >= max(most, 1) else None
            kept[self.split] = work(self.rows(), spent)
        return kept[self.split]
