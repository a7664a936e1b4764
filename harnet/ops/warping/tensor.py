"""Dynamic time warping with the cost ``|x - y|``, summed over channels, and no root.

A path runs from the first samples to the last, in steps of one along either sequence or both. A ``band``
keeps it to samples at most that far apart.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, partial

import torch
from torch import Tensor

from harnet.compute import Compute
from harnet.errors import HarnetError, check_number
from harnet.ops.chunking import by_rows, piece_bytes
from harnet.ops.references import before
from harnet.ops.threads import run_slices
from harnet.ops.warping.cpu import References, compare

#: Cells of the warping table for one CPU task: a few seconds at worst, so that an interrupt is soon heard.
CELLS_A_TASK = 2 * 10**10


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


def warping_path(
    first: Tensor, second: Tensor, band: int | None = None
) -> tuple[float, list[tuple[int, int]]]:
    """The distance between two sequences, and the pairs of sample indices on a cheapest path.

    Each is ``[time]`` or ``[channel, time]``; their lengths may differ.
    """
    first, second = (torch.atleast_2d(torch.as_tensor(given).cpu().double()) for given in (first, second))
    if first.ndim != 2 or first.shape[:-1] != second.shape[:-1] or not (first.numel() and second.numel()):
        raise HarnetError(
            f"Cannot warp shapes {list(first.shape)} and {list(second.shape)}. "
            "Give two sequences of shape [time], or [channel, time] with the same channels."
        )
    if not bool(first.isfinite().all() and second.isfinite().all()):
        raise HarnetError("The sequences to warp hold NaN or infinite values. Remove or fill them first.")
    row, column = first.shape[1] - 1, second.shape[1] - 1
    if band is not None:
        check_number("band", band, at_least=abs(row - column), whole=True)
    table = [diagonal[1:].clone().numpy() for diagonal in anti_diagonals(first.T, second.T, band)]
    distance, path = float(table[-1][row]), [(row, column)]
    while row or column:
        steps = [(row - 1, column - 1), (row - 1, column), (row, column - 1)]
        row, column = min(
            (step for step in steps if min(step) >= 0), key=lambda step: table[sum(step)][step[0]]
        )
        path.append((row, column))
    return distance, path[::-1]


def pair_bytes(channels: int, length: int) -> int:
    """What the tensor version holds for one query and one reference."""
    return 4 * (length + 1) * (channels + 4)


def warping_distances(queries: Tensor, references: Tensor, band: int | None, compute: Compute) -> Tensor:
    """``[B, M, N]`` for ``queries[B, M, channel, time]`` and ``references[B, N, channel, time]``."""
    cells, count = references.shape[:2]
    if compute.native(queries):
        return _compare_native(queries, references, [count] * cells, band, every=True)[0]
    row_bytes = count * pair_bytes(*queries.shape[2:])
    return by_rows(
        partial(_distances, band=band),
        queries,
        [references],
        row_bytes,
        piece_bytes(compute, queries),
    )


def nearest_sequence(
    queries: Tensor, references: Tensor, counts: Tensor, band: int | None, compute: Compute
) -> Tensor:
    """The index ``[B, M]`` of each query's nearest among its cell's first ``counts[B]`` references.

    Of equally near references, the first is taken.
    """
    if compute.native(queries):
        return _compare_native(queries, references, counts.tolist(), band, every=False)[1]

    def some_rows(queries: Tensor, references: Tensor, real: Tensor) -> Tensor:
        return _distances(queries, references, band).where(real[:, None], torch.inf).argmin(-1)

    count = references.shape[1]
    model, row_bytes = (references, before(counts, count)), count * pair_bytes(*queries.shape[2:])
    return by_rows(some_rows, queries, model, row_bytes, piece_bytes(compute, queries))


def _distances(queries: Tensor, references: Tensor, band: int | None) -> Tensor:
    first, second = (sequences.permute(3, 2, 0, 1).contiguous() for sequences in (queries, references))
    *_, last = anti_diagonals(first[..., None], second[..., None, :], band)
    return last[-1].clone()


def _compare_native(
    queries: Tensor, references: Tensor, counts: list[int], band: int | None, every: bool
) -> tuple[Tensor, Tensor]:
    cells, rows, channels, length = queries.shape
    distances = references.new_empty(cells, rows, every * references.shape[1])
    nearest = references.new_zeros(cells, rows, dtype=torch.int64)
    asked, reach = queries.detach().float().numpy(), length if band is None else min(int(band), length)

    @lru_cache(maxsize=torch.get_num_threads())
    def laid_out(cell: int) -> References:
        return References.of(references.numpy()[cell, : counts[cell]])

    def task(cell: int, part: slice) -> None:
        if counts[cell]:
            found, nearest.numpy()[cell, part] = compare(asked[cell, part], laid_out(cell), reach, every)
            distances.numpy()[cell, part] = found[:, : counts[cell]]

    run_slices(task, cells, rows, CELLS_A_TASK // (references.shape[1] * channels * length**2))
    return distances, nearest
