"""Ranges, means and scatter of a split's training rows, added up from blocks that splits share.

Adding the training blocks, instead of subtracting the test rows from a total, costs the same and keeps
test rows out of every fitted bit: an outlier among them cannot cancel the digits of the rest.
"""

from __future__ import annotations

import numpy as np

from harnet.compute import Compute
from harnet.ops.moments import measure_blocks
from harnet.ops.moments.sums import Moments, combine
from harnet.reduction.inputs import FeatureTable, Rows

MOST_BLOCKS = 16
REST_PARTS = 4
BLOCK_CACHE_BYTES = 2**28


class SplitMoments:
    """Gives the moments of any split's training rows, and remembers the blocks of the current repeat."""

    def __init__(self, table: FeatureTable, full: bool, compute: Compute) -> None:
        self.compute = compute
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
        measured = measure_blocks(self.values, wanted, self.full, self.compute)
        self._known |= dict(zip(new, measured, strict=False))
        return combine([self._known[index] for index in whole] + measured[len(new) :])

    def _coarsen(self, blocks: list[np.ndarray]) -> list[np.ndarray]:
        """Join neighbouring blocks until few enough are left to keep a matrix for each."""
        matrix_bytes = 4 * self.values.shape[1] ** (2 if self.full else 1)
        count = min(len(blocks), MOST_BLOCKS, BLOCK_CACHE_BYTES // matrix_bytes)
        groups = np.array_split(np.arange(len(blocks)), count) if count else []
        joined = [np.concatenate([blocks[index] for index in group]) for group in groups]
        return [block for block in joined if len(block)]
