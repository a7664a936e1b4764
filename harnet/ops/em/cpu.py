"""An iteration of EM on a CPU."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from harnet.ops.class_tiles import ClassTiles
from harnet.ops.em.start import EMPTY, SLIGHT, Mixtures
from harnet.ops.gaussian import IMPOSSIBLE, rounding_noise
from harnet.ops.mixture_density.cpu import BLOCK, as_blocks, block_density
from harnet.ops.native.dense import ROWS, ZERO, aligned_zeros, exp, kernel, multiply, padded
from harnet.ops.native.threads import run_tasks

#: Mixtures in one task.
GROUPS = 16


def run(tiles: ClassTiles, shares: Tensor, ridge: float, budget: int) -> tuple[Mixtures, Tensor, Tensor]:
    groups, components, (_, size, features) = len(tiles.sizes), shares.shape[1], tiles.rows.shape
    shapes = ((features,), (features, features), ())
    mixtures = Mixtures(*(shares.new_zeros(groups, components, *shape) for shape in shapes))
    likelihood = shares.new_zeros(groups, dtype=torch.float64)
    starts = size * np.searchsorted(tiles.owner.numpy(), np.arange(groups))
    by_group = [starts, *(tensor.numpy() for tensor in (tiles.sizes, *mixtures, likelihood))]
    rows, all_shares = tiles.rows.flatten(0, 1).numpy(), shares.transpose(0, 1).flatten(1).numpy().copy()
    settings = (float(ridge), rounding_noise(shares.dtype, features))

    def some(task: int) -> None:
        _iterate(rows, all_shares, settings, *(own[task * GROUPS :][:GROUPS] for own in by_group))

    run_tasks(some, -(-groups // GROUPS))
    return mixtures, torch.from_numpy(all_shares).unflatten(1, (-1, size)).transpose(0, 1), likelihood


@kernel
def _whiten(covariance: np.ndarray, whitener: np.ndarray) -> float:
    """Write the inverse of the upper Cholesky factor; return its log-determinant, NaN if there is none."""
    features = len(whitener)
    inverse = np.zeros((features, features))
    log_determinant = 0.0
    for i in range(features):
        # Row i of the lower factor is the inverse found so far times row i of the covariance.
        pivot = covariance[i, i]
        for j in range(i):
            entry = 0.0
            for k in range(j + 1):
                entry += inverse[j, k] * covariance[i, k]
            pivot -= entry * entry
            for k in range(j + 1):
                inverse[i, k] -= entry * inverse[j, k]
        scale = 1 / math.sqrt(pivot)
        inverse[i, i] = 1
        for k in range(i + 1):
            inverse[i, k] *= scale
            whitener[k, i] = inverse[i, k]
        log_determinant += math.log(scale)
    return log_determinant


@kernel
def _maximise(
    rows: np.ndarray, shares: np.ndarray, ridge: float, noise: float, mean: np.ndarray, whitener: np.ndarray
) -> float:
    """Fit one component to the flat, padded ``rows``; return its offset."""
    count, features = len(shares), len(mean)
    width = padded(features)
    apart, product, centre = (
        aligned_zeros(BLOCK * width),
        aligned_zeros(features * width),
        aligned_zeros(width),
    )
    total = np.zeros(features)
    mass = 0.0
    for row in range(count):
        mass += shares[row]
    if mass < EMPTY:
        return IMPOSSIBLE
    for start in range(0, count, BLOCK):
        multiply(
            centre, shares[start:], rows[start * width :], ZERO, (1, min(BLOCK, count - start), width), (0, 1)
        )
        for j in range(features):
            total[j] += centre[j]
    for j in range(features):
        mean[j] = centre[j] = total[j] / mass

    covariance = np.zeros((features, features))
    matrix, block = rows.reshape(-1, width), apart.reshape(BLOCK, width)
    filled = 0
    for row in range(count):
        if shares[row] > 0:
            root = np.sqrt(shares[row])
            for j in range(width):
                block[filled, j] = (matrix[row, j] - centre[j]) * root
            filled += 1
        if filled == BLOCK or row == count - 1:
            multiply(product, apart, apart, ZERO, (features, filled, width), (1, width))
            for i in range(features):
                line = product[i * width :]
                for j in range(i + 1):
                    covariance[i, j] += line[j] / mass
            filled = 0
    for j in range(features):
        covariance[j, j] = covariance[j, j] * (1 + noise) + ridge
    return _whiten(covariance, whitener) + math.log(mass / count) - 0.5 * features * math.log(2 * math.pi)


@kernel
def _expect(
    columns: np.ndarray,
    count: int,
    mean: np.ndarray,
    whitener: np.ndarray,
    offset: np.ndarray,
    shares: np.ndarray,
) -> float:
    """Write the responsibilities for ``columns [block, D, BLOCK]``; return the mean log-likelihood."""
    components, features = mean.shape
    room = aligned_zeros((ROWS + features) * BLOCK)
    joint = np.zeros((components, BLOCK), np.float32)
    peak, total = aligned_zeros(BLOCK), aligned_zeros(BLOCK)
    likelihood = 0.0
    for block in range(len(columns)):
        for lane in range(BLOCK):
            peak[lane], total[lane] = IMPOSSIBLE, 0
        for component in range(components):
            score = joint[component]
            block_density(
                columns[block], mean[component], whitener[component], offset[component], room, score
            )
            for lane in range(BLOCK):
                peak[lane] = max(peak[lane], score[lane])
        for component in range(components):
            for lane in range(BLOCK):
                joint[component, lane] = exp(max(joint[component, lane] - peak[lane], np.float32(-60)))
                total[lane] += joint[component, lane]
        lanes = min(BLOCK, count - block * BLOCK)
        for component in range(components):
            out = shares[component, block * BLOCK :]
            for lane in range(lanes):
                share = joint[component, lane] / total[lane]
                out[lane] = share if share > np.float32(SLIGHT) else ZERO
        product = 1.0  # Each total lies between 1 and the number of components, so one log serves a block.
        for lane in range(lanes):
            likelihood += peak[lane]
            product *= total[lane]
        likelihood += math.log(product)
    return likelihood / count


@kernel
def _iterate(
    rows: np.ndarray,
    all_shares: np.ndarray,
    settings: tuple[float, float],
    starts: np.ndarray,
    counts: np.ndarray,
    mean: np.ndarray,
    whitener: np.ndarray,
    offset: np.ndarray,
    likelihood: np.ndarray,
) -> None:
    """For groups of ``rows [N, D]``, fill the zeroed mixtures, and update ``all_shares [C, N]``.

    ``settings`` is ``(ridge, noise)``.
    """
    features, (ridge, noise) = rows.shape[1], settings
    width = padded(features)
    for group in range(len(starts)):
        start, count = starts[group], counts[group]
        if not count:
            continue
        own, flat = rows[start : start + count], aligned_zeros(count * width)
        shares = all_shares[:, start : start + count].copy()
        for row in range(count):
            for j in range(features):
                flat[row * width + j] = own[row, j]
        for part in range(len(shares)):
            offset[group, part] = _maximise(
                flat, shares[part], ridge, noise, mean[group, part], whitener[group, part]
            )
        likelihood[group] = _expect(
            as_blocks(own), count, mean[group], whitener[group], offset[group], shares
        )
        for part in range(len(shares)):
            for row in range(count):
                all_shares[part, start + row] = shares[part, row]
