"""What MiniRocket leaves to chance: each kernel's channels, and the windows that give its biases."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from harnet.ops.rocket.kernels import KERNELS, dilations
from harnet.ops.rocket.tensor import add_channels, convolve

MOST_CHANNELS = 9
GOLDEN_RATIO = (1 + 5**0.5) / 2


def draw_channels(random: np.random.Generator, channels: int, n_dilations: int) -> np.ndarray:
    """``[dilation, 84, most]``: distinct channels, then -1s. Their number is log-uniform, so often small."""
    most, shape = min(channels, MOST_CHANNELS), (n_dilations, KERNELS)
    counts = np.floor((most + 1) ** random.random((*shape, 1)))
    return np.where(np.arange(most) < counts, random.random((*shape, channels)).argsort()[..., :most], -1)


def quantile_biases(x: Tensor, rows: Tensor, channels: Tensor, features: int) -> Tensor:
    """``[B, feature]``: quantiles of each kernel's outputs on its own window of ``x[B, N, channel, time]``.

    Args:
        rows: int64 ``[B, dilation, 84]``, that window.
        channels: As ``positive_shares`` takes them.
    """
    length, parts = x.shape[-1], []
    cell = torch.arange(len(x), device=x.device)[:, None, None]
    # Multiples of the golden ratio spread evenly over [0, 1), however many consecutive ones are taken.
    places = torch.tensor(
        np.arange(1, features + 1) * GOLDEN_RATIO % 1 * (length - 1), dtype=x.dtype, device=x.device
    )
    for row, own, dilation in zip(
        rows.unbind(1), channels.unbind(1), dilations(length, features), strict=True
    ):
        outputs = convolve(add_channels(x[cell, row[..., None], own], own), dilation.spacing).sort().values
        place = places[dilation.features].view(KERNELS, -1).expand(len(x), -1, -1)
        below, above = outputs.gather(2, place.long()), outputs.gather(2, place.ceil().long())
        parts.append((below + place.frac() * (above - below)).flatten(1))
    return torch.cat(parts, 1)
