"""The exact search for nearest neighbours."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from harnet.ops.chunking import piece_bytes
from harnet.ops.dispatch import Resources, dispatch
from harnet.ops.neighbours.metrics import ANGULAR_METRICS, METRICS
from harnet.ops.rows import before

#: The working memory of one query against one row, where every pair is measured.
PAIR_BYTES = 32


def nearest(
    rows: Tensor, counts: Tensor, queries: Tensor, k: int, metric: str, resources: Resources
) -> tuple[Tensor, Tensor]:
    """The distances and indices ``[B, M, min(k, N)]`` of each query's nearest rows, nearest first.

    Args:
        rows: ``[B, N, D]``, already through ``whiten`` or ``directions`` if the metric needs it.
        counts: ``[B]``; each cell's later rows are padding, and are found last, at an infinite distance.
        queries: ``[B, M, D]``, embedded like the rows. Among equally distant rows, the earlier is nearer.
    """
    k, power = min(k, rows.shape[1]), METRICS[metric]
    run = dispatch(__name__, resources, queries.device)
    raised, indices = run(rows, counts, queries, k, power, piece_bytes(resources, queries))
    distances = raised / 2 if metric in ANGULAR_METRICS else raised ** (1 / power if power < math.inf else 1)
    distances = distances.clamp_max(torch.finfo(distances.dtype).max)
    return distances.where(before(counts, k)[:, None], torch.inf), indices.clamp_max(rows.shape[1] - 1)
