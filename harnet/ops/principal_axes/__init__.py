"""The principal axes of subsets of features, from the scatter matrices of all of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import torch
from torch import Tensor

from harnet.ops.chunking import slices
from harnet.ops.dispatch import Resources, dispatch

#: On a CPU, matrices that stay in the last-level cache between passes beat larger batches.
CPU_CHUNK_BYTES = 2**23


def principal_axes(
    scatters: Sequence[Tensor], columns: Sequence[Tensor], components: float, resources: Resources
) -> list[Tensor | None]:
    """Each cell's axes ``[kept, component]`` among the ``columns[kept]`` of its scatter matrix, if any.

    ``components`` is a count or, below 1, the share of the variance to explain.
    """
    device, budget = columns[0].device, resources.memory_bytes // 16
    if device.type == "cpu":
        budget = min(budget, CPU_CHUNK_BYTES)
    by_size = defaultdict(list)
    for cell, kept in enumerate(columns):
        by_size[len(kept)].append(cell)
    axes: dict[int, Tensor | None] = dict.fromkeys(by_size.pop(0, ()))
    chunks = [
        cells[part]
        for size, cells in sorted(by_size.items(), reverse=True)
        for part in slices(len(cells), 4 * size**2, budget)
    ]
    batches = [([scatters[c] for c in chunk], torch.stack([columns[c] for c in chunk])) for chunk in chunks]
    for chunk, found in zip(chunks, dispatch(__name__, resources, device)(batches, components), strict=True):
        axes.update(zip(chunk, found, strict=True))
    return [axes[cell] for cell in range(len(columns))]
