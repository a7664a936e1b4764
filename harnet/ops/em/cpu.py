"""EM for one Gaussian mixture on a CPU. ``harnet.ops.em.tensor`` is the tensor version."""

from __future__ import annotations

import math

import numpy as np

from harnet.ops.native.dense import ROWS, ZERO, aligned_zeros, exp, kernel, multiply, padded
from harnet.ops.native.lanes import WIDTH, load, multiply_add, store

#: Rows handled at a time: few enough to stay in L1, and for float32 sums over them to stay accurate.
BLOCK = 64
#: A component that holds less of a row than this is left out.
EMPTY = 1e-6
#: A slighter share of a row counts for nothing, and its products would be slow denormal numbers.
SLIGHT = 1e-12
#: Stands for log 0, yet leaves sums and softmax finite.
IMPOSSIBLE = -1e30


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
def _blocks(rows: np.ndarray) -> np.ndarray:
    """``[N, D]`` to ``[block, D, BLOCK]``, filled up with zeros."""
    count, features = rows.shape
    blocks = (count + BLOCK - 1) // BLOCK
    columns = aligned_zeros(blocks * features * BLOCK).reshape(blocks, features, BLOCK)
    for row in range(count):
        for j in range(features):
            columns[row // BLOCK, j, row % BLOCK] = rows[row, j]
    return columns


@kernel
def _log_density(
    block: np.ndarray,
    mean: np.ndarray,
    whitener: np.ndarray,
    offset: float,
    room: np.ndarray,
    out: np.ndarray,
) -> None:
    """One Gaussian at the rows of ``block [D, BLOCK]``. ``room`` is scratch space."""
    features = len(mean)
    apart, upper = room[ROWS * BLOCK :], whitener.reshape(-1)
    for j in range(features):
        for lane in range(0, BLOCK, WIDTH):
            store(apart, j * BLOCK + lane, load(block, j * BLOCK + lane) - mean[j])
    for lane in range(BLOCK):
        out[lane] = offset
    for first in range(0, features, ROWS):
        count = min(ROWS, features - first)
        multiply(room, upper[first:], apart, ZERO, (count, first + count, BLOCK), (1, features))
        for line in range(count):
            for lane in range(0, BLOCK, WIDTH):
                white = load(room, line * BLOCK + lane)
                store(out, lane, multiply_add(white, white * -0.5, load(out, lane)))
                store(room, line * BLOCK + lane, 0)  # Or an overflow would reach later rows as 0 * inf.


@kernel
def log_densities(
    rows: np.ndarray, mean: np.ndarray, whitener: np.ndarray, offset: np.ndarray, out: np.ndarray
) -> None:
    """Write ``out [M, G]`` for ``rows [M, D]`` under ``G`` Gaussians with upper triangular whiteners."""
    columns = _blocks(rows)
    room, score = aligned_zeros((ROWS + rows.shape[1]) * BLOCK), aligned_zeros(BLOCK)
    for block in range(len(columns)):
        part = out[block * BLOCK : (block + 1) * BLOCK]
        for which in range(len(mean)):
            _log_density(columns[block], mean[which], whitener[which], offset[which], room, score)
            for lane in range(len(part)):
                part[lane, which] = score[lane] if score[lane] > IMPOSSIBLE else IMPOSSIBLE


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
            _log_density(columns[block], mean[component], whitener[component], offset[component], room, score)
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
def fit_mixture(
    rows: np.ndarray,
    shares: np.ndarray,
    settings: tuple[float, float, float],
    mean: np.ndarray,
    whitener: np.ndarray,
    offset: np.ndarray,
    history: np.ndarray,
) -> None:
    """EM on ``rows [N, D]`` from ``shares [C, N]``, with ``settings = (ridge, noise, tolerance)``.

    Fills the zeroed ``mean [C, D]``, ``whitener [C, D, D]`` and ``offset [C]``, and one entry of ``history``
    an iteration.
    """
    count, features = rows.shape
    ridge, noise, tolerance = settings
    width = padded(features)
    flat, columns = aligned_zeros(count * width), _blocks(rows)
    for row in range(count):
        for j in range(features):
            flat[row * width + j] = rows[row, j]
    for done in range(len(history) + 1):
        for part in range(len(mean)):
            offset[part] = _maximise(flat, shares[part], ridge, noise, mean[part], whitener[part])
        if done == len(history) or (done > 1 and not abs(history[done - 1] - history[done - 2]) >= tolerance):
            return
        history[done] = _expect(columns, count, mean, whitener, offset, shares)
