"""``rich``, and what it leaves out: how a signal runs through its window, and how regular it is."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from harnet.data.dataset import Channel
from harnet.features.base import Layout
from harnet.features.rich import RichFeatures, signal_layout, signals_of
from harnet.features.sensors import AXES, find_triads, triad_signals
from harnet.ops.signals.spectra import cross_covariance, variance_spectrum
from harnet.ops.signals.statistics import (
    Centred,
    centre,
    magnitude,
    moving_mean,
    quantiles,
    ratio,
    select,
    shape_moments,
)
from harnet.ops.sorting import sort_samples

QUARTERS, LAGS = 4, 8
STEP_PERCENTILES, SHAPE_PERCENTILES = (25, 50, 90, 100), (10, 25, 50, 75, 90)
COURSE_NAMES = [
    f"{name}{part}" for name in ("quarter_mean", "quarter_power") for part in range(1, QUARTERS + 1)
]
#: Added to a quarter's power, relative to the window's, before its logarithm.
QUIET = 0.02
SIGNAL_NAMES = (
    *COURSE_NAMES,
    *(f"autocorrelation{number}" for number in range(1, LAGS + 1)),
    *("repeat_height", "repeat_depth", "repeat_lag"),
    *("spectral_entropy", "spectral_centroid", "peak_share", "peak_bin"),
    *("share_above", "crossings", "share_rising", "slope_skewness"),
    *(f"step_percentile{percent}" for percent in STEP_PERCENTILES),
    *("calmest_eighth", "liveliest_eighth"),
    *(f"shape_percentile{percent}" for percent in SHAPE_PERCENTILES),
)
SENSOR_NAMES = (
    *(f"{name}_{axis}" for name in ("direction", "turn") for axis in AXES),
    *("log_turn", "log_spread", "planarity", "fullness"),
)


def part_spans(length: int, parts: int) -> list[tuple[int, int]]:
    """The start and end of nearly equal stretches, which overlap if the length is uneven."""
    return [(part * length // parts, -(-(part + 1) * length // parts)) for part in range(parts)]


def _part_means(x: Tensor, parts: int) -> Tensor:
    return torch.stack([x[..., start:end].mean(-1) for start, end in part_spans(x.shape[-1], parts)], -1)


def course(signal: Centred) -> Tensor:
    """``COURSE_NAMES``: each quarter's mean and log power, relative to the window's."""
    power = (_part_means(signal.scaled().square(), QUARTERS) + QUIET).log()
    return torch.cat([_part_means(signal.deviations, QUARTERS), power], -1)


def _regularity(scaled: Tensor) -> Tensor:
    """Autocorrelations, the strongest repeat, and the spectrum's concentration."""
    length = scaled.shape[-1]
    correlation = cross_covariance(scaled, scaled)[..., length - 1 :]
    lags = np.geomspace(1, length / 2, LAGS).round().astype(int).tolist()
    nearest = max(2, length // 12)
    repeats = correlation[..., nearest : max(2 * length // 3, nearest + 1)]
    height, lag = repeats.max(-1)
    shares = variance_spectrum(scaled)
    peak, peak_bin = shares.max(-1)
    frequencies = torch.arange(shares.shape[-1], dtype=scaled.dtype, device=scaled.device) / length
    columns = [
        *(height, repeats.amin(-1), (lag + 2).to(scaled.dtype).log()),
        *(-(shares * (shares + 1e-9).log()).sum(-1), ((shares * frequencies).sum(-1) + 1e-3).log()),
        *(peak, peak_bin.to(scaled.dtype).log1p()),
    ]
    return torch.cat([select(correlation, lags, -1), torch.stack(columns, -1)], -1)


def _asymmetry(scaled: Tensor) -> Tensor:
    """Whether the signal lingers above or below its mean, and rises or falls more steeply."""
    slopes = moving_mean(scaled, max(2, scaled.shape[-1] // 16)).diff()
    above, crossings, rising = (
        held.to(scaled.dtype).mean(-1)
        for held in (scaled > 1e-4, scaled[..., 1:] * scaled[..., :-1] < -1e-8, slopes > 1e-5)
    )
    return torch.stack(
        [above, (crossings + 0.01).log(), rising, shape_moments(centre(slopes))[0].asinh()], -1
    )


def _sensor_features(vectors: Tensor) -> Tensor:
    """``[..., axis, time]`` to ``SENSOR_NAMES``: where it points, how it turns, and how it spreads."""
    centred = centre(vectors)
    places = torch.cat([centred.mean[..., None], _part_means(vectors, QUARTERS)], -1)
    directions = ratio(places, magnitude(places)[..., None, :])
    turn = directions[..., -1:] - directions[..., 1:2]
    spread = centred.variance.sum(-1)
    x, y, z = centred.deviations.unbind(-2)
    xx, yy, zz, xy, xz, yz = (
        ratio((a * b).mean(-1), spread) for a, b in ((x, x), (y, y), (z, z), (x, y), (x, z), (y, z))
    )
    # The covariance's invariants tell what its eigenvalues would, without a solver.
    minors = xx * yy + xx * zz + yy * zz - xy * xy - xz * xz - yz * yz
    determinant = xx * yy * zz + 2 * xy * xz * yz - xx * yz * yz - yy * xz * xz - zz * xy * xy
    logs = [magnitude(turn)[..., 0] + 1e-3, spread + 1e-12, minors.abs() + 1e-4, determinant.abs() + 1e-6]
    return torch.cat([directions[..., 0], turn[..., 0], torch.stack(logs, -1).log()], -1)


class ExtendedFeatures(RichFeatures):
    """The features of ``rich``, 38 more of each of its signals, and 10 of each triaxial sensor.

    The names of those begin with ``extra_``.
    """

    def layout(self, channels: Sequence[Channel], rate: float, length: int) -> Layout:
        return [
            *super().layout(channels, rate, length),
            *(
                (f"{stem}.extra_{name}", read)
                for kind in signal_layout(channels)
                for stem, read in kind
                for name in SIGNAL_NAMES
            ),
            *(
                (f"{triad.name}.extra_{name}", triad.channels)
                for triad in find_triads(channels)
                for name in SENSOR_NAMES
            ),
        ]

    def forward(self, x: Tensor, channels: Sequence[Channel], rate: float) -> Tensor:
        signals = torch.cat(signals_of(x, channels), 1)
        centred = centre(signals)
        scaled, steps = centred.scaled(), centred.deviations.diff().abs()
        floor = 1e-6 * centred.mean.abs()[..., None] + 0.01 * steps.mean(-1, keepdim=True) + 1e-9
        ordered_steps, ordered = (sort_samples(values, self.compute) for values in (steps, scaled))
        eighths = _part_means(steps, 8)
        each = [
            course(centred),
            _regularity(scaled),
            _asymmetry(scaled),
            (quantiles(ordered_steps, [percent / 100 for percent in STEP_PERCENTILES]) + floor).log(),
            (torch.stack([eighths.amin(-1), eighths.amax(-1)], -1) + floor).log(),
            quantiles(ordered, [percent / 100 for percent in SHAPE_PERCENTILES]),
        ]
        sensors = _sensor_features(triad_signals(signals, find_triads(channels)))
        more = torch.cat([torch.cat(each, -1).flatten(1), sensors.flatten(1)], 1).float()
        return torch.cat([super().forward(x, channels, rate), more], 1)
