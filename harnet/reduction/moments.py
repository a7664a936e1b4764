"""Ranges, means and scatter of a split's training rows, added up from blocks that splits share.

Adding the training blocks, instead of subtracting the test rows from a total, costs the same and keeps
test rows out of every fitted bit: an outlier among them cannot cancel the digits of the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from harnet.compute import Compute
from harnet.ops.devices import widest_float
from harnet.ops.rows import range_scale
from harnet.reduction.backend import TensorBackend, backend_for
from harnet.reduction.inputs import FeatureTable, Rows

MOST_BLOCKS = 16
REST_PARTS = 4
BLOCK_CACHE_BYTES = 2**28
PIECE_BYTES = 2**25


@dataclass(frozen=True, eq=False)
class Moments:
    """Statistics of ``count`` rows, each ``[feature]``.

    Args:
        scatter: Of the centred rows times ``scale``: ``[feature, feature]``, or only its diagonal.
    """

    count: int
    low: Tensor
    high: Tensor
    mean: Tensor
    scatter: Tensor

    @property
    def scale(self) -> Tensor:
        return range_scale(self.low, self.high)


def measure(x: Tensor, full: bool, backend: TensorBackend) -> Moments:
    """The moments of ``x[row, feature]``; ``full`` asks for the whole scatter matrix."""
    low, high = x.amin(0), x.amax(0)
    shifted = x - low
    centre = shifted.mean(0)
    centred = shifted.sub_(centre).mul_(range_scale(low, high))
    scatter = backend.product(centred.T, centred) if full else centred.square_().sum(0)
    return Moments(len(x), low, high, low.to(widest_float(x.device)) + centre, scatter)


def combine(parts: Sequence[Moments]) -> Moments:
    """The moments of all the parts' rows together (Chan's update)."""
    if len(parts) == 1:
        return parts[0]
    lows, highs = torch.stack([p.low for p in parts]), torch.stack([p.high for p in parts])
    means = torch.stack([part.mean for part in parts])
    counts = means.new_tensor([part.count for part in parts])[:, None]
    low, high, mean = lows.amin(0), highs.amax(0), (means * counts).sum(0) / counts.sum()
    scale = range_scale(low, high)
    between = ((means - mean) * scale * counts.sqrt()).float()
    full = parts[0].scatter.ndim == 2
    scatter = between.T @ between if full else between.square().sum(0)
    stretched = torch.empty_like(scatter)
    for part, ratio in zip(parts, (highs - lows) * scale, strict=True):
        scatter.addcmul_(torch.mul(part.scatter, ratio, out=stretched), ratio[:, None] if full else ratio)
    return Moments(sum(part.count for part in parts), low, high, mean, scatter)


class SplitMoments:
    """Gives the moments of any split's training rows, and remembers the blocks of the current repeat."""

    def __init__(self, table: FeatureTable, full: bool, compute: Compute) -> None:
        self.backend = backend_for(compute, table.values)
        self.values = table.values
        self.full = full
        self._source: list[np.ndarray] | None = None
        self._blocks: list[np.ndarray] = []
        self._known: dict[int, Moments] = {}

    def __call__(self, rows: Rows) -> Moments:
        if rows.blocks is not self._source:
            self._source, self._blocks, self._known = rows.blocks, self._coarsen(rows.blocks), {}
        left = np.zeros(len(self.values), bool)
        left[rows.train] = True
        whole = [index for index, block in enumerate(self._blocks) if left[block].all()]
        for index in whole:
            left[self._blocks[index]] = False
        new = [index for index in whole if index not in self._known]
        wanted = [self._blocks[index] for index in new]
        rest = np.flatnonzero(left)
        # Rows in no whole block go in a few parts, so that they too keep several threads busy.
        wanted += (
            np.array_split(rest, min(REST_PARTS, -(-len(rest) // self.values.shape[1]))) if len(rest) else []
        )
        measured = self.backend.each(lambda at: self._measure(wanted[at]), len(wanted))
        self._known |= dict(zip(new, measured, strict=False))
        return combine([self._known[index] for index in whole] + measured[len(new) :])

    def _coarsen(self, blocks: list[np.ndarray]) -> list[np.ndarray]:
        """Join neighbouring blocks until few enough are left to keep a matrix for each."""
        matrix_bytes = 4 * self.values.shape[1] ** (2 if self.full else 1)
        count = min(len(blocks), MOST_BLOCKS, BLOCK_CACHE_BYTES // matrix_bytes)
        groups = np.array_split(np.arange(len(blocks)), count) if count else []
        joined = [np.concatenate([blocks[index] for index in group]) for group in groups]
        return [block for block in joined if len(block)]

    def _measure(self, rows: np.ndarray) -> Moments:
        index = torch.as_tensor(rows, device=self.values.device)
        first, *others = index.split(max(256, PIECE_BYTES // (4 * self.values.shape[1])))
        total = measure(self.values.index_select(0, first), self.full, self.backend)
        for piece in others:
            total = combine([total, measure(self.values.index_select(0, piece), self.full, self.backend)])
        return total
