"""Sequential minimal optimisation of many binary machines at once, in tensor operations.

It takes the steps of ``harnet.ops.smo.cpu``, which explains the variables, without its cache and shrinking.
"""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.ops.references import take_rows
from harnet.ops.smo.cpu import FLAT

STEPS_BETWEEN_SYNCS = 16


def kernel_values(products: Tensor, norms: Tensor, other_norms: Tensor, gamma: Tensor, degree: int) -> Tensor:
    """Dot products and squared norms to float32 kernel values. Degree 0 is the RBF kernel less one."""
    if degree:
        return products.float() ** degree
    squares = (norms + other_norms).sub_(products, alpha=2).float().clamp_min_(0)
    return squares.mul_(-gamma).expm1_()


def _extremes(
    coefficients: Tensor, gradient: Tensor, floor: Tensor, ceiling: Tensor
) -> tuple[Tensor, Tensor]:
    """The gradient where a coefficient can rise (else -inf), and where it can fall (else inf)."""
    return gradient.where(coefficients < ceiling, -torch.inf), gradient.where(coefficients > floor, torch.inf)


def _step(
    coefficients: Tensor,
    gradient: Tensor,
    floor: Tensor,
    ceiling: Tensor,
    points: Tensor,
    norms: Tensor,
    diagonal: Tensor,
    gamma: Tensor,
    *,
    degree: int,
    tolerance: float,
) -> None:
    """Move the best pair of each machine that has not converged, in place."""

    def kernel_row(row: Tensor) -> Tensor:
        products = (take_rows(points, row) @ points.mT)[:, 0]
        return kernel_values(products, norms, norms.gather(1, row), gamma, degree)

    can_rise, can_fall = _extremes(coefficients, gradient, floor, ceiling)
    high, riser = can_rise.max(1, keepdim=True)
    slope = (high - can_fall).clamp_min_(0)
    rising = kernel_row(riser)
    curvature = (diagonal + diagonal.gather(1, riser)).sub_(rising, alpha=2).clamp_min_(FLAT)
    faller = (slope * slope / curvature).argmax(1, keepdim=True)
    pair = torch.cat([riser, faller], 1)
    now, bounds = (
        coefficients.gather(1, pair),
        torch.cat([ceiling.gather(1, riser), floor.gather(1, faller)], 1),
    )
    room = (bounds - now).abs()
    amount = torch.minimum(slope.gather(1, faller) / curvature.gather(1, faller), room.amin(1, keepdim=True))
    amount = amount.where(slope.amax(1, keepdim=True) >= tolerance, 0)
    coefficients.scatter_(1, pair, torch.where(amount == room, bounds, now + torch.cat([amount, -amount], 1)))
    gradient += amount.float() * (kernel_row(faller) - rising)


def optimise(
    points: Tensor, sign: Tensor, gamma: Tensor, degree: int, penalties: Tensor, tolerance: float, limit: int
) -> tuple[Tensor, Tensor, Tensor]:
    """Fit ``Q`` machines at each of their penalties, starting each from the solution for the one before.

    Args:
        points: ``[Q, n, D]`` in the device's widest float, since squared distances come from products.
        sign: ``[Q, n]``: 1 or -1, and 0 for padding.
        gamma: ``[Q, 1]``.
        penalties: ``[Q, L]``, rising.
        limit: The most steps for one machine at one penalty.

    Returns:
        The signed coefficients ``[Q, L, n]``, the biases ``[Q, L]``, and whether each converged.
    """
    norms = torch.linalg.vecdot(points, points)
    diagonal = kernel_values(norms, norms, norms, gamma, degree)
    coefficients, gradient = torch.zeros_like(norms), sign.float().clone()
    solutions = []
    for penalty in penalties.to(points.dtype).unbind(1):
        floor, ceiling = (sign * penalty[:, None]).clamp_max(0), (sign * penalty[:, None]).clamp_min(0)
        live = torch.arange(len(points), device=points.device)
        state = [coefficients.clone(), gradient.clone(), floor, ceiling, points, norms, diagonal, gamma]
        for spent in range(0, limit, STEPS_BETWEEN_SYNCS):
            for _ in range(min(STEPS_BETWEEN_SYNCS, limit - spent)):
                _step(*state, degree=degree, tolerance=tolerance)
            coefficients[live], gradient[live] = state[:2]
            can_rise, can_fall = _extremes(*state[:4])
            unfinished = (can_rise.amax(1) - can_fall.amin(1) >= tolerance).nonzero()[:, 0]
            if not len(unfinished):
                break
            if len(unfinished) < len(live):
                live, state = live[unfinished], [part[unfinished] for part in state]
        can_rise, can_fall = _extremes(coefficients, gradient, floor, ceiling)
        high, low, free = can_rise.amax(1), can_fall.amin(1), can_rise == can_fall
        mean = gradient.where(free, 0).sum(1, dtype=points.dtype) / free.sum(1)
        bias = torch.where(free.any(1), mean.float(), (high + low) / 2)
        solutions.append((coefficients.float().clone(), bias, high - low < tolerance))
    found, biases, converged = (torch.stack(parts, 1) for parts in zip(*solutions, strict=True))
    return found, biases, converged
