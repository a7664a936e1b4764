"""From a file's timestamps, counter or stated rate to times in seconds and a sampling rate."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from harnet.data.physical import unit_named
from harnet.data.table import names
from harnet.data.table.files.raw_table import Table
from harnet.data.table.findings import Damage, Findings
from harnet.data.table.meaning.columns import Layout
from harnet.data.table.meaning.dates import unwrap
from harnet.data.table.meaning.streams import REPORTED, Stream
from harnet.data.table.options import SECONDS, TableOptions
from harnet.errors import HarnetError

AGREEMENT = 0.15  # How far timestamps may be from a stated rate.
CLOCK_ERROR = 0.015  # How far a device's clock may be from its nominal rate.
NOMINAL_RATES = (
    *(1, 2, 4, 5, 8, 10, 12.5, 15, 16, 20, 25, 26, 30, 32, 40, 50, 51.2, 52, 60, 64, 70, 75, 80, 90, 100),
    *(102.4, 104, 120, 125, 128, 150, 200, 204.8, 208, 240, 250, 256, 400, 416, 500, 512, 800, 1000, 1024),
    *(1600, 2000),
)
STATED_RATE = re.compile(
    r"(?:rate|frequency|freq|\bfs|\bodr|sampling|\bat)\b(?:\W{0,4}hz)?[\s\"':=,;)\]]{0,8}"
    r"(\d+(?:\.\d+|,\d+(?=\s*k?hz))?)\s*(khz|hz|$|(?=[,;\t\"]))",
    re.IGNORECASE,
)
OTHER_RATES = re.compile(r"baud|heart|bit ?rate|cut-?off|pass|mains|notch|cpu|video", re.IGNORECASE)
LIKELY_RATES = (0.5, 4000)
POSSIBLE_RATES = (0.2, 100_000)
ESTIMATE_STEPS = 1_000_000


def banner_rate(banner: str) -> float | None:
    """The sampling rate in Hz, if the text above the header states exactly one."""
    rates = set()
    for line in banner.splitlines():
        for found in STATED_RATE.finditer(line[:500]):
            vague = found[0].lower().startswith("at") and not found[2]
            if not vague and not OTHER_RATES.search(line[max(0, found.start() - 20) : found.end()]):
                rates.add(float(found[1].replace(",", ".")) * (1000 if found[2].lower() == "khz" else 1))
    rates.discard(0)
    return rates.pop() if len(rates) == 1 else None


def agrees(rate: float, stated: float) -> bool:
    """Whether a measured rate could be the stated one."""
    return abs(rate / stated - 1) <= AGREEMENT


def typical_step(times: np.ndarray) -> float:
    """The sampling period of rising times, whatever their gaps and jitter. NaN if they never rise."""
    steps = np.diff(times[:ESTIMATE_STEPS])
    steps = steps[steps > 0]
    if not len(steps):
        return math.nan
    median = float(np.quantile(steps, 0.5, method="lower"))
    size = max(1, min(60, len(steps) // 5))
    overall = float(np.median(steps[: len(steps) // size * size].reshape(-1, size).mean(axis=1)))
    if (np.abs(steps / median - 1) <= 0.25).mean() >= 0.7 and (overall < 2 * median or len(steps) < 300):
        return float(steps[np.abs(steps / median - 1) < 0.6].mean())
    return overall


def nominal_rate(measured: float) -> float:
    """The rate that the device was most likely set to."""
    nearest = min(NOMINAL_RATES, key=lambda rate: abs(rate / measured - 1))
    if math.isclose(measured, round(measured), rel_tol=1e-4):
        return float(round(measured))
    if not math.isclose(measured, nearest, rel_tol=1e-3) and math.isclose(
        1000 / measured, period := round(1000 / measured), rel_tol=2e-3
    ):
        return 1000 / period
    return float(nearest) if abs(nearest / measured - 1) <= CLOCK_ERROR else float(f"{measured:.4g}")


def read_clocks(
    streams: Sequence[Stream], table: Table, layout: Layout, options: TableOptions, findings: Findings
) -> None:
    """Give the streams of one table their times in seconds and their rate."""
    in_banner = banner_rate(table.banner)
    stated = options.rate or in_banner
    title = table.title(layout.time[-1]) if layout.time else ""
    ticks = layout.export.ticks.get(layout.time[-1], ()) if layout.time else ()
    for stream in streams:
        if stream.timed:
            if ticks:
                stream.times = unwrap(stream.times, 1 << 32, 1e7)
            _put_in_order(stream, findings)
    timed = [stream for stream in streams if stream.timed]
    if timed:
        longest = max(timed, key=len)
        step = typical_step(longest.times)
        if ticks and not (options.time_unit or time_unit_in(title)):
            fitting = (
                tick
                for tick in ticks
                if (agrees(1 / (tick * step), stated) if stated else tick * step < 0.05)
            )
            scale = next(fitting, ticks[-1])
        else:
            scale = 1.0 if layout.dates else _time_scale(longest, step, title, stated, options, findings)
        if not POSSIBLE_RATES[0] <= 1 / (step * scale) <= POSSIBLE_RATES[1]:
            raise HarnetError(
                f"{table.name}: by column '{title}', samples are {step * scale:g} s apart, which is no raw "
                "inertial signal. Give data.time_unit, another data.time, or data.time=none with data.rate."
            )
        for stream in timed:
            # Too short a stream has no rate worth trusting.
            own = typical_step(stream.times) if len(stream) >= 20 else step
            measured = 1 / (scale * (own if 0.01 < own / step < 100 else step))
            stream.times, stream.time_scale = stream.times * scale, scale
            stream.rate = stated if stated and agrees(measured, stated) else nominal_rate(measured)
            if stream is longest and abs(measured / stream.rate - 1) > 0.005:
                message = f"the timestamps run at {measured:.3g} Hz, evened out to {stream.rate:g} Hz."
                findings.note(message, table.name)
        if in_banner and not options.rate and longest.rate != in_banner:
            findings.warn(f"the banner says {in_banner:g} Hz, but the timestamps are followed.", table.name)
    if untimed := [stream for stream in streams if not stream.timed]:
        rate = max(timed, key=len).rate if timed else _stated_rate(table.name, in_banner, options, findings)
        for stream in untimed:
            _count_time(stream, rate, bool(layout.columns("counter")))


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


def _count_time(stream: Stream, rate: float, has_counter: bool) -> None:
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


def _put_in_order(stream: Stream, findings: Findings) -> None:
    known = np.isfinite(stream.times)
    if known.sum() < 2 or np.ptp(stream.times[known]) == 0:
        _ignore_times(stream, findings)
        return
    findings.damage(Damage.BAD_TIME, stream.file, stream.lines[~known & (stream.times != REPORTED)])
    stream.drop(~known)
    steps = np.diff(stream.times)
    backward = (steps < 0).sum() / np.count_nonzero(steps)
    if backward > 0.9 and len(steps) > 3:
        findings.note("the newest row comes first, so the rows are reversed.", stream.file)
        stream.select(slice(None, None, -1))
    elif backward > 0.3 and len(steps) > 20:
        if len(np.unique(stream.times)) < 0.9 * len(stream):
            raise _interleaved(stream)
        findings.warn("the rows are not in time order, so they are sorted.", stream.file)
        stream.select(np.argsort(stream.times, kind="stable"))
    _gather_bursts(stream)
    if (np.diff(stream.times) == 0).mean() > 0.2:
        _spread(stream, findings)


def _gather_bursts(stream: Stream) -> None:
    """Rows stamped as their radio packet arrived share that packet's time, so that they can be spread."""
    steps = np.diff(stream.times[:ESTIMATE_STEPS])
    close = 0.25 * typical_step(stream.times)
    if len(steps) >= 100 and ((steps > 0) & (steps < close)).mean() > 0.75:
        starts = np.flatnonzero(np.append(True, np.abs(np.diff(stream.times)) >= close))
        stream.times = np.repeat(stream.times[starts], np.diff(starts, append=len(stream)))


