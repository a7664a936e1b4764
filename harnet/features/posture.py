"""The nine features of a triaxial sensor in Hobson-Lowther (2015), which describe a window's last sample."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from harnet.data.dataset import Channel
from harnet.features.base import FeatureSet, Layout
from harnet.features.sensors import require_triads, triad_signals
from harnet.ops.signals.statistics import centre, inclination, magnitude, moving_mean, widen

NAMES = tuple(f"{name}{kind}" for kind in ("", "_variance", "_dc") for name in ("pitch", "roll", "magnitude"))


def smoothing_width(length: int) -> int:
    """The paper smooths k samples with a mean of k^(2/3). Both fit in the window: 62 gives 50 and 13."""
    width = 1
    while (width + 1) ** 3 <= (length - width) ** 2:
        width += 1
    return width


class PostureFeatures(FeatureSet):
    """Pitch, roll and magnitude at the last sample, then their variance and DC component after smoothing."""

    def layout(self, channels: Sequence[Channel], rate: float, length: int) -> Layout:
        triads = require_triads(channels, "posture")
        return [(f"{triad.name}.{name}", triad.channels) for triad in triads for name in NAMES]

    def forward(self, x: Tensor, channels: Sequence[Channel], rate: float) -> Tensor:
        vectors = widen(triad_signals(x, require_triads(channels, "posture")))
        along_x, along_y, along_z = vectors.unbind(2)
        roll = torch.atan2(torch.where(along_z < 0, along_x, -along_x), along_z.abs())
        tracks = torch.stack([inclination(along_y, along_x, along_z), roll, magnitude(vectors)], 2)
        smooth = centre(moving_mean(tracks, smoothing_width(x.shape[-1])))
        count = smooth.deviations.shape[-1]
        parts = [tracks[..., -1], smooth.variance * (count / (count - 1)), smooth.mean * count]
        return torch.cat(parts, -1).flatten(1).float()
