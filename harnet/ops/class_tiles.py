"""Training rows gathered by class, without padding every class to the largest."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from harnet.ops.devices import sum_runs, widest_float

TILE_ROWS = 64


class ClassTiles(NamedTuple):
    """The rows of ``G`` groups in ``K`` tiles of ``T`` rows. A group is one class of one cell.

    A group fills consecutive tiles of its own, at least one. Its tiles are therefore the same whatever
    shares the batch, and sums over them round the same way.

    Args:
        rows: ``[K, T, D]``, less their group's mean; 0 in unused slots.
        used: ``[K, T]``, 1 where a slot holds a row.
        owner: int64 ``[K]``, each tile's group.
        sizes: int64 ``[G]``, each group's rows.
        mean: ``[G, D]``; 0 for an empty group.
    """

    rows: Tensor
    used: Tensor
    owner: Tensor
    sizes: Tensor
    mean: Tensor

    def total(self, per_tile: Tensor) -> Tensor:
        """``[K, ...]`` summed to ``[G, ...]``, in the widest float."""
        return sum_runs(per_tile.to(widest_float(per_tile.device)), self.owner, len(self.sizes))

    def average(self, per_tile: Tensor) -> Tensor:
        """``total`` divided by each group's rows."""
        return self.total(per_tile) / self.sizes.clamp(min=1).view(-1, *[1] * (per_tile.ndim - 1))

    def variance(self) -> Tensor:
        """``[G, D]``, by maximum likelihood."""
        return self.average(self.rows.square().sum(1))

    def covariance(self, dtype: torch.dtype) -> Tensor:
        """``[G, D, D]``, by maximum likelihood, with products taken in ``dtype``."""
        rows = self.rows.to(dtype)
        return self.average(rows.mT @ rows)

    def take(self, groups: Tensor) -> ClassTiles:
        """The groups that the boolean ``[G]`` marks."""
        tiles = groups[self.owner]
        owner = (groups.cumsum(0) - 1)[self.owner[tiles]]
        return ClassTiles(self.rows[tiles], self.used[tiles], owner, self.sizes[groups], self.mean[groups])


def tile_by_class(x: Tensor, y: Tensor, weight: Tensor, n_classes: int, *, wide: bool = False) -> ClassTiles:
    """Gather the rows of problems. Group ``cell * n_classes + class`` keeps its rows in their order.

    With ``wide`` a tile has at least ``D`` rows, so that one ``D x D`` matrix a tile is no larger than it.
    """
    cells, _, features = x.shape
    groups, size = cells * n_classes, max(TILE_ROWS, features if wide else 0)
    key = y + n_classes * torch.arange(cells, device=x.device)[:, None]
    key, order = key.masked_fill(weight == 0, groups).flatten().int().sort(stable=True)
    bounds = torch.searchsorted(key, torch.arange(groups + 1, dtype=key.dtype, device=x.device))
    count = bounds.diff()
    n_tiles = ((count + size - 1) // size).clamp(min=1)
    owner, first = torch.repeat_interleave(n_tiles), n_tiles.cumsum(0) - n_tiles
    tile_start = (torch.arange(len(owner), device=x.device) - first[owner]) * size
    position = tile_start[:, None] + torch.arange(size, device=x.device)
    used = position < count[owner, None]
    source = (bounds[owner, None] + position * used).clamp(max=len(order) - 1).flatten()
    rows = x.flatten(0, 1).index_select(0, order.index_select(0, source)).view(-1, size, features)

    # Measured from a group's first row, which unused slots repeat, a constant feature is exactly 0.
    anchor = rows[first, 0] * (count > 0)[:, None]
    rows -= rows[first, :1][owner]
    tiles = ClassTiles(rows, used.to(x.dtype), owner, count, anchor)
    shift = tiles.average(rows.sum(1)).to(x.dtype)
    rows.addcmul_(tiles.used[..., None], shift[owner, None], value=-1)
    anchor += shift
    return tiles
