"""Gaussian densities as batched tensor functions.

A Gaussian is a mean, a whitener ``W`` and an offset. Its log density at ``x`` is
``offset - |(x - mean) W|² / 2``, where ``W`` is a matrix or, for independent features, a vector.
"""

from __future__ import annotations

import math

import torch
from torch import Tensor

from harnet.ops.chunking import by_cells, by_rows
from harnet.ops.class_tiles import tile_by_class
from harnet.ops.devices import cholesky, eigh, for_solver

#: Stands for log 0, yet leaves sums and softmax finite.
IMPOSSIBLE = -1e30
PRIORS = ("equal", "empirical")
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
#: A matrix product with fewer rows than this spends its time reading the matrix.
FEWEST_ROWS = 256


def log_priors(counts: Tensor, priors: str) -> Tensor:
    """Rows a class ``[B, class]`` to log prior probabilities."""
    mass = counts if priors == "empirical" else counts.clamp(max=1)
    return (mass / mass.sum(-1, keepdim=True).clamp(min=1)).log().clamp(min=IMPOSSIBLE)


def class_moments(
    x: Tensor, y: Tensor, weight: Tensor, n_classes: int, budget: int, covariance: torch.dtype | None = None
) -> list[Tensor]:
    """Each class's means and maximum-likelihood variances, both ``[B, class, D]``.

    If ``covariance`` names a type to take products in, the covariances ``[B, class, D, D]`` follow.
    """

    def moments(x: Tensor, y: Tensor, weight: Tensor) -> list[Tensor]:
        tiles = tile_by_class(x, y, weight, n_classes, wide=covariance is not None)
        found = [tiles.mean, tiles.variance(), *([tiles.covariance(covariance)] if covariance else [])]
        return [moment.unflatten(0, (-1, n_classes)) for moment in found]

    return by_cells(moments, (x, y, weight), 8 * x.shape[1] * x.shape[2], budget)


def pool(values: Tensor, counts: Tensor) -> Tensor:
    """``[B, class, D]`` averaged to ``[B, 1, D]``, each class weighted by its rows."""
    shares = counts.to(values.dtype) / counts.sum(1, keepdim=True).clamp(min=1)
    return (shares[..., None] * values).sum(1, keepdim=True)


def overall_variance(mean: Tensor, variance: Tensor, counts: Tensor) -> Tensor:
    """``[B, 1, D]``, over all classes, from ``class_moments``. Exactly 0 for a constant feature."""
    largest = counts.argmax(1)[:, None, None].expand(-1, 1, mean.shape[-1])
    mean = (mean - mean.gather(1, largest)).to(variance.dtype)
    return pool(variance + (mean - pool(mean, counts)).square(), counts)


def rounding_noise(dtype: torch.dtype, features: int) -> float:
    """A bound on how far products taken in ``dtype`` move the eigenvalues of a correlation matrix."""
    return 16 * torch.finfo(dtype).eps * math.sqrt(features)


def whiten(covariance: Tensor, ridge: Tensor | float, noise: float) -> tuple[Tensor, Tensor]:
    """The whitener ``[..., D, D]`` and offset ``[...]`` of a covariance; NaN if it cannot be factored.

    Each variance first grows by ``ridge`` and by the share ``noise`` of itself.
    """
    features = covariance.shape[-1]
    covariance = covariance.clone()
    covariance.diagonal(dim1=-2, dim2=-1).mul_(1 + noise).add_(ridge)
    upper, failed = cholesky(covariance, upper=True)
    identity = torch.eye(features, dtype=upper.dtype, device=upper.device)
    offset = -upper.diagonal(dim1=-2, dim2=-1).log().sum(-1) - features * LOG_ROOT_TWO_PI
    whitener = torch.linalg.solve_triangular(upper, identity, upper=True)
    return whitener, offset.masked_fill(failed, torch.nan)


def whiten_diagonal(variance: Tensor) -> tuple[Tensor, Tensor]:
    """The whitener ``[..., D]`` and offset of independent features, leaving out those of variance 0."""
    varies = variance != 0
    whitener = variance.rsqrt().where(varies, 0)
    return whitener, (whitener.log() - LOG_ROOT_TWO_PI).where(varies, 0).sum(-1)


def whiten_pseudo(covariance: Tensor, noise: float) -> tuple[Tensor, Tensor]:
    """As ``whiten``, leaving out the directions in which the standardised features do not vary."""
    scale, offset = whiten_diagonal(covariance.diagonal(dim1=-2, dim2=-1))
    correlation = (covariance * scale[..., None] * scale[..., None, :]).nan_to_num(0, 0, 0)
    values, vectors = eigh(correlation)
    # The rows are float32, so exactly collinear features still differ by a little.
    kept = values > max(noise, 1e-10) * values[..., -1:]
    along, rotated_offset = whiten_diagonal(values.where(kept, 0))
    # Undoing the standardisation stretches the kept directions by the whole stretch less the dropped ones'.
    dropped = scale.where(scale > 0, 1)[..., None] * vectors * ~kept[..., None, :]
    stretch = for_solver(dropped.mT @ dropped + torch.diag_embed(kept)).slogdet().logabsdet.to(scale.device)
    offset = (
        offset + rotated_offset + LOG_ROOT_TWO_PI * (scale > 0).sum(-1) - 0.5 * stretch.nan_to_num(0, 0, 0)
    )
    return scale[..., None] * vectors * along[..., None, :], offset


def log_density(x: Tensor, mean: Tensor, whitener: Tensor, offset: Tensor, budget: int) -> Tensor:
    """Rows ``[B, M, D]`` under ``G`` Gaussians a cell, as ``[B, M, G]``.

    ``mean`` is ``[B, G, D]``, ``whitener`` ``[B, G, D, D]`` or ``[B, G, D]``, and ``offset`` ``[B, G]``.
    """

    def piece(x: Tensor, mean: Tensor, whitener: Tensor, offset: Tensor) -> Tensor:
        # Subtracting first costs a pass, but expanding the square would cancel for a tight class.
        apart = x[:, None] - mean[:, :, None]
        apart = apart @ whitener if whitener.ndim == 4 else apart.mul_(whitener[:, :, None])
        return (offset[..., None] - 0.5 * torch.linalg.vector_norm(apart, dim=-1).square()).mT

    row_bytes = 8 * mean.shape[1] * mean.shape[2]
    scores = by_rows(piece, x, (mean, whitener, offset), row_bytes, max(budget, FEWEST_ROWS * row_bytes))
    return scores.nan_to_num(IMPOSSIBLE, neginf=IMPOSSIBLE)
