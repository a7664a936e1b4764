"""Each exportable feature as a call into the C library in ``templates/library``."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from harnet.data.dataset import Channel
from harnet.deploy.export.c_text import real
from harnet.features import accelerometer, event, extended, invariant, rich, standard
from harnet.features.sensors import Triad, channel_names, find_triads


class FeaturePlan(NamedTuple):
    """A feature is the C expression ``call``, once the statements ``loads`` have run."""

    loads: tuple[str, ...]
    call: str


Recipes = Iterator[tuple[str, FeaturePlan]]


def _load(kind: str, *channels: int) -> str:
    return f"load_{kind}(s, {', '.join(map(str, channels))})"


def _of_signal(stem: str, load: str, calls: dict[str, str]) -> Recipes:
    return ((f"{stem}.{name}", FeaturePlan((load,), call)) for name, call in calls.items())


def _of_pair(first: str, second: str, call: str) -> FeaturePlan:
    return FeaturePlan((second, "keep_as_second(s)", first), call)


def _place(percent: float, length: int, midpoints: bool = False) -> str:
    """A percentile as a rank and a fraction, by the two rules of ``statistics.quantiles``."""
    share, last = percent / 100, length - 1
    place = min(max(share * length - 0.5, 0), last) if midpoints else share * last
    return f"{math.floor(place)}, {real(place % 1)}"


def _bands(edges: Sequence[float], resolution: float, length: int) -> list[str]:
    bins = length // 2 + 1
    starts = [min(math.floor(edge / resolution + 1e-6) + 1, bins) for edge in edges]
    return [f"band_power(s, {start}, {end})" for start, end in zip(starts, [*starts[1:], bins], strict=True)]


def _standard(features: Any, channels: Sequence[Channel], rate: float, length: int) -> Recipes:
    peaks = [f"(magnitudes(s), {rank}, {int(features.peaks == 'local_maxima')})" for rank in range(5)]
    calls = [
        *("minimum(s)", "maximum(s)", "s->mean", "moment(s, 3)", "moment(s, 4)"),
        *(f"peak_height{peak}" for peak in peaks),
        *(f"peak_bin{peak} * {real(rate / length)}" for peak in peaks),
        *(f"autocovariance(s, {lag})" for lag in standard.even_lags(length)),
    ]
    for index, stem in enumerate(channel_names(channels)):
        yield from _of_signal(stem, _load("channel", index), dict(zip(standard.NAMES, calls, strict=True)))


def _accelerometer(features: Any, channels: Sequence[Channel], rate: float, length: int) -> Recipes:
    at = {percent: _place(percent, length, midpoints=True) for percent in accelerometer.PERCENTILES}
    peaks, resolution = [f"(spectrum(s), {rank}, 1)" for rank in range(accelerometer.PEAKS)], rate / length
    calls = [
        *("s->mean", "minimum(s)", "maximum(s)", f"quantile(s, {at[50]})", "sqrtf(s->variance)"),
        *("variation(s)", "maximum(s) - minimum(s)"),
        *(f"quantile(s, {place})" for place in at.values()),
        *(
            f"quantile_range(s, {at[25]}, {at[75]})",
            f"crossings(s, {at[50]})",
            "moment(s, 3)",
            "moment(s, 4)",
        ),
        *("sum_of_squares(s)", "sqrtf(sum_of_squares(s) / WINDOW)", "peak_count(s)"),
        *("autocorrelation_peak(s, 0)", "autocorrelation_peak(s, 1)"),
        *(f"(float)autocorrelation_lag(s, 1) / {real(rate)}", f"trapezoid_sum(s) / {real(rate)}"),
        *(f"peak_height{peak} / {real(resolution)}" for peak in peaks),
        *(f"peak_bin{peak} * {real(resolution)}" for peak in peaks),
        *_bands(accelerometer.BAND_EDGES, resolution, length),
    ]
    named = dict(zip(accelerometer.SIGNAL_NAMES, calls, strict=True))
    for triad in find_triads(channels):
        x, y, z = triad.channels
        own = [*(_load("channel", index) for index in triad.channels), _load("magnitude", x, y, z)]
        loads = dict(zip(accelerometer.SIGNALS, own, strict=True))
        for signal, load in loads.items():
            yield from _of_signal(f"{triad.name}_{signal}", load, named)
        for a, b in combinations(loads, 2):
            yield f"{triad.name}.correlation_{a}_{b}", _of_pair(loads[a], loads[b], "correlation(s, 0)")
            yield (
                f"{triad.name}.cross_correlation_{a}_{b}",
                _of_pair(loads[a], loads[b], "cross_correlation(s)"),
            )
        yield f"{triad.name}.pitch", FeaturePlan((), f"inclination(s, {x}, {y}, {z})")
        yield f"{triad.name}.roll", FeaturePlan((), f"inclination(s, {y}, {x}, {z})")
        yield f"{triad.name}.magnitude_area", FeaturePlan((), f"magnitude_area(s, {x}, {y}, {z})")
        yield f"{triad.name}.vector_magnitude", FeaturePlan((loads["magnitude"],), "s->mean")


def _summaries(length: int) -> dict[str, str]:
    """What ``rich`` computes of each signal."""
    bands = _bands(rich.band_edges(length), 1.0, length)
    shapes = [
        *("asinhf(moment(s, 3))", "log1pf(moment(s, 4))"),
        *("asinhf(step_moment(s, 3))", "log1pf(step_moment(s, 4))", "log_power(s, squared_mean_step(s))"),
    ]
    return {
        **{f"percentile{percent}": f"quantile(s, {_place(percent, length)})" for percent in rich.PERCENTILES},
        "log_variance": "log_power(s, s->variance)",
        **{f"log_band{number}": f"log_power(s, {band})" for number, band in enumerate(bands, 1)},
        **dict(zip(rich.SHAPE_NAMES, shapes, strict=True)),
    }


def _free_of_orientation(triads: Sequence[Triad]) -> dict[str, str]:
    """The loads of the magnitudes, and of the parts along and across gravity, by their names."""
    accelerometers = {triad.unit: triad for triad in triads if triad.modality == "acc"}
    loads = {f"{triad.name}_magnitude": _load("magnitude", *triad.channels) for triad in triads}
    for part in ("vertical", "horizontal"):
        for triad in (triad for triad in triads if triad.unit in accelerometers):
            loads[f"{triad.name}_{part}"] = _load(part, *triad.channels, *accelerometers[triad.unit].channels)
    return loads


def _signals_and_pairs(loads: dict[str, str], calls: dict[str, str]) -> Recipes:
    for stem, load in loads.items():
        yield from _of_signal(stem, load, calls)
    for first, second in combinations(loads, 2):
        yield f"{first}.correlation.{second}", _of_pair(loads[first], loads[second], "correlation(s, 0)")
        yield f"{first}.lead.{second}", _of_pair(loads[first], loads[second], "lead(s)")


def _rich(features: Any, channels: Sequence[Channel], rate: float, length: int) -> Recipes:
    loads = {stem: _load("channel", index) for index, stem in enumerate(channel_names(channels))}
    return _signals_and_pairs(loads | _free_of_orientation(find_triads(channels)), _summaries(length))


def _event(features: Any, channels: Sequence[Channel], rate: float, length: int) -> Recipes:
    yield from _rich(features, channels, rate, length)
    loads = {stem: _load("channel", index) for index, stem in enumerate(channel_names(channels))}
    quarters = extended.part_spans(length, extended.QUARTERS)
    calls = [f"part_mean(s, {start}, {end})" for start, end in quarters]
    calls += [f"logf(part_power(s, {start}, {end}) + {real(extended.QUIET)})" for start, end in quarters]
    for stem, load in (loads | _free_of_orientation(find_triads(channels))).items():
        yield from _of_signal(stem, load, dict(zip(extended.COURSE_NAMES, calls, strict=True)))


def _invariant(features: Any, channels: Sequence[Channel], rate: float, length: int) -> Recipes:
    triads, summaries = find_triads(channels), _summaries(length)
    spreads = {
        f"log_spread{percent}": f"log_spread(s, {_place(50, length)}, {_place(percent, length)})"
        for percent in rich.PERCENTILES
    }
    yield from _signals_and_pairs(_free_of_orientation(triads), summaries | spreads)
    powers = {name: call for name, call in summaries.items() if name.startswith(("log_variance", "log_band"))}
    for sensor, upright in zip(*rich.upright(triads), strict=True):
        load = _load("across", *sensor.channels, *upright.channels)
        yield from _of_signal(f"{sensor.name}_across", load, powers)
    level = "log_power(s, s->mean * s->mean)"
    means = {"log_mean": level, "log_steadiness": f"{level} - log_power(s, s->variance)"}
    for triad in triads:
        yield from _of_signal(triad.name, _load("sensor", *triad.channels), means)
    for name, size in (("cosine", 2), ("volume", 3)):
        for some in combinations(triads, size):
            read = ", ".join(str(channel) for triad in some for channel in triad.channels)
            yield (
                f".{name}.".join(triad.name for triad in some),
                FeaturePlan((), f"{name}_of_means(s, {read})"),
            )


#: By exact type, since a subclass may compute otherwise. Each gives at least the features of its set.
PLANS: dict[type, Callable[[Any, Sequence[Channel], float, int], Recipes]] = {
    standard.StandardFeatures: _standard,
    accelerometer.AccelerometerFeatures: _accelerometer,
    rich.RichFeatures: _rich,
    event.EventFeatures: _event,
    invariant.InvariantFeatures: _invariant,
}
