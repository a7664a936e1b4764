"""From a file's timestamps, counter or stated rate to times in seconds and a sampling rate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from harnet.data.physical_units import unit_named
from harnet.data.table import names
from harnet.data.table.files.raw_table import RawTable
from harnet.data.table.findings import Findings
from harnet.data.table.options import SECONDS, TableOptions
from harnet.data.table.schema.dates import unwrap
from harnet.data.table.schema.layout import Layout
from harnet.data.table.schema.streams import SensorStream
from harnet.data.table.time import timestamps as stamps
from harnet.data.table.time.mixed_rates import split_by_clock, split_by_sensor
from harnet.data.table.time.rates import ESTIMATE_STEPS, agrees, banner_rate, nominal_rate, typical_step
from harnet.errors import HarnetError

LIKELY_RATES = (0.5, 4000)
POSSIBLE_RATES = (0.2, 100_000)


def read_clocks(
    streams: Sequence[SensorStream],
    table: RawTable,
    layout: Layout,
    options: TableOptions,
    findings: Findings,
) -> list[SensorStream]:
    """The streams of one table, one for each clock, with their times in seconds and their rate."""
    timing = layout.export.timing
    in_banner = timing.rate or banner_rate(table.banner)
    parts = []
    for stream in [part for whole in streams for part in split_by_clock(whole, table, layout)]:
        if stream.timed:
            for bits in (32, 24, 16) if layout.time[-1] in timing.ticks else ():
                stream.times = unwrap(stream.times, 1 << bits, min(1e7, 1 << (bits - 3)))
            stamps.put_in_order(stream, findings)
        # A stream that has a rate already carries on from the section before, and keeps its clock's settings.
        fresh = stream.timed and not stream.rate
        for part in (
            split_by_sensor(stream, options.rate, findings) if fresh and not timing.rate else [stream]
        ):
            if fresh:
                stamps.classify_stamps(part, bool(timing.own))
            if part.timed:
                stamps.spread_ticks(part, Findings() if layout.own_clocks else findings)
            parts.append(part)
    timed = [stream for stream in parts if stream.timed]
    if timed:
        if unmeasured := [stream for stream in timed if not stream.rate]:
            # A device's clock drifts, so its samples go onto a grid anyway, which may as well be a model's.
            is_near = timing.rate and abs((options.default_rate or 0) / timing.rate - 1) < 0.05
            wanted = options.default_rate if is_near else None
            _measure_time(unmeasured, table, layout, options.rate or wanted or in_banner, options, findings)
        for stream in timed:
            stream.times = stream.times * stream.time_scale
        if in_banner and not (options.rate or timing.rate) and max(timed, key=len).rate != in_banner:
            findings.warn(f"the banner says {in_banner:g} Hz, but the timestamps are followed.", table.name)
    if len(timed) == len(parts):
        return parts
    rate = max(timed, key=len).rate if timed else _stated_rate(table.name, in_banner, options, findings)
    clocked = []
    for stream in parts:
        settled = stream.timed or bool(stream.rate)
        if not stream.timed:
            _count_time(stream, rate, bool(layout.columns("counter")))
        sensors = [stream] if settled else split_by_sensor(stream, rate, findings)
        for part in sensors if len(sensors) > 1 else ():
            part.rate = nominal_rate(1 / step) if (step := typical_step(part.times)) > 0 else rate
        clocked += sensors
    return clocked


def _measure_time(
    streams: Sequence[SensorStream],
    table: RawTable,
    layout: Layout,
    stated: float | None,
    options: TableOptions,
    findings: Findings,
) -> None:
    title, ticks = table.title(layout.time[-1]), layout.export.timing.ticks.get(layout.time[-1], ())
    longest = max(streams, key=len)
    step = stamps.period(longest)
    if ticks and not (options.time_unit or time_unit_in(title)):
        fitting = (t for t in ticks if (agrees(1 / (t * step), stated) if stated else t * step < 0.05))
        scale = next(fitting, ticks[-1])
    else:
        scale = 1.0 if layout.dates else _time_scale(longest, step, title, stated, options, findings)
    if not POSSIBLE_RATES[0] <= 1 / (step * scale) <= POSSIBLE_RATES[1]:
        raise HarnetError(
            f"{table.name}: by column '{title}', samples are {step * scale:g} s apart, which is no raw "
            "inertial signal. Give data.time_unit, another data.time, or data.time=none with data.rate."
        )
    for stream in streams:
        # Too short a stream has no rate worth trusting.
        own = stamps.period(stream) if len(stream) >= 20 and stream is not longest else step
        measured = 1 / (scale * (own if 0.01 < own / step < 100 else step))
        stream.time_scale, stream.period = scale, 1 / measured
        stream.rate = stated if stated and agrees(measured, stated) else nominal_rate(measured)
        if stream is longest and not layout.export.timing.rate and abs(measured / stream.rate - 1) > 0.005:
            message = f"the timestamps run at {measured:.3g} Hz, evened out to {stream.rate:g} Hz."
            findings.note(message, table.name)


def _stated_rate(file: str, in_banner: float | None, options: TableOptions, findings: Findings) -> float:
    if options.rate and in_banner and options.rate != in_banner:
        findings.warn(f"the banner says {in_banner:g} Hz, but data.rate={options.rate:g} is followed.", file)
    if rate := options.rate or in_banner:
        return float(rate)
    if options.default_rate:
        findings.warn(
            f"no times or rate, so {options.default_rate:g} Hz is assumed. data.rate changes that.", file
        )
        return float(options.default_rate)
    raise HarnetError(
        f"{file} has no usable times and states no sampling rate. Give the rate in Hz, as in data.rate=50, "
        "or name the time column with data.time."
    )


def _count_time(stream: SensorStream, rate: float, has_counter: bool) -> None:
    """Times from the rate. A sound counter also shows where samples were lost."""
    stream.rate = rate
    if has_counter:
        known = np.isfinite(stream.times)
        steps = np.diff(stream.times[known])
        if (
            known.mean() > 0.9
            and (steps == 1).sum() > 0.9 * len(steps)
            and (steps == 0).sum() <= 1e-3 * len(steps)
        ):
            stream.drop(~known)
            stream.times = stream.times / rate
            return
    if len(stream) > 20 and 3 * np.isin(stream.lines, stream.cuts).sum() > 2 * len(stream):
        raise HarnetError(
            f"{stream.file} has no times, and its subject or recording changes on most rows. Put the rows "
            "in the order they were recorded, or check data.subject and data.recording."
        )
    stream.times = stream.rows / rate


def time_unit_in(title: str) -> str:
    """The key of ``SECONDS`` that a column's name states, or an empty string."""
    spelt = [names.split_unit(title)[1], *map(unit_named, names.words(title))]
    return next((unit for unit in spelt if unit in SECONDS), "")


