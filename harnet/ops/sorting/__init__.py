"""Sorting the samples of signals."""

from __future__ import annotations

from torch import Tensor

from harnet.ops.dispatch import Resources, dispatch


def sort_samples(x: Tensor, resources: Resources) -> Tensor:
    """Each signal of ``[..., time]`` in rising order."""
    return dispatch(__name__, resources, x.device)(x)
