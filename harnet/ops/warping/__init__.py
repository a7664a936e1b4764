"""Dynamic time warping with the cost ``|x - y|``, summed over channels, and no root.

A path runs from the first samples to the last, in steps of one along either sequence or both. A ``band``
keeps it to samples at most that far apart.
"""

from __future__ import annotations

from torch import Tensor

from harnet.ops.chunking import piece_bytes
from harnet.ops.dispatch import Resources, dispatch


def warp(
    queries: Tensor, references: Tensor, counts: Tensor | None, band: int | None, resources: Resources
) -> Tensor:
    """Compare ``queries[B, M, channel, time]`` with ``references[B, N, channel, time]``.

    Without ``counts``, returns the distances ``[B, M, N]``. With them, returns the index ``[B, M]`` of each
    query's nearest among its cell's first ``counts[B]`` references, and the first of equally near ones.
    """
    length = queries.shape[3]
    reach = length if band is None else min(int(band), length)
    run = dispatch(__name__, resources, queries.device)
    return run(queries, references, counts, reach, piece_bytes(resources, queries))
