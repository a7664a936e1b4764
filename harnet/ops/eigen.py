"""The leading eigenvectors of many symmetric, positive semi-definite matrices."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from harnet.ops.devices import cholesky, eigh, widest_float

#: Iteration stops at residuals of this share of the smallest wanted eigenvalue, plus float32's floor.
TOLERANCE = 3e-4
ROUNDING = 2e-6
MOST_ROUNDS = 12
#: Each degree stretches the basis by about 4 λ_first / λ_last, and float32 has seven digits to spare.
FILTER_DEGREE = 3
#: A component with less than this share of the first one's variance is rounding noise.
NOISE = 1e-7

Product = Callable[[Tensor, Tensor], Tensor]


class Multiplier(NamedTuple):
    """How ``rows[B, width, n] @ matrices[B, n, n]`` is taken: as ``product(rows, lay_out(matrices))``."""

    lay_out: Callable[[Tensor], Tensor]
    product: Product


PLAIN = Multiplier(lambda matrices: matrices, torch.matmul)


def leading_axes(scatters: Tensor, components: float, multiplier: Multiplier = PLAIN) -> list[Tensor]:
    """``[B, n, n]`` to the axes ``[n, component]`` that each matrix keeps."""
    if components >= 1:
        values, vectors = leading_eigenpairs(scatters, min(int(components), scatters.shape[-1]), multiplier)
        wanted = torch.ones_like(values, dtype=torch.bool)
    else:
        values, vectors = all_eigenpairs(scatters)
        wanted = values.cumsum(-1) - values <= components * values.sum(-1, keepdim=True)
    widths = (wanted & (values > NOISE * values[:, :1])).sum(-1).clamp_min(1)
    return [own[:, :width] for own, width in zip(vectors, widths.tolist(), strict=True)]


def all_eigenpairs(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """``[B, n, n]`` to falling eigenvalues ``[B, n]`` and eigenvectors in the columns of ``[B, n, n]``."""
    values, vectors = _falling(matrices.to(widest_float(matrices.device)))
    return values.clamp_min(0).float(), _fix_signs(vectors.float())


def leading_eigenpairs(matrices: Tensor, count: int, multiplier: Multiplier = PLAIN) -> tuple[Tensor, Tensor]:
    """``[B, n, n]`` to the ``count`` largest eigenvalues ``[B, count]`` and their vectors ``[B, n, count]``.

    Chebyshev-filtered subspace iteration, in which each matrix stops by its own residuals. A matrix that is
    small, of low rank or slow to converge is decomposed in full instead.
    """
    cells, size, _ = matrices.shape
    width = count + max(10, 3 * count // 5)
    values, vectors = matrices.new_zeros(cells, count), matrices.new_zeros(cells, size, count)
    unsolved = torch.ones(cells, dtype=torch.bool, device=matrices.device)
    if size > 2 * width:
        _iterate(multiplier.lay_out(matrices), width, values, vectors, unsolved, multiplier.product)
    if bool(unsolved.any()):
        every_value, every_vector = all_eigenpairs(matrices[unsolved])
        values[unsolved], vectors[unsolved] = every_value[:, :count], every_vector[..., :count]
    return values, _fix_signs(vectors)


def _iterate(
    matrices: Tensor, width: int, values: Tensor, vectors: Tensor, unsolved: Tensor, product: Product
) -> None:
    """Fill in ``values`` and ``vectors`` for the matrices that converge, and clear their ``unsolved``."""
    cells, size, count = vectors.shape
    start = np.random.default_rng(0).standard_normal((width, size), np.float32)
    # Basis vectors are rows: [B, width, n].
    basis, sound = _orthonormal(
        product(torch.as_tensor(start, device=matrices.device).expand(cells, -1, -1), matrices)
    )
    basis, still_sound = _orthonormal(product(basis, matrices))
    active, sound = torch.arange(cells, device=matrices.device), sound & still_sound
    for _ in range(MOST_ROUNDS):
        image = product(basis, matrices)
        ritz, rotation = _falling(image @ basis.mT)
        basis, image = rotation.mT @ basis, rotation.mT @ image
        residual = torch.addcmul(image[:, :count], basis[:, :count], ritz[:, :count, None], value=-1)
        floor = ROUNDING * ritz[:, 0]
        limit = floor.add(ritz[:, count - 1], alpha=TOLERANCE)
        sound &= ritz[:, -1] > floor
        done = sound & (torch.linalg.vector_norm(residual, dim=-1).amax(-1) <= limit)
        going = sound ^ done
        if not bool(going.all()):
            finished = active[done]
            values[finished], vectors[finished] = ritz[done, :count], basis[done, :count].mT
            unsolved.index_fill_(0, finished, False)
            active, matrices, basis, image, ritz = (t[going] for t in (active, matrices, basis, image, ritz))
            if not len(active):
                return
        basis, sound = _orthonormal(_filter(matrices, basis, image, ritz[:, -1], product))


def _filter(matrices: Tensor, basis: Tensor, image: Tensor, cutoff: Tensor, product: Product) -> Tensor:
    """Apply the Chebyshev polynomial that stays within ±1 on eigenvalues in ``[0, cutoff]``."""
    stretch = (2 / cutoff)[:, None, None]
    previous, current, twice = basis, image.mul_(stretch).sub_(basis), 2 * stretch
    for _ in range(FILTER_DEGREE - 1):
        following = product(current, matrices).mul_(twice).sub_(current, alpha=2).sub_(previous)
        previous, current = current, following
    return current


def _orthonormal(rows: Tensor) -> tuple[Tensor, Tensor]:
    """Orthonormal rows by Cholesky QR, and which of the batch had full rank; the others become zero."""
    wide = rows.to(widest_float(rows.device))
    factor, failed = cholesky(wide @ wide.mT)
    identity = torch.eye(rows.shape[1], dtype=wide.dtype, device=rows.device)
    inverse = torch.linalg.solve_triangular(factor, identity.expand_as(factor), upper=False)
    basis = (inverse.masked_fill_(failed[:, None, None], 0) @ wide).float()
    # Lost orthogonality would pass the residual test with repeated vectors, so it is checked.
    drift = torch.linalg.vector_norm((basis @ basis.mT).sub_(identity), torch.inf, (1, 2))
    return basis, drift < 1e-3


def _falling(matrices: Tensor) -> tuple[Tensor, Tensor]:
    values, vectors = eigh(matrices)
    return values.flip(-1), vectors.flip(-1)


def _fix_signs(vectors: Tensor) -> Tensor:
    """Make each vector's largest entry positive, so that a component does not flip between solvers."""
    return vectors * vectors.gather(1, vectors.abs().argmax(1, keepdim=True)).sign()