def _time_scale(
    stream: SensorStream,
    step: float,
    title: str,
    stated: float | None,
    options: TableOptions,
    findings: Findings,
) -> float:
    """Seconds in one unit of a numeric time column: as stated, or the only unit that makes sense."""
    if unit := options.time_unit or time_unit_in(title):
        return SECONDS[unit]
    sample = stream.times[:ESTIMATE_STEPS]
    size = float(np.median(sample))
    units = ["s", "ms", "us", "ns"] + ["day"] * (20_000 < size < 80_000 and step < 1e-4)
    likely = [unit for unit in units if LIKELY_RATES[0] <= 1 / (step * SECONDS[unit]) < LIKELY_RATES[1]]
    since_1970 = [unit for unit in likely if 9e8 < size * SECONDS[unit] < 4e9]
    fitting = [unit for unit in units if stated and agrees(1 / (step * SECONDS[unit]), stated)]
    if stated and step == 1 and not fitting and not since_1970:
        findings.note(f"column '{title}' counts samples.", stream.file)
        return 1 / stated
    fractional = ["s"] if "s" in likely and (sample % 1).any() else []
    choices = fitting or since_1970 or fractional or likely
    if len(choices) != 1:
        raise HarnetError(
            f"{stream.file}: the times in column '{title}' go up by {step:g}, and their unit is not clear. "
            "Give data.time_unit (s, ms, us or ns), or data.rate if they count samples."
        )
    # Steps of about 1.0 are as likely to be milliseconds at 1 kHz.
    level = "warning" if len(likely) > 1 and not (fitting or since_1970) else "info"
    findings.note(
        f"the times are read in {choices[0]}. data.time_unit changes that.", stream.file, level=level
    )
    return SECONDS[choices[0]]
