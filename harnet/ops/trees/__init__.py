"""Decision trees. They are grown and walked on the CPU only, so there is no back end to choose."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from harnet.ops.native.threads import Result, run_tasks
from harnet.ops.trees.growth import Nodes, sum_leaves
from harnet.ops.trees.sorted_rows import SortedCell, host_rows


def grow_cells(
    x: Tensor,
    y: Tensor,
    weight: Tensor,
    n_classes: int,
    seeds: Sequence[int],
    grow: Callable[[SortedCell, int], Result],
    turns: int = 1,
) -> list[Result]:
    """``grow(cell, turn)`` for ``turns`` independent turns of each cell of ``x[B, N, D]``, cell by cell."""

    def sort(cell: int) -> SortedCell:
        return SortedCell.of(x[cell], y[cell], weight[cell], n_classes, seeds[cell])

    if turns == 1:
        return run_tasks(lambda cell: grow(sort(cell), 0), len(x))
    cells = run_tasks(sort, len(x))
    return run_tasks(lambda task: grow(cells[task // turns], task % turns), len(x) * turns)


def vote(nodes: Nodes, roots: Tensor, leaves: Tensor, x: Tensor) -> Tensor:
    """``[B, M, class]``: the sum of the ``leaves`` that ``x[B, M, D]`` reaches from ``roots[B, tree]``."""
    starts, shares, rows = roots.cpu().numpy(), leaves.cpu().numpy(), host_rows(x)
    votes = run_tasks(lambda cell: sum_leaves(nodes, starts[cell], shares, rows[cell]), len(x))
    return torch.from_numpy(np.stack(votes)).to(x.device)
