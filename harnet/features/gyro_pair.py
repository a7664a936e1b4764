"""The 101 features of two gyroscope signals in Tunçel, Altun and Barshan (2009)."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from harnet.data.dataset import Channel
from harnet.errors import HarnetError
from harnet.features.base import FeatureSet, Layout
from harnet.ops.signals.spectra import cosine_transform, cross_covariance, dft_magnitudes, largest
from harnet.ops.signals.statistics import centre, select, shape_moments, widen

PEAKS = 5
COSINES = 20
#: The paper's window and lags, in samples. Other windows keep the proportions.
PAPER_LENGTH = 1160
AUTO_LAGS = range(0, 126, 25)
CROSS_LAGS = range(0, 281, 20)


def _each(*names: str) -> Layout:
    return [(f"{stem}.{name}", (index,)) for index, stem in enumerate(("first", "second")) for name in names]


def _cross(*names: str) -> Layout:
    return [(f"cross.{name}", (0, 1)) for name in names]


class GyroPairFeatures(FeatureSet):
    """Moments, DFT peaks, covariances and DCT coefficients of exactly two channels, in the paper's order.

    The channels are called ``first`` and ``second``, so that a list of features serves any pair.
    """

    def layout(self, channels: Sequence[Channel], rate: float, length: int) -> Layout:
        if len(channels) != 2:
            example = ",".join(channel.name for channel in channels[:2]) if len(channels) > 2 else "A,B"
            raise HarnetError(
                f"features=gyro_pair reads exactly two channels, not {len(channels)}. "
                f"Name the two, as in sensors.channels=[{example}], or use features=standard."
            )
        return [
            *(entry for name in ("mean", "kurtosis", "skewness", "min", "max") for entry in _each(name)),
            *_cross("min", "max"),
            *_each(*(f"peak{rank + 1}" for rank in range(PEAKS))),
            *_each(*(f"frequency{rank + 1}" for rank in range(PEAKS))),
            *_each("variance", *(f"autocovariance{step}" for step in range(1, len(AUTO_LAGS)))),
            *_each("autocovariance_min"),
            *_cross(*(f"covariance{step}" for step in range(len(CROSS_LAGS)))),
            *_each(*(f"dct{order}" for order in range(COSINES))),
        ]

    def forward(self, x: Tensor, channels: Sequence[Channel], rate: float) -> Tensor:
        x, length = widen(x), x.shape[-1]
        signal = centre(x)
        skewness, kurtosis = shape_moments(signal)
        peaks, bins = largest(dft_magnitudes(signal), PEAKS)
        auto = cross_covariance(signal.deviations, signal.deviations)
        cross = cross_covariance(*signal.deviations.unbind(1))

        def sample(covariances: Tensor, lags: range) -> Tensor:
            return select(covariances, [length - 1 + round(lag * length / PAPER_LENGTH) for lag in lags], -1)

        parts = [
            *(signal.mean, kurtosis, skewness, x.amin(-1), x.amax(-1)),
            torch.stack([cross.amin(-1), cross.amax(-1)], -1),
            *(peaks, bins.to(x.dtype) * (rate / length)),
            *(sample(auto, AUTO_LAGS), auto.amin(-1), sample(cross, CROSS_LAGS)),
            cosine_transform(x, COSINES),
        ]
        return torch.cat([part.flatten(1) for part in parts], 1).float()
