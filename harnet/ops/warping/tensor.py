"""The reference: the tables of many pairs are filled together."""

from __future__ import annotations

from collections.abc import Iterator

import torch
from torch import Tensor

from harnet.ops.chunking import by_rows
from harnet.ops.rows import before


def anti_diagonals(first: Tensor, second: Tensor, band: int | None) -> Iterator[Tensor]:
    """The table of least path costs, an anti-diagonal at a time, since its cells do not depend on each other.

    The sequences are ``[I, channel, ...]`` and ``[J, channel, ...]``, whose other axes broadcast. Diagonal
    ``d`` is ``[I + 1, ...]``, and holds the cell ``(i, d - i)`` at ``i + 1``, until three steps on.
    """
    rows, columns = len(first), len(second)
    band = rows + columns if band is None else band
    pairs = torch.broadcast_shapes(first.shape[2:], second.shape[2:])
    older, old, new = first.new_full((3, rows + 1, *pairs), torch.inf)
    older[0] = 0
    backwards = second.flip(0)
    for diagonal in range(rows + columns - 1):
        start = max(0, diagonal - columns + 1, (diagonal - band + 1) // 2)
        stop = max(start, min(rows, diagonal + 1, (diagonal + band) // 2 + 1))
        shift = columns - 1 - diagonal
        cost = (first[start:stop] - backwards[start + shift : stop + shift]).abs_()
        cells = new[start + 1 : stop + 1]
        torch.minimum(old[start:stop], old[start + 1 : stop + 1], out=cells)
        cells.clamp_max_(older[start:stop]).add_(cost.sum(1) if cost.shape[1] > 1 else cost[:, 0])
        new[max(0, start - 2) : start + 1] = torch.inf
        yield new
        older, old, new = old, new, older


def pair_bytes(channels: int, length: int) -> int:
    """What the tensor version holds for one query and one reference."""
    return 4 * (length + 1) * (channels + 4)


def run(queries: Tensor, references: Tensor, counts: Tensor | None, band: int, budget: int) -> Tensor:
    def distances(queries: Tensor, references: Tensor) -> Tensor:
        first, second = (sequences.permute(3, 2, 0, 1).contiguous() for sequences in (queries, references))
        *_, last = anti_diagonals(first[..., None], second[..., None, :], band)
        return last[-1].clone()

    def nearest(queries: Tensor, references: Tensor, real: Tensor) -> Tensor:
        return distances(queries, references).where(real[:, None], torch.inf).argmin(-1)

    row_bytes = references.shape[1] * pair_bytes(*queries.shape[2:])
    if counts is None:
        return by_rows(distances, queries, [references], row_bytes, budget)
    return by_rows(nearest, queries, [references, before(counts, references.shape[1])], row_bytes, budget)
