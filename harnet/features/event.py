"""Features for events: those of ``rich``, and how each signal runs through the window."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from harnet.data.dataset import Channel
from harnet.features.base import Layout
from harnet.features.extended import COURSE_NAMES, course
from harnet.features.rich import RichFeatures, signal_layout, signals_of
from harnet.ops.signals.statistics import centre


class EventFeatures(RichFeatures):
    """The features of ``rich``, and each of its signals' mean and power in each quarter of the window."""

    def layout(self, channels: Sequence[Channel], rate: float, length: int) -> Layout:
        signals = [signal for kind in signal_layout(channels) for signal in kind]
        more = [(f"{stem}.{name}", read) for stem, read in signals for name in COURSE_NAMES]
        return [*super().layout(channels, rate, length), *more]

    def forward(self, x: Tensor, channels: Sequence[Channel], rate: float) -> Tensor:
        more = course(centre(torch.cat(signals_of(x, channels), 1))).flatten(1).float()
        return torch.cat([super().forward(x, channels, rate), more], 1)
