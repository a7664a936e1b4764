"""The 26 features a channel of the Daily and Sports Activities studies."""

from __future__ import annotations

from collections.abc import Sequence

from torch import Tensor

from harnet.data.dataset import Channel
from harnet.errors import check_choice
from harnet.features.base import FeatureSet, Layout
from harnet.features.sensors import channel_names
from harnet.ops.window_statistics import PEAKS, summarise

LAGS = 11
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
        return summarise(x, even_lags(x.shape[-1]), rate, self.peaks == "local_maxima", self.compute).flatten(
            1
        )
