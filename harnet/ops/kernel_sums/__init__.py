"""Sums of coefficient times kernel value: the decision values of support vector machines, less their bias.

``degree`` 0 means the RBF kernel less one. A machine's coefficients add up to zero, so the constant changes
nothing, and it keeps the digits that ``exp`` would lose beside 1 when ``gamma`` is small.
"""

from __future__ import annotations

from torch import Tensor

from harnet.ops.chunking import piece_bytes
from harnet.ops.dispatch import Resources, dispatch


def kernel_sums(
    x: Tensor,
    vectors: Tensor,
    members: Tensor,
    coefficients: Tensor,
    gamma: Tensor,
    degree: int,
    resources: Resources,
) -> Tensor:
    """``[B, M, machine]`` for ``x[B, M, D]``, with each cell's ``gamma[B]``.

    ``members`` and ``coefficients`` are ``[B, machine, W]``. Members must be rows of ``vectors[B, S, D]``.
    """
    run = dispatch(__name__, resources, x.device)
    return run(x, vectors, members, coefficients, gamma, degree, piece_bytes(resources, x))
