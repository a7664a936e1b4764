"""A network together with the scaling of its input."""

from __future__ import annotations

import torch
from torch import Tensor, nn

#: A channel whose deviation is below this share of its level counts as constant.
FLAT = 1e-6
CHUNK_WINDOWS = 1024


class Standardised(nn.Module):
    """Gives ``network`` each channel as ``(x - mean) * scale``. Both are ``[channel]``."""

    mean: Tensor
    scale: Tensor

    def __init__(self, network: nn.Module, mean: Tensor, scale: Tensor) -> None:
        super().__init__()
        self.network = network
        self.register_buffer("mean", mean)
        self.register_buffer("scale", scale)

    def forward(self, x: Tensor) -> Tensor:
        return self.network((x - self.mean[:, None]) * self.scale[:, None])


def channel_scaling(x: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
    """Each channel's mean over ``x[rows]``, and its inverse deviation, which is 0 for a constant one."""
    chunks = rows.split(CHUNK_WINDOWS)
    mean = torch.stack([x[chunk].mean(2).sum(0) for chunk in chunks]).sum(0) / len(rows)
    squares = torch.stack([(x[chunk] - mean[:, None]).square().mean(2).sum(0) for chunk in chunks])
    deviation = (squares.sum(0) / len(rows)).sqrt()
    return mean, torch.where(deviation > FLAT * mean.abs(), 1 / deviation, 0.0)
