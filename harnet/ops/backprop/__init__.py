"""Back-propagation through feed-forward networks, one a cell."""

from __future__ import annotations

from torch import Tensor

from harnet.ops.backprop.network import Pass
from harnet.ops.chunking import piece_bytes
from harnet.ops.dispatch import Resources, dispatch


def propagate(task: Pass, resources: Resources) -> tuple[Tensor, Tensor]:
    """The summed error ``[B]``, and ``[B, P]``: the summed gradient if asked for, else the weights."""
    return dispatch(__name__, resources, task.weights.device)(task, piece_bytes(resources, task.weights))
