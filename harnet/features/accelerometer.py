"""The 176 features of a triaxial sensor in the study of heterogeneous accelerometers."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import torch
from torch import Tensor

from harnet.data.dataset import Channel
from harnet.features.base import FeatureSet, Layout
from harnet.features.sensors import AXES, require_triads, triad_signals
from harnet.ops.signals import spectra, statistics
from harnet.ops.signals.statistics import Centred, ratio, select
from harnet.ops.sorting import sort_samples

PERCENTILES = (10, 25, 50, 75, 90)
PEAKS = 6
BAND_EDGES = (0.0, 1.0, 2.0, 4.0, 8.0)
SIGNALS = (*AXES, "magnitude")
PAIRS = tuple(combinations(range(len(SIGNALS)), 2))
SIGNAL_NAMES = (
    *("mean", "min", "max", "median", "std", "variation", "peak_to_peak"),
    *(f"percentile{percent}" for percent in PERCENTILES),
    *("iqr", "median_crossings", "skewness", "kurtosis", "power", "rms", "peak_count"),
    *("autocorrelation_peak1", "autocorrelation_peak2", "autocorrelation_lag2", "integral"),
    *(f"psd_peak{rank + 1}" for rank in range(PEAKS)),
    *(f"psd_frequency{rank + 1}" for rank in range(PEAKS)),
    *(f"band{band + 1}" for band in range(len(BAND_EDGES))),
)
SENSOR_NAMES = ("pitch", "roll", "magnitude_area", "vector_magnitude")


def _autocorrelation_peaks(scaled: Tensor, rate: float) -> list[Tensor]:
    """The heights of the first two peaks after lag 0, and the second one's lag in seconds; 0 if missing."""
    length = scaled.shape[-1]
    correlation = spectra.cross_covariance(scaled, scaled)[..., length - 1 :]
    # Rounded, or the FFT's noise would make peaks on a level stretch.
    peak = spectra.local_maxima((correlation * 2**20).round())[..., 1:-1]
    number, inner = peak.cumsum(-1) * peak, correlation[..., 1:-1]
    lags = torch.arange(1, length - 1, dtype=scaled.dtype, device=scaled.device) / rate
    return [(values * (number == rank)).sum(-1) for values, rank in ((inner, 1), (inner, 2), (lags, 2))]


def _signal_features(x: Tensor, signal: Centred, ordered: Tensor, rate: float) -> Tensor:
    """``[..., time]`` to ``[..., 40]``, in the order of ``SIGNAL_NAMES``."""
    length = x.shape[-1]
    shares = [percent / 100 for percent in PERCENTILES]
    percentiles = statistics.quantiles(ordered, shares, midpoints=True).unbind(-1)
    _, lower_quartile, median, upper_quartile, _ = percentiles
    low, high, std = ordered[..., 0], ordered[..., -1], signal.variance.sqrt()
    sides, power = (x - median[..., None]).sign(), x.square().sum(-1)
    # A mean that is zero but for rounding would make the coefficient of variation arbitrarily large.
    variation = ratio(std, signal.mean * (signal.mean.abs() > statistics.FLAT * std))
    columns = [
        *(signal.mean, low, high, median, std, variation, high - low, *percentiles),
        upper_quartile - lower_quartile,
        (sides[..., 1:] * sides[..., :-1] < 0).sum(-1).to(x.dtype),
        *statistics.shape_moments(signal),
        *(power, (power / length).sqrt(), statistics.count_peaks(x)),
        *_autocorrelation_peaks(signal.scaled(), rate),
        (x.sum(-1) - (x[..., 0] + x[..., -1]) / 2) / rate,
    ]
    spectrum, resolution = spectra.variance_spectrum(signal.deviations), rate / length
    peaks, bins = spectra.largest(spectrum, PEAKS, spectra.local_maxima(spectrum))
    bands = spectra.band_powers(spectrum, BAND_EDGES, resolution)
    return torch.cat([torch.stack(columns, -1), peaks / resolution, bins.to(x.dtype) * resolution, bands], -1)


class AccelerometerFeatures(FeatureSet):
    """40 features of each axis and of the magnitude, 12 of their pairs, and 4 of the whole sensor."""

    def layout(self, channels: Sequence[Channel], rate: float, length: int) -> Layout:
        layout: Layout = []
        for triad in require_triads(channels, "accelerometer"):
            reads = [*((index,) for index in triad.channels), triad.channels]
            for signal, read in zip(SIGNALS, reads, strict=True):
                layout += [(f"{triad.name}_{signal}.{name}", read) for name in SIGNAL_NAMES]
            layout += [
                (f"{triad.name}.{name}_{SIGNALS[a]}_{SIGNALS[b]}", tuple(sorted({*reads[a], *reads[b]})))
                for name in ("correlation", "cross_correlation")
                for a, b in PAIRS
            ]
            layout += [(f"{triad.name}.{name}", triad.channels) for name in SENSOR_NAMES]
        return layout

    def forward(self, x: Tensor, channels: Sequence[Channel], rate: float) -> Tensor:
        vectors = statistics.widen(triad_signals(x, require_triads(channels, "accelerometer")))
        signals = torch.cat([vectors, statistics.magnitude(vectors)[:, :, None]], 2)
        centred = statistics.centre(signals)
        scaled = centred.scaled()
        first, second = (select(scaled, side, 2) for side in zip(*PAIRS, strict=True))
        along_x, along_y, along_z, mean_magnitude = centred.mean.unbind(-1)
        whole = [
            statistics.inclination(along_x, along_y, along_z),
            statistics.inclination(along_y, along_x, along_z),
            vectors.abs().mean(-1).sum(-1),
            mean_magnitude,
        ]
        parts = [
            _signal_features(signals, centred, sort_samples(signals, self.compute), rate).flatten(2),
            (first * second).mean(-1),
            spectra.lagged_products(first, second).amax(-1) / x.shape[-1],
            torch.stack(whole, -1),
        ]
        return torch.cat(parts, -1).flatten(1).float()
