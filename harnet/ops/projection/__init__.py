"""Scaling the rows of a table and projecting them on the axes of many cells."""

from __future__ import annotations

from collections.abc import Sequence

from torch import Tensor

from harnet.ops.dispatch import Resources, dispatch

#: Scaled test rows are held within this, so that a wild outlier cannot overflow a classifier.
FARTHEST = 1e6
#: Rows are scaled and projected in pieces of this size, which stay in a CPU's cache.
PIECE_BYTES = 2**22
PIECE_ROWS = 576

#: Rows of the table ``[row]``, and where they go, ``[B, row, D]``.
Part = tuple[Tensor, Tensor]


def project(
    values: Tensor,
    offset: Tensor,
    scale: Tensor,
    loadings: Tensor,
    parts: Sequence[Part],
    resources: Resources,
) -> None:
    """Fill each part with its rows of ``values[row, F]``, rescaled and times ``loadings[B, F, D]``."""
    dispatch(__name__, resources, values.device)(values, offset, scale, loadings, row_pieces(values, parts))


def rescale(x: Tensor, offset: Tensor, scale: Tensor) -> Tensor:
    """Shift and scale ``x[row, F]`` in place."""
    return x.sub_(offset).mul_(scale).clamp_(-FARTHEST, FARTHEST)


def row_pieces(values: Tensor, parts: Sequence[Part]) -> list[Part]:
    step = max(64, min(PIECE_ROWS, PIECE_BYTES // (4 * values.shape[1]))) * (1 if values.is_cpu else 32)
    return [
        (index[at : at + step], out[:, at : at + step])
        for index, out in parts
        for at in range(0, len(index), step)
    ]
