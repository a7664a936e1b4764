"""The log densities of the components of Gaussian mixtures."""

from __future__ import annotations

from torch import Tensor

from harnet.ops.chunking import piece_bytes
from harnet.ops.dispatch import Resources, dispatch


def component_densities(
    x: Tensor, mean: Tensor, whitener: Tensor, offset: Tensor, resources: Resources
) -> Tensor:
    """``gaussian.log_density`` for whiteners ``[B, G, D, D]`` that are upper triangular."""
    return dispatch(__name__, resources, x.device)(x, mean, whitener, offset, piece_bytes(resources, x))
