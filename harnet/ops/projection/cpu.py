"""Projection on a CPU, skipping each cell's long stretches of zero loadings.

Cells that use the same stretch of features share one product. How a cell's sum is cut up depends on its own
loadings only, so its result is the same in any batch.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from harnet.ops.native.blas import run_dense_tasks
from harnet.ops.native.compiler import jit
from harnet.ops.projection import Part, rescale

#: Fewer unused features than this cost less to multiply than to step over.
SHORTEST_GAP = 64


def run(
    values: Tensor, offset: Tensor, scale: Tensor, loadings: Tensor, parts: Sequence[Part]
) -> Sequence[Part]:
    blocks = _shared_blocks(loadings)

    def fill(part: int) -> None:
        index, out = parts[part]
        x, sums = (
            rescale(values.index_select(0, index), offset, scale).numpy(),
            np.zeros(out.shape, np.float32),
        )
        for features, cells, matrix in blocks:
            _add_to_cells(x[:, features] @ matrix, cells, sums)
        out.copy_(torch.from_numpy(sums))

    run_dense_tasks(fill, len(parts))
    return parts


def _shared_blocks(loadings: Tensor) -> list[tuple[slice, np.ndarray, np.ndarray]]:
    """Each stretch of features, the cells that use it, and their loadings side by side."""
    users: dict[tuple[int, int], list[int]] = defaultdict(list)
    for cell, own in enumerate(loadings.numpy()):
        used = np.flatnonzero(own.any(1))
        for stretch in np.split(used, np.flatnonzero(np.diff(used) > SHORTEST_GAP) + 1) if len(used) else ():
            users[stretch[0], stretch[-1] + 1].append(cell)
    return [
        (slice(*span), np.array(cells), loadings[cells, slice(*span)].transpose(0, 1).flatten(1).numpy())
        for span, cells in sorted(users.items())
    ]


@jit()
def _add_to_cells(side_by_side: np.ndarray, cells: np.ndarray, out: np.ndarray) -> None:
    _, rows, width = out.shape
    for position, cell in enumerate(cells):
        for row in range(rows):
            source, target = side_by_side[row, position * width :], out[cell, row]
            for column in range(width):
                target[column] += source[column]
