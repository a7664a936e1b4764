"""Projection on a CPU, skipping each cell's long stretches of zero loadings.

Cells that use the same stretch of features share one product. How a cell's sum is cut up depends on its own
loadings only, so its result is the same in any batch.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from torch import Tensor

from harnet.ops.native.blas import run_dense_tasks
from harnet.ops.native.panels import lay_out, times
from harnet.ops.projection import Part, rescale

#: Fewer unused features than this cost less to multiply than to step over.
SHORTEST_GAP = 64


def run(
    values: Tensor, offset: Tensor, scale: Tensor, loadings: Tensor, parts: Sequence[Part]
) -> Sequence[Part]:
    blocks, width = _shared_blocks(loadings), loadings.shape[-1]

    def fill(part: int) -> None:
        index, out = parts[part]
        x, sums = rescale(values.index_select(0, index), offset, scale).numpy(), out.zero_().numpy()
        for first, cells, laid in blocks:
            side_by_side = times(x, first, laid)
            for position, cell in enumerate(cells):
                sums[cell] += side_by_side[:, position * width : (position + 1) * width]

    run_dense_tasks(fill, len(parts))
    return parts


def _shared_blocks(loadings: Tensor) -> list[tuple[int, list[int], np.ndarray]]:
    """Where each stretch of features starts, the cells that use it, and their loadings side by side."""
    users: dict[tuple[int, int], list[int]] = defaultdict(list)
    for cell, own in enumerate(loadings.numpy()):
        used = np.flatnonzero(own.any(1))
        for stretch in np.split(used, np.flatnonzero(np.diff(used) > SHORTEST_GAP) + 1) if len(used) else ():
            users[stretch[0], stretch[-1] + 1].append(cell)
    return [
        (first, cells, lay_out(loadings[cells, first:stop].transpose(0, 1).flatten(1).numpy()[None])[0])
        for (first, stop), cells in sorted(users.items())
    ]
