"""The 26 features a channel of the Daily and Sports Activities studies."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from harnet.data.dataset import Channel
from harnet.errors import check_choice
from harnet.features.base import FeatureSet, Layout
from harnet.features.sensors import channel_names
from harnet.ops.signals.spectra import EMPTY, dft_magnitudes, largest, local_maxima
from harnet.ops.signals.statistics import FLAT, centre, covariance_at, shape_moments, widen
from harnet.ops.window_statistics.cpu import PEAKS, summarise_signals

LAGS = 11
#: The kernel's DFT is direct, so beyond this length the tensor version's FFT is faster.
KERNEL_SAMPLES = 1024
PEAK_RULES = ("largest", "local_maxima")
NAMES = (
    *("min", "max", "mean", "skewness", "kurtosis"),
    *(f"peak{rank}" for rank in range(1, PEAKS + 1)),
    *(f"frequency{rank}" for rank in range(1, PEAKS + 1)),
    "variance",
    *(f"autocovariance{step}" for step in range(1, LAGS)),
)


def even_lags(length: int) -> list[int]:
    """0%, 4%, ..., 40% of the window, to the nearest sample."""
    return [(2 * step * length + 25) // 50 for step in range(LAGS)]


def standard_features(x: Tensor, rate: float, local: bool) -> Tensor:
    """``[..., time]`` to ``[..., 26]``, in the order of ``NAMES``."""
    length, signal = x.shape[-1], centre(x)
    magnitudes = dft_magnitudes(signal)
    peaks, bins = largest(magnitudes, PEAKS, local_maxima(magnitudes) if local else None)
    moments = torch.stack([x.amin(-1), x.amax(-1), signal.mean, *shape_moments(signal)], -1)
    covariances = covariance_at(signal.deviations, signal.deviations, even_lags(length))
    return torch.cat([moments, peaks, bins.to(x.dtype) * (rate / length), covariances], -1)


class StandardFeatures(FeatureSet):
    """Extremes, moments, five DFT peaks with their frequencies, and autocovariances of each channel.

    Args:
        peaks: ``largest`` takes the five largest DFT magnitudes and ``local_maxima`` the five largest that
            stand above their neighbours. DC counts in both.
    """

    def __init__(self, peaks: str = "largest") -> None:
        super().__init__()
        check_choice("features.peaks", peaks, PEAK_RULES)
        self.peaks = peaks

    def layout(self, channels: Sequence[Channel], rate: float, length: int) -> Layout:
        stems = enumerate(channel_names(channels))
        return [(f"{stem}.{name}", (index,)) for index, stem in stems for name in NAMES]

    def forward(self, x: Tensor, channels: Sequence[Channel], rate: float) -> Tensor:
        length, local = x.shape[-1], self.peaks == "local_maxima"
        if self.compute.native(x) and length <= KERNEL_SAMPLES:
            signals = x.float().reshape(-1, length).contiguous().numpy()
            values = summarise_signals(signals, even_lags(length), rate, local, FLAT, EMPTY)
            return torch.from_numpy(values).view(len(x), x.shape[1] * len(NAMES))
        return standard_features(widen(x), rate, local).flatten(1).float()
