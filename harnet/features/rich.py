"""Features for new subjects: many weak views of each signal, several of them free of orientation."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import torch
from torch import Tensor

from harnet.compute import Compute
from harnet.data.dataset import Channel
from harnet.features.base import FeatureSet, Layout
from harnet.features.sensors import Triad, channel_names, find_triads, triad_signals
from harnet.ops.signals.spectra import band_powers, variance_spectrum
from harnet.ops.signals.statistics import (
    FLAT,
    Centred,
    centre,
    magnitude,
    quantiles,
    ratio,
    select,
    shape_moments,
    widen,
)
from harnet.ops.sorting import sort_samples

PERCENTILES = (0, 10, 25, 50, 75, 90, 100)
BANDS = 8
SHAPE_NAMES = ("skewness", "kurtosis", "step_skewness", "step_kurtosis", "log_step")
#: What is added to a power before its logarithm: a share of the mean square, and a little for silence.
RELATIVE_FLOOR, FLOOR = 1e-12, 1e-20


def band_edges(length: int) -> list[int]:
    """The DFT bin after which each band starts. Bands widen geometrically, and short windows have fewer."""
    bins = length // 2 + 1
    starts = np.geomspace(1.5, bins, BANDS + 2)[2:-1].round().astype(int)
    return [0, *sorted({int(start) - 1 for start in starts if 2 < start < bins})]


def upright(triads: Sequence[Triad]) -> tuple[list[Triad], list[Triad]]:
    """The sensors whose unit has an accelerometer to tell which way is up, and each one's accelerometer."""
    accelerometers = {triad.unit: triad for triad in triads if triad.modality == "acc"}
    sensors = [triad for triad in triads if triad.unit in accelerometers]
    return sensors, [accelerometers[sensor.unit] for sensor in sensors]


def _units(channels: Sequence[Channel]) -> list[list[int]]:
    units: dict[str, list[int]] = {}
    for index, channel in enumerate(channels):
        units.setdefault(channel.unit, []).append(index)
    return list(units.values())


def along_gravity(vectors: Tensor, accelerations: Tensor) -> tuple[Tensor, Tensor]:
    """``[..., axis, time]`` split into the part along the mean acceleration and the length of the rest."""
    gravity = accelerations.mean(-1, keepdim=True)
    up = ratio(gravity, magnitude(gravity)[..., None])
    vertical = (vectors * up).sum(-2)
    horizontal = magnitude(vectors - vertical[..., None, :] * up)
    return vertical, horizontal * (horizontal > FLAT * vertical.abs())


def signal_layout(channels: Sequence[Channel]) -> list[Layout]:
    """The stem and channels of each signal, by kind: channels, magnitudes, vertical and horizontal parts."""
    triads = find_triads(channels)
    return [
        [(stem, (index,)) for index, stem in enumerate(channel_names(channels))],
        [(f"{triad.name}_magnitude", triad.channels) for triad in triads],
        *(
            [
                (f"{sensor.name}_{part}", union(sensor.channels, accelerometer.channels))
                for sensor, accelerometer in zip(*upright(triads), strict=True)
            ]
            for part in ("vertical", "horizontal")
        ),
    ]


def signals_of(x: Tensor, channels: Sequence[Channel]) -> list[Tensor]:
    """``[window, channel, time]`` to ``[window, signal, time]`` for each kind of ``signal_layout``."""
    x, triads = widen(x), find_triads(channels)
    parts = along_gravity(*(triad_signals(x, sensors) for sensors in upright(triads)))
    return [x, magnitude(triad_signals(x, triads)), *parts]


def feature_layout(signals: Layout, length: int) -> Layout:
    """The columns of ``signal_features``."""
    names = [
        *(f"percentile{percent}" for percent in PERCENTILES),
        "log_variance",
        *(f"log_band{band + 1}" for band in range(len(band_edges(length)))),
        *SHAPE_NAMES,
    ]
    return [(f"{stem}.{name}", read) for stem, read in signals for name in names]


def pair_layout(relation: str, groups: Sequence[Layout]) -> Layout:
    """The columns of ``correlations`` or ``leads`` within each group of signals."""
    return [
        (f"{first}.{relation}.{second}", union(one, other))
        for group in groups
        for (first, one), (second, other) in combinations(group, 2)
    ]


def signal_features(x: Tensor, signal: Centred, compute: Compute) -> Tensor:
    """``[..., time]`` to percentiles, log variance, log band powers and ``SHAPE_NAMES``."""
    floor = (RELATIVE_FLOOR * (signal.variance + signal.mean.square()) + FLOOR)[..., None]
    bands = band_powers(variance_spectrum(signal.deviations), band_edges(x.shape[-1]), 1.0)
    steps = x.diff()
    # Both moments have long tails, which would swamp a linear classifier.
    moments = [
        tamed
        for skewness, kurtosis in (shape_moments(signal), shape_moments(centre(steps)))
        for tamed in (skewness.asinh(), kurtosis.log1p())
    ]
    parts = [
        quantiles(sort_samples(x, compute), [percent / 100 for percent in PERCENTILES]),
        (torch.cat([signal.variance[..., None], bands], -1) + floor).log(),
        torch.stack(moments, -1),
        (steps.abs().mean(-1, keepdim=True).square() + floor).log(),
    ]
    return torch.cat(parts, -1)


def _pairs(matrices: Tensor) -> Tensor:
    """``[window, n, n]`` to the entries above the diagonal, in the order of ``combinations``."""
    size = matrices.shape[-1]
    rows, columns = torch.triu_indices(size, size, offset=1, device=matrices.device)
    return matrices[:, rows, columns]


def correlations(scaled: Tensor) -> Tensor:
    return _pairs(scaled @ scaled.mT) / scaled.shape[-1]


def leads(scaled: Tensor) -> Tensor:
    """How far the first of each pair runs ahead of the second: what a correlation at lag 0 cannot tell."""
    levels, steps = centre(scaled[..., 1:] + scaled[..., :-1]).scaled(), centre(scaled.diff()).scaled()
    products = levels @ steps.mT
    return _pairs(products - products.mT) / steps.shape[-1]


class RichFeatures(FeatureSet):
    """Up to 21 features of each signal, and the relations between signals.

    The signals are the channels, each triaxial sensor's magnitude and, in a unit with an accelerometer, each
    sensor's vertical and horizontal parts. Channels are related within their unit, and magnitudes and
    vertical parts across the body.
    """

    def layout(self, channels: Sequence[Channel], rate: float, length: int) -> Layout:
        plain, magnitudes, vertical, horizontal = signal_layout(channels)
        units = [[plain[index] for index in unit] for unit in _units(channels)]
        return [
            *feature_layout([*plain, *magnitudes, *vertical, *horizontal], length),
            *pair_layout("correlation", [*units, magnitudes, vertical]),
            *pair_layout("lead", units),
        ]

    def forward(self, x: Tensor, channels: Sequence[Channel], rate: float) -> Tensor:
        kinds = signals_of(x, channels)
        signals = torch.cat(kinds, 1)
        centred = centre(signals)
        plain, magnitudes, vertical, _ = centred.scaled().split([kind.shape[1] for kind in kinds], 1)
        units = [select(plain, unit, 1) for unit in _units(channels)]
        parts = [
            signal_features(signals, centred, self.compute).flatten(1),
            *(correlations(group) for group in (*units, magnitudes, vertical)),
            *(leads(unit) for unit in units),
        ]
        return torch.cat(parts, 1).float()


def union(first: Sequence[int], second: Sequence[int]) -> tuple[int, ...]:
    return tuple(sorted({*first, *second}))
