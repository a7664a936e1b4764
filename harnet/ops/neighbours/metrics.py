"""Nine distances. Each is a Minkowski distance between embedded rows, so one search serves them all."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from harnet.ops.devices import eigh, widest_float
from harnet.ops.rows import CONSTANT, before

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
