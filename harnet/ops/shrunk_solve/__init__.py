"""Linear systems whose matrix is a covariance, shrunk toward a diagonal by each of several shares."""

from __future__ import annotations

from torch import Tensor

from harnet.ops.dispatch import Resources, dispatch


def shrunk_solve(
    covariance: Tensor, target: Tensor, shrinkage: Tensor, right: Tensor, resources: Resources
) -> Tensor:
    """``[B, level, C, D]``: the rows of ``right[B, C, D]`` times each inverse, or NaN if there is none.

    Args:
        covariance: ``[B, D, D]``. Only the upper triangle counts, and it may be overwritten.
        target: ``[B, D]``, the diagonal.
        shrinkage: ``[B, level]``. With several levels, a CPU may solve to a relative error of 0.001.
    """
    return dispatch(__name__, resources, covariance.device)(covariance, target, shrinkage, right)
