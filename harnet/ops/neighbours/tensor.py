"""Nearest neighbours from a float32 matrix product, whose nearest few are then measured exactly.

The product cancels digits. A query is settled only if its rounding cannot hide a nearer row. The others, and
all queries of a metric that is no product, are measured against every row.
"""

from __future__ import annotations

import math

import torch
from torch import Tensor

from harnet.ops.chunking import by_rows
from harnet.ops.devices import extreme_places, widest_float
from harnet.ops.neighbours import PAIR_BYTES
from harnet.ops.rows import before, chosen_first, take_rows

#: The rows beyond the ``k`` nearest by the product that are measured too.
SPARE = 8


def run(
    rows: Tensor, counts: Tensor, queries: Tensor, k: int, power: float, budget: int
) -> tuple[Tensor, Tensor]:
    rows, queries, real = rows.contiguous(), queries.contiguous(), before(counts, rows.shape[1])
    if power != 2 or rows.shape[1] <= k + SPARE or rows.device.type == "mps":  # whose topk errs
        indices = _among_all(rows, real, queries, k, power, budget)
        return _measure(rows, queries, indices, power, budget), indices
    squares, indices, settled = _by_products(rows, real, queries, k, budget)
    if not settled.all():
        places = chosen_first(~settled)[0]
        doubtful, places = take_rows(queries, places), places[..., None].expand(-1, -1, k)
        found = _among_all(rows, real, doubtful, k, power, budget)
        squares.scatter_(1, places, _measure(rows, doubtful, found, power, budget))
        indices.scatter_(1, places, found)
    return squares, indices


def _by_products(
    rows: Tensor, real: Tensor, queries: Tensor, k: int, budget: int
) -> tuple[Tensor, Tensor, Tensor]:
    """Squared distances and indices ``[B, M, k]``, and whether they are sure to be the nearest ``[B, M]``."""
    # Near the origin, the product cancels least.
    origin = (real / real.sum(1, keepdim=True).clamp(min=1))[:, None] @ rows
    moved, asked = rows - origin, queries - origin
    norms, lengths = (torch.linalg.vector_norm(part, dim=-1, keepdim=True) for part in (moved, asked))
    known = torch.cat([moved.mul_(-2), norms.square().where(real[..., None], torch.inf)], -1)

    def shortlist(asked: Tensor, known: Tensor) -> Tensor:
        """The places, in their order, and then the bits of the value that no other row is below."""
        values, places = (asked @ known.mT).topk(k + SPARE, largest=False, sorted=False)
        return torch.cat([places.sort().values, values.amax(-1, keepdim=True).view(torch.int32)], -1)

    asked = torch.nn.functional.pad(asked, (0, 1), value=1)
    found = by_rows(shortlist, asked, (known,), 4 * rows.shape[1], budget)
    places, beyond = found[..., :-1], found[..., -1:].int().view(torch.float32) + lengths.square()
    squares = _measure(rows, queries, places, 2, budget)
    squares.masked_fill_(~real.gather(1, places.flatten(1)).view_as(places), torch.inf)
    nearest = extreme_places(squares, k, largest=False)
    squares = squares.gather(2, nearest)
    # A nearer row is no farther from the origin than the query's length plus the k-th distance.
    last = squares[..., -1:]
    rounding = (rows.shape[2] + 8) * torch.finfo(rows.dtype).eps * (2 * lengths + last.sqrt()).square()
    return squares, places.gather(2, nearest), (last + rounding < beyond)[..., 0]


def _among_all(rows: Tensor, real: Tensor, queries: Tensor, k: int, power: float, budget: int) -> Tensor:
    def smallest(queries: Tensor, rows: Tensor, real: Tensor) -> Tensor:
        distances = torch.cdist(queries.to(rows), rows, power, compute_mode="donot_use_mm_for_euclid_dist")
        return extreme_places(distances.float().where(real[:, None], torch.inf), k, largest=False)

    # On MPS, cdist holds every difference, and its power.
    pair_bytes = PAIR_BYTES + (8 * rows.shape[2] if rows.device.type == "mps" else 0)
    rows = rows.to(widest_float(rows.device)) if power == 2 else rows
    return by_rows(smallest, queries, (rows, real), pair_bytes * rows.shape[1], budget)


def _measure(rows: Tensor, queries: Tensor, indices: Tensor, power: float, budget: int) -> Tensor:
    """Each query's distance, to the ``power``, from its rows ``indices[B, M, count]``."""

    def measure(places: Tensor, queries: Tensor, rows: Tensor, indices: Tensor) -> Tensor:
        found = take_rows(rows, take_rows(indices, places).flatten(1)).view(*places.shape, count, features)
        gaps = found.sub_(take_rows(queries, places)[:, :, None])
        if power == 2:
            return gaps.square_().sum(-1)
        return gaps.abs_().amax(-1) if power == math.inf else gaps.abs_().pow_(power).sum(-1)

    count, features = indices.shape[2], rows.shape[2]
    places = torch.arange(queries.shape[1], device=rows.device).expand(len(rows), -1)
    return by_rows(measure, places, (queries, rows, indices), 4 * count * features, budget)
