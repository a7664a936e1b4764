"""One batch of cells after another."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from harnet.ops.eigen import leading_axes


def run(batches: Sequence[tuple[Sequence[Tensor], Tensor]], components: float) -> list[list[Tensor]]:
    """A batch is its cells' scatter matrices and their columns ``[B, n]``."""
    return [leading_axes(_sub_matrices(*batch), components) for batch in batches]


def _sub_matrices(scatters: Sequence[Tensor], columns: Tensor) -> Tensor:
    distinct = {scatter: index for index, scatter in enumerate(dict.fromkeys(scatters))}
    split = torch.as_tensor([distinct[scatter] for scatter in scatters], device=columns.device)
    return torch.stack(list(distinct))[split[:, None, None], columns[:, :, None], columns[:, None, :]]
