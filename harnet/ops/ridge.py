"""Ridge regression for many features, with its penalty chosen by leave-one-out.

One eigendecomposition of the first ``PILOT_ROWS`` rows gives every penalty's leave-one-out error, and, if
those are all the rows, the solution. Otherwise it preconditions conjugate gradients on all of them, whose
cost grows with rows × features where a direct solution's grows with rows × features².
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from harnet.ops.devices import eigh

PILOT_ROWS = 1500
#: Of each target's residual, relative to the first and in the preconditioner's norm.
TOLERANCE = 1e-3
MOST_ITERATIONS = 200
#: Rows are taken in pieces of this size on a CPU, so that both of an iteration's products find them cached.
PIECE_BYTES = 2**22


@dataclass(frozen=True, eq=False)
class Ridge:
    """The fit ``x @ weights[feature, target] + intercept[target]``."""

    weights: Tensor
    intercept: Tensor
    penalty: float
    converged: bool


def fit_ridge(x: Tensor, targets: Tensor, weight: Tensor, penalties: Sequence[float]) -> Ridge:
    """Fit ``targets[row, target]`` from ``x[row, feature]``, which is standardised in place.

    The penalty applies to the standardised features. Rows must be in random order, and ``weight[row]``
    positive and about 1 on average.
    """
    root, share = weight.sqrt()[:, None], weight / weight.sum()
    mean, target_mean = share @ x, share @ targets
    x.sub_(mean).mul_(root)
    deviation = (sum(piece.square().sum(0) for piece in _pieces(x)) / weight.sum()).sqrt()
    scale = torch.where(deviation > 1e-5 * mean.abs(), 1 / deviation, 0.0)
    x.mul_(scale)
    targets = (targets - target_mean) * root

    pilot = x[:PILOT_ROWS]
    values, vectors = _spectrum(pilot, root[:PILOT_ROWS])
    # A smaller penalty would drown in the rounding of float32 products.
    least = max(torch.finfo(x.dtype).eps * float(values.sum()), 1e-12)
    candidates = x.new_tensor(penalties).clamp_min(least)
    inverses = 1 / (values + candidates[:, None])  # [penalty, direction]
    duals = vectors @ (inverses[..., None] * (vectors.T @ targets[:PILOT_ROWS]))  # [penalty, row, target]
    left_out = duals / (inverses @ vectors.square().T)[..., None]
    best = int(left_out.square().sum((1, 2)).nan_to_num(torch.inf).argmin())
    penalty = float(candidates[best])

    if len(x) <= PILOT_ROWS:
        weights, converged = duals[best].T @ x, True
    else:
        precondition = _preconditioner(pilot, values, vectors, penalty * len(pilot) / len(x))
        weights, converged = _conjugate_gradients(x, targets.T @ x, penalty, precondition)
    weights = (weights * scale).T
    return Ridge(weights, target_mean - mean @ weights, penalty, converged)


def _pieces(x: Tensor) -> tuple[Tensor, ...]:
    return x.split(max(1, PIECE_BYTES // (4 * x.shape[1])) * (1 if x.device.type == "cpu" else 32))


def _spectrum(x: Tensor, root: Tensor) -> tuple[Tensor, Tensor]:
    """Rising eigenvalues and the eigenvectors of ``x @ x.T``, less the direction that the intercept fits."""
    level = root / root.norm()
    centred = x - level * (level.T @ x)
    gram = centred @ centred.T
    # Made the largest, that direction comes last.
    values, vectors = eigh(gram + (2 * gram.trace() + 1) * level * level.T)
    return values[:-1].clamp_min(0), vectors[:, :-1]


def _preconditioner(
    pilot: Tensor, values: Tensor, vectors: Tensor, penalty: float
) -> Callable[[Tensor], Tensor]:
    """Flattens the pilot's leading directions down to the level of the next one."""
    kept = min(len(values), pilot.shape[1]) // 2
    values, vectors, floor = values[len(values) - kept :], vectors[:, len(values) - kept :], values[-kept - 1]
    directions = vectors.T @ pilot / (values[:, None] + 1e-3 * penalty).sqrt()  # [kept, feature]
    shrink = (floor + penalty) / (values + penalty) - 1
    return lambda residual: residual + (residual @ directions.T * shrink) @ directions


def _conjugate_gradients(
    x: Tensor, right: Tensor, penalty: float, precondition: Callable[[Tensor], Tensor]
) -> tuple[Tensor, bool]:
    """Solve ``weights @ (x.T @ x + penalty) = right[target, feature]``, each target by its own steps."""
    weights, residual = torch.zeros_like(right), right
    direction = precondition(residual)
    size = (residual * direction).sum(1, True)
    goal = TOLERANCE**2 * size
    for _ in range(MOST_ITERATIONS):
        moving = size > goal
        if not bool(moving.any()):
            return weights, True
        image = penalty * direction
        for piece in _pieces(x):
            image.addmm_(direction @ piece.T, piece)
        step = torch.where(moving, size / (direction * image).sum(1, True), 0.0)
        weights, residual = weights + step * direction, residual - step * image
        smoothed = precondition(residual)
        before, size = size, (residual * smoothed).sum(1, True)
        direction = smoothed + torch.where(moving, size / before, 0.0) * direction
    return weights, not bool((size > goal).any())
