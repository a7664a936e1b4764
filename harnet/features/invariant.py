"""Features that stay the same however each unit is turned."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import ClassVar

import torch
from torch import Tensor

from harnet.data.dataset import Channel
from harnet.errors import HarnetError
from harnet.features import rich
from harnet.features.base import FeatureSet, Layout
from harnet.features.sensors import NOT_VECTORS, Triad, require_triads, triad_signals
from harnet.ops.signals.spectra import band_powers, variance_spectrum
from harnet.ops.signals.statistics import centre, magnitude, ratio, select, widen

MEDIAN = rich.PERCENTILES.index(50)


def _log_power(power: Tensor, mean_square: Tensor) -> Tensor:
    return (power + (rich.RELATIVE_FLOOR * mean_square + rich.FLOOR)).log()


def _unit_members(units: Sequence[str]) -> list[list[int]]:
    """The positions of each unit's entries."""
    return [[at for at, own in enumerate(units) if own == unit] for unit in dict.fromkeys(units)]


def _within_units(triads: Sequence[Triad], size: int) -> list[tuple[int, ...]]:
    """Every ``size`` sensors of one unit."""
    return [some for unit in _unit_members([t.unit for t in triads]) for some in combinations(unit, size)]


def _signals(channels: Sequence[Channel]) -> tuple[Layout, list[list[int]], list[int]]:
    """The signals, those of each unit, and which of all their pairs are correlated.

    Those are the pairs within a unit, and across units two magnitudes or two vertical parts.
    """
    kinds = rich.signal_layout(channels)[1:]
    signals = [signal for kind in kinds for signal in kind]
    units, kind = (
        [channels[read[0]].unit for _, read in signals],
        [k for k, own in enumerate(kinds) for _ in own],
    )
    pairs = enumerate(combinations(range(len(signals)), 2))
    related = [at for at, (a, b) in pairs if units[a] == units[b] or kind[a] == kind[b] < 2]
    return signals, _unit_members(units), related


def _horizontal_powers(vectors: Tensor, accelerations: Tensor) -> Tensor:
    """``[..., band + 1]``: the log variance across gravity, whole and by band.

    The horizontal length does not tell this: it folds a swing in two, and hides one across its mean.
    """
    gravity = accelerations.mean(-1, keepdim=True)
    up = ratio(gravity, magnitude(gravity)[..., None])
    across = centre(vectors - (vectors * up).sum(-2, keepdim=True) * up)
    bands = band_powers(variance_spectrum(across.deviations), rich.band_edges(vectors.shape[-1]), 1.0)
    powers = torch.cat([across.variance[..., None], bands], -1).sum(-2)
    return _log_power(powers, vectors.square().sum(-2).mean(-1, keepdim=True))


def _mean_vectors(vectors: Tensor, triads: Sequence[Triad]) -> list[Tensor]:
    """The lengths of the means of ``[window, triad, axis, time]``, and the angles between those of a unit."""
    axes = centre(vectors)
    square, variance = axes.mean.square().sum(-1), axes.variance.sum(-1)
    level, swing = _log_power(square, square + variance), _log_power(variance, square + variance)
    direction = ratio(axes.mean, square.sqrt()[..., None])
    (a, b), (c, d, e) = (
        [select(direction, [some[at] for some in _within_units(triads, size)], 1) for at in range(size)]
        for size in (2, 3)
    )
    return [level, level - swing, (a * b).sum(-1), (torch.linalg.cross(c, d) * e).sum(-1)]


class InvariantFeatures(FeatureSet):
    """What ``rich`` takes of each sensor's magnitude and its parts along and across gravity, and more.

    All of it is made of lengths and angles within a unit, which a rotation of that unit leaves alone.
    """

    invariant: ClassVar[bool] = True

    def layout(self, channels: Sequence[Channel], rate: float, length: int) -> Layout:
        triads = require_triads(channels, "invariant")
        if angles := sorted({triad.modality for triad in triads} & NOT_VECTORS):
            raise HarnetError(
                f"features=invariant reads vectors that turn with their unit, and {', '.join(angles)} "
                "does not. Choose the others with sensors.modalities=, such as [acc,gyro]."
            )
        signals, units, related = _signals(channels)
        pairs = rich.pair_layout("correlation", [signals])
        powers = ["variance", *(f"band{band + 1}" for band in range(len(rich.band_edges(length))))]
        described = [
            (name if name.endswith(".percentile50") else name.replace(".percentile", ".log_spread"), read)
            for name, read in rich.feature_layout(signals, length)
        ]
        return [
            *described,
            *(pairs[at] for at in related),
            *rich.pair_layout("lead", [[signals[at] for at in unit] for unit in units]),
            *(
                (f"{sensor.name}_across.log_{name}", rich.union(sensor.channels, accelerometer.channels))
                for sensor, accelerometer in zip(*rich.upright(triads), strict=True)
                for name in powers
            ),
            *((f"{t.name}.{name}", t.channels) for name in ("log_mean", "log_steadiness") for t in triads),
            *(
                (
                    f".{name}.".join(triads[at].name for at in some),
                    tuple(sorted(c for at in some for c in triads[at].channels)),
                )
                for name, size in (("cosine", 2), ("volume", 3))
                for some in _within_units(triads, size)
            ),
        ]

    def forward(self, x: Tensor, channels: Sequence[Channel], rate: float) -> Tensor:
        x, triads, (_, units, related) = widen(x), require_triads(channels, "invariant"), _signals(channels)
        signals = torch.cat(rich.signals_of(x, channels)[1:], 1)
        centred = centre(signals)
        scaled, described = centred.scaled(), rich.signal_features(signals, centred, self.compute)
        # Postures differ here only in how a body sways, which beside running shows only on a log scale.
        percentiles, median = described[..., : len(rich.PERCENTILES)], described[..., MEDIAN].clone()
        mean_square = (centred.variance + centred.mean.square())[..., None]
        percentiles.copy_(_log_power((percentiles - median[..., None]).square(), mean_square))
        percentiles[..., MEDIAN] = median
        parts = [
            described.flatten(1),
            select(rich.correlations(scaled), related, 1),
            *(rich.leads(select(scaled, unit, 1)) for unit in units),
        ]
        sensors, accelerometers = rich.upright(triads)
        if sensors:
            parts.append(
                _horizontal_powers(triad_signals(x, sensors), triad_signals(x, accelerometers)).flatten(1)
            )
        return torch.cat([*parts, *_mean_vectors(triad_signals(x, triads), triads)], 1).float()
