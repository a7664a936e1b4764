"""Nine distances, and the batched search for nearest neighbours under them.

Each metric is a Minkowski distance between embedded rows, so one search serves them all.
"""

from __future__ import annotations

import math

import torch
from torch import Tensor

from harnet.compute import Compute
from harnet.ops.chunking import by_rows, piece_bytes
from harnet.ops.devices import eigh, widest_float
from harnet.ops.native.threads import run_slices
from harnet.ops.neighbours.cpu import search
from harnet.ops.rows import CONSTANT, before, take_rows

#: Each metric's Minkowski power.
METRICS = {
    "euclidean": 2.0,
    "seuclidean": 2.0,
    "cityblock": 1.0,
    "chebyshev": math.inf,
    "minkowski": 3.0,
    "mahalanobis": 2.0,
    "cosine": 2.0,
    "correlation": 2.0,
    "spearman": 2.0,
}
FITTED_METRICS = ("seuclidean", "mahalanobis")
ANGULAR_METRICS = ("cosine", "correlation", "spearman")
#: Eigenvalues of a correlation matrix below this share of the largest are rounding.
SINGULAR = {torch.float64: 1e-10, torch.float32: 1e-5}
QUERIES_A_TASK = 8192
PAIR_BYTES = 32


def fit_whitening(rows: Tensor, counts: Tensor, metric: str) -> tuple[Tensor, Tensor]:
    """The mean ``[B, 1, D]`` of each cell's first ``counts`` rows ``[B, N, D]``, and the map that follows it.

    The map is a scale ``[B, 1, D]`` for ``seuclidean`` and a matrix ``[B, D, D]`` for ``mahalanobis``. Both
    drop the directions in which the rows do not vary.
    """
    real = before(counts, rows.shape[1])[..., None]
    wide = rows.to(widest_float(rows.device)) * real
    mean = wide.sum(1, keepdim=True) / counts.clamp_min(1)[:, None, None]
    centred = (wide - mean) * real / (counts - 1).clamp_min(1).to(wide.dtype).sqrt()[:, None, None]
    spread = centred.square().sum(1, keepdim=True).sqrt()
    scale = torch.where(spread > CONSTANT * mean.abs(), 1 / spread, 0)
    if metric == "seuclidean":
        return mean.float(), scale.float()
    centred *= scale
    values, vectors = eigh(centred.mT @ centred)
    inverse_roots = torch.where(values > SINGULAR[values.dtype] * values[:, -1:], values.rsqrt(), 0)
    return mean.float(), (scale.mT * (vectors * inverse_roots[:, None])).float()


def whiten(x: Tensor, mean: Tensor, whitening: Tensor) -> Tensor:
    """Apply the result of ``fit_whitening``."""
    if whitening.shape[1] == 1:
        return (x - mean) * whitening
    # In float32 the product's rounding would depend on how many rows it is given.
    wide = widest_float(x.device)
    return ((x - mean).to(wide) @ whitening.to(wide)).float()


def directions(x: Tensor, metric: str) -> Tensor:
    """``[B, M, D]`` to unit vectors ``[B, M, D + 1]`` whose squared distance is twice an angular metric.

    A row without a direction points along the extra axis, at distance 1 from every row that has one.
    """
    if metric == "spearman":
        x, ordered = x.contiguous(), x.sort(-1).values.contiguous()
        x = (torch.searchsorted(ordered, x) + torch.searchsorted(ordered, x, right=True)).float()
    x = x.to(widest_float(x.device))
    if metric != "cosine":
        x = x - x[..., :1]  # Makes a constant row exactly zero.
        x = x - x.mean(-1, keepdim=True)
    length = torch.linalg.vector_norm(x, dim=-1, keepdim=True)
    return torch.cat([(x / length.where(length > 0, 1)).float(), (length == 0).float()], -1)


def nearest(
    rows: Tensor, counts: Tensor, queries: Tensor, k: int, metric: str, compute: Compute
) -> tuple[Tensor, Tensor]:
    """The distances and indices ``[B, M, min(k, N)]`` of each query's nearest rows, nearest first.

    Args:
        rows: ``[B, N, D]``, already through ``whiten`` or ``directions`` if the metric needs it.
        counts: ``[B]``; each cell's later rows are padding, and are found last, at an infinite distance.
        queries: ``[B, M, D]``, embedded like the rows. Among equally distant rows, the earlier is nearer.
    """
    k, power = min(k, rows.shape[1]), METRICS[metric]
    if compute.native(queries):
        raised, indices = _search_native(rows, counts, queries, k, power)
    else:
        raised, indices = _search_tensors(rows, counts, queries, k, power, piece_bytes(compute, queries))
    distances = raised / 2 if metric in ANGULAR_METRICS else raised ** (1 / power if power < math.inf else 1)
    distances = distances.clamp_max(torch.finfo(distances.dtype).max)
    return distances.where(before(counts, k)[:, None], torch.inf), indices.clamp_max(rows.shape[1] - 1)


def _search_native(
    rows: Tensor, counts: Tensor, queries: Tensor, k: int, power: float
) -> tuple[Tensor, Tensor]:
    raised = queries.new_zeros(*queries.shape[:2], k)
    indices = counts.new_zeros(raised.shape)
    stored, asked, sizes = rows.numpy(), queries.detach().float().numpy(), counts.tolist()

    def task(cell: int, part: slice) -> None:
        if sizes[cell]:
            found = search(stored[cell, : sizes[cell]], asked[cell, part], k, power)
            raised.numpy()[cell, part], indices.numpy()[cell, part] = found

    run_slices(task, len(rows), queries.shape[1], QUERIES_A_TASK)
    return raised, indices


def _search_tensors(
    rows: Tensor, counts: Tensor, queries: Tensor, k: int, power: float, budget: int
) -> tuple[Tensor, Tensor]:
    length, features = rows.shape[1:]
    padding = ~before(counts, length)[:, None]

    def smallest(distances: Tensor, padding: Tensor) -> Tensor:
        # Floats that are not negative sort as their bits do. The index in the low half settles ties.
        keys = distances.masked_fill_(padding, torch.inf).view(torch.int32).long().bitwise_left_shift_(32)
        return keys.add_(torch.arange(length, device=keys.device)).topk(k, largest=False).values & 0xFFFFFFFF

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
        indices = by_rows(by_differences, queries, (rows, padding), PAIR_BYTES * length, budget)
    places = torch.arange(queries.shape[1], device=rows.device).expand(len(rows), -1)
    model = (queries.contiguous(), rows.contiguous(), indices)
    return by_rows(measure, places, model, 4 * k * features, budget), indices
