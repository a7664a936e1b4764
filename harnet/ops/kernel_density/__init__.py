"""Sums of one-dimensional kernels, for each feature and class."""

from __future__ import annotations

from torch import Tensor

from harnet.ops.chunking import piece_bytes
from harnet.ops.dispatch import Resources, dispatch

SHAPES = ("uniform", "epanechnikov", "normal", "triangular")
#: In units of the kernel's width. The normal kernel is below 1e-15 of its peak from here on.
NORMAL_REACH = 6.0


def kernel_sums(
    x: Tensor, values: Tensor, ends: Tensor, width: Tensor, shape: str, resources: Resources
) -> Tensor:
    """``[B, D, M, class]``: at each value of ``x[B, M, D]``, the sum of each class's kernels of height 1.

    The kernels stand at ``values[B, D, N]``, which rise within each class. A class's last is before
    ``ends[B, class]``, and its kernels have ``width[B, class, D]``.
    """
    return dispatch(__name__, resources, x.device)(x, values, ends, width, shape, piece_bytes(resources, x))
