"""MiniRocket's transform (Dempster, Schmidt and Webb, KDD 2021).

Each of 84 kernels is slid, at each dilation, along a sum of some channels. A feature is the share of its
outputs that exceed a bias.
"""

from __future__ import annotations

from torch import Tensor

from harnet.ops.chunking import piece_bytes
from harnet.ops.dispatch import Resources, dispatch


def positive_shares(x: Tensor, channels: Tensor, biases: Tensor, resources: Resources) -> Tensor:
    """The features ``[B, N, feature]`` of windows ``x[B, N, channel, time]``.

    Args:
        channels: int64 ``[B, dilation, 84, most]``, the channels that each kernel adds up, then -1s.
        biases: ``[B, feature]``, in the order that ``kernels.dilations(time, feature)`` gives.
    """
    return dispatch(__name__, resources, x.device)(x, channels, biases, piece_bytes(resources, x))
