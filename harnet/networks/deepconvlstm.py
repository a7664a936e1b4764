"""DeepConvLSTM (Ordóñez and Roggen, Sensors 2016)."""

from __future__ import annotations

from torch import Tensor, nn

from harnet.networks.convolutions import ChannelConvolutions


class DeepConvLSTMNet(nn.Module):
    """Convolutions within channels, then an LSTM over all their filters. The paper has ``layers=2``."""

    def __init__(
        self,
        channels: int,
        length: int,
        classes: int,
        filters: int = 64,
        kernel: int = 5,
        hidden: int = 128,
        layers: int = 1,
        dropout: float = 0.5,
    ) -> None:
        super().__init__()
        self.convolutions = ChannelConvolutions(length, filters, kernel, strides=(1, 1, 1, 1), norm=False)
        self.dropout = nn.Dropout(dropout)
        self.lstm = nn.LSTM(channels * filters, hidden, layers, batch_first=True)
        self.head = nn.Linear(hidden, classes)

    def forward(self, x: Tensor) -> Tensor:
        """``[batch, channel, time]`` to scores ``[batch, class]``."""
        states, _ = self.lstm(self.dropout(self.convolutions(x).flatten(2)))
        return self.head(states[:, -1])
