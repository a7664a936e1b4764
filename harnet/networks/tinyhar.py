"""TinyHAR (Zhou et al., ISWC 2022)."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from harnet.networks.convolutions import ChannelConvolutions


class TinyHARNet(nn.Module):
    """Convolutions within channels, attention across them, an LSTM, and attention over its states."""

    def __init__(self, channels: int, length: int, classes: int, filters: int = 20, kernel: int = 5) -> None:
        super().__init__()
        hidden = 2 * filters
        self.convolutions = ChannelConvolutions(length, filters, kernel, strides=(1, 2, 1, 2), norm=True)
        self.query_key_value = nn.Linear(filters, 3 * filters, bias=False)
        self.channel_gain = nn.Parameter(torch.zeros(()))
        self.fuse = nn.Linear(channels * filters, hidden)
        self.lstm = nn.LSTM(hidden, hidden, batch_first=True)
        self.relevance = nn.Sequential(nn.Linear(hidden, hidden), nn.Tanh(), nn.Linear(hidden, 1, bias=False))
        self.time_gain = nn.Parameter(torch.zeros(()))
        self.head = nn.Linear(hidden, classes)

    def forward(self, x: Tensor) -> Tensor:
        """``[batch, channel, time]`` to scores ``[batch, class]``."""
        local = self.convolutions(x)  # [batch, step, channel, filter]
        query, key, value = self.query_key_value(local).chunk(3, -1)
        # Written out, because PyTorch's fused attention is several times slower in bfloat16 on a CPU.
        attention = (query * key.shape[-1] ** -0.5 @ key.mT).softmax(-1)
        mixed = local + self.channel_gain * (attention @ value)
        states, _ = self.lstm(self.fuse(mixed.flatten(2)).relu())  # [batch, step, hidden]
        summary = (self.relevance(states).softmax(1) * states).sum(1)
        return self.head(states[:, -1] + self.time_gain * summary)
