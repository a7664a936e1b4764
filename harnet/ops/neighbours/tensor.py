"""Nearest neighbours from every pair's distance."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from harnet.ops.chunking import by_rows
from harnet.ops.devices import extreme_places, widest_float
from harnet.ops.neighbours import PAIR_BYTES
from harnet.ops.rows import before, take_rows


def run(
    rows: Tensor, counts: Tensor, queries: Tensor, k: int, power: float, budget: int
) -> tuple[Tensor, Tensor]:
    length, features = rows.shape[1:]
    padding = ~before(counts, length)[:, None]

    def smallest(distances: Tensor, padding: Tensor) -> Tensor:
        return extreme_places(distances.masked_fill_(padding, torch.inf), k, largest=False)

    def by_differences(queries: Tensor, rows: Tensor, padding: Tensor) -> Tensor:
        return smallest(
            torch.cdist(queries, rows, power, compute_mode="donot_use_mm_for_euclid_dist"), padding
        )

    def by_products(queries: Tensor, rows: Tensor, norms: Tensor, padding: Tensor) -> Tensor:
        squares = torch.baddbmm(norms, queries, rows.mT, alpha=-2).add_(
            queries.square().sum(-1, keepdim=True)
        )
        return smallest(squares.float().abs_(), padding)

    def measure(places: Tensor, queries: Tensor, rows: Tensor, indices: Tensor) -> Tensor:
        found = take_rows(rows, take_rows(indices, places).flatten(1)).view(*places.shape, k, features)
        gaps = found.sub_(take_rows(queries, places)[:, :, None]).abs_()
        return gaps.amax(-1) if power == math.inf else gaps.pow_(power).sum(-1)

    if power == 2 and widest_float(rows.device) == torch.float64:
        # The matrix product cancels digits, which float64 has to spare once the rows are near the origin.
        origin = rows[:, :1].double()
        moved = rows - origin
        model = (moved, torch.linalg.vecdot(moved, moved)[:, None], padding)
        indices = by_rows(by_products, queries - origin, model, PAIR_BYTES * length, budget)
    else:
        # On MPS, cdist holds every difference, and its power.
        pair_bytes = PAIR_BYTES + (8 * features if rows.device.type == "mps" else 0)
        indices = by_rows(by_differences, queries, (rows, padding), pair_bytes * length, budget)
    places = torch.arange(queries.shape[1], device=rows.device).expand(len(rows), -1)
    model = (queries.contiguous(), rows.contiguous(), indices)
    return by_rows(measure, places, model, 4 * k * features, budget), indices
