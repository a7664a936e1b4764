"""The front end that both networks share: convolutions along time, applied to each channel alone."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn

#: A window that would come out with fewer steps than this is padded with zeros at every layer.
FEWEST_STEPS = 4


class ChannelConvolutions(nn.Module):
    """One layer a stride, each followed by a ReLU. All channels share the filters."""

    def __init__(self, length: int, filters: int, kernel: int, strides: Sequence[int], norm: bool) -> None:
        super().__init__()
        steps = length
        for stride in strides:
            steps = (steps - kernel) // stride + 1
        padding = 0 if steps >= FEWEST_STEPS else kernel // 2
        self.layers = nn.Sequential()
        for depth, stride in enumerate(strides):
            inputs = filters if depth else 1
            layer = nn.Conv2d(inputs, filters, (kernel, 1), (stride, 1), (padding, 0), bias=not norm)
            self.layers.append(layer)
            if norm:
                self.layers.append(nn.BatchNorm2d(filters))
            else:  # PyTorch's own initial weights would shrink the signal at every layer
                nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
            self.layers.append(nn.ReLU(inplace=True))
        # With the filters innermost, the result needs no copy.
        self.layers.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, x: Tensor) -> Tensor:
        """``[batch, channel, time]`` to ``[batch, step, channel, filter]``."""
        return self.layers(x.mT.contiguous()[..., None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