def _ignore_times(stream: Stream, findings: Findings) -> None:
    if len(stream) > 1:
        findings.warn("the times hardly change, so they are not used.", stream.file)
    stream.timed = False


def _interleaved(stream: Stream) -> HarnetError:
    return HarnetError(
        f"{stream.file} has several different rows for each time, from line {stream.lines.min()} on. Name "
        "the column that tells them apart with data.sensor, data.subject or data.recording."
    )


def _spread(stream: Stream, findings: Findings) -> None:
    """Space out rows that share a timestamp because the clock is coarser than the sampling."""
    same_time = np.diff(stream.times) == 0
    same_values = (stream.values[1:] == stream.values[:-1]).all(axis=1)
    starts = np.flatnonzero(np.append(True, ~same_time))
    counts = np.diff(starts, append=len(stream))
    copies = same_values[same_time].mean() > 0.9 and same_values[~same_time].mean() < 0.5
    if copies or (counts > 1).mean() < 0.2:
        return
    sample = stream.values[:20_000]
    if np.isnan(sample).mean() > 0.2:  # Sensors that take turns at the rows are parted later.
        return
    if 2 <= (lag := int(np.median(counts))) <= 12 and len(sample) > 10 * lag:
        sample = np.where(np.isfinite(sample), sample, 0)
        if np.abs(sample[1:] - sample[:-1]).mean() > 2.5 * np.abs(sample[lag:] - sample[:-lag]).mean():
            raise _interleaved(stream)
    ticks = stream.times[starts]
    steps = np.append(np.diff(ticks), np.inf)
    tick = np.median(steps[:-1])
    regular = (steps > 0) & (steps <= 1.5 * tick)
    opening = ~np.append(False, regular[:-1])
    full = regular & ~opening
    if not full.any():
        _ignore_times(stream, findings)
        return
    period = steps[full].sum() / counts[full].sum()
    spacing = np.where(full, steps / counts, np.minimum(period, np.where(steps > 0, steps, np.inf) / counts))
    ticks = np.where(opening & regular, ticks + steps - counts * spacing, ticks)
    within = np.arange(len(stream)) - np.repeat(starts, counts)
    stream.times = np.repeat(ticks, counts) + within * np.repeat(spacing, counts)
    findings.warn("many rows have repeated or bunched timestamps, so they are spread evenly.", stream.file)


def time_unit_in(title: str) -> str:
    """The key of ``SECONDS`` that a column's name states, or an empty string."""
    spelt = [names.split_unit(title)[1], *map(unit_named, names.words(title))]
    return next((unit for unit in spelt if unit in SECONDS), "")


def _time_scale(
    stream: Stream, step: float, title: str, stated: float | None, options: TableOptions, findings: Findings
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
