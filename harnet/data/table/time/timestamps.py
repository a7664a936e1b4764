"""From timestamps as devices write them to the times at which the samples were taken.

A stamp may come from a clock that ticks more slowly than the sensor samples, or mark when a sample arrived
over a radio or through a busy operating system. Either way, the samples themselves were evenly spaced.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from harnet.data.table.findings import Damage, Findings
from harnet.data.table.schema.streams import REPORTED, SensorStream
from harnet.data.table.time.rates import ESTIMATE_STEPS, typical_step
from harnet.errors import HarnetError

CLOSE = 0.3  # Of a period: no sensor takes two samples so soon after each other.
SMOOTHED_ROWS = (101, 8001)
SMOOTHED_BURSTS = 30
SMOOTHINGS = 4
LOST_PERIODS = 4.5
SPREAD = "distinct samples share a timestamp or arrive in bursts, so they are spread evenly."


def put_in_order(stream: SensorStream, findings: Findings) -> None:
    """Drop the rows without a time, and sort the others if they are reversed or shuffled."""
    known = np.isfinite(stream.times)
    if known.sum() < 2 or np.ptp(stream.times[known]) == 0:
        _ignore_times(stream, findings)
        return
    stamped = np.flatnonzero(known)
    if (
        len(stamped) < len(known) / 10
        and np.diff(stamped).min() > 4
        and (np.diff(stream.times[known]) > 0).all()
    ):
        # Only some rows are stamped. Before the first and after the last, the pace is the usual one.
        rows, pace = np.arange(len(known)), np.median(np.diff(stream.times[known]) / np.diff(stamped))
        beyond = rows - rows.clip(stamped[0], stamped[-1])
        stream.times = np.interp(rows, stamped, stream.times[known]) + beyond * pace
        findings.note(
            "only some rows have a time, so the others are spread evenly between them.", stream.file
        )
        return
    findings.damage(Damage.BAD_TIME, stream.file, stream.lines[~known & (stream.times != REPORTED)])
    stream.drop(~known)
    steps = np.diff(stream.times)
    backward = (steps < 0).sum() / np.count_nonzero(steps)
    if backward > 0.9 and len(steps) > 3:
        findings.note("the newest row comes first, so the rows are reversed.", stream.file)
        stream.select(slice(None, None, -1))
        stream.whole = True
    elif backward > 0.3 and len(steps) > 20:
        if len(np.unique(stream.times)) < 0.9 * len(stream):
            raise _interleaved(stream)
        findings.warn("the rows are not in time order, so they are sorted.", stream.file)
        stream.select(np.argsort(stream.times, kind="stable"))
        stream.whole = True


def _ignore_times(stream: SensorStream, findings: Findings) -> None:
    if len(stream) > 1:
        findings.warn("the times hardly change, so they are not used.", stream.file)
    stream.timed = False


def _interleaved(stream: SensorStream) -> HarnetError:
    return HarnetError(
        f"{stream.file} has several different rows for each time, from line {stream.lines.min()} on. Name "
        "the column that tells them apart with data.sensor, data.subject or data.recording."
    )


def _changes(values: np.ndarray, lag: int = 1) -> np.ndarray:
    """How far each row is from the one ``lag`` rows on. Missing values count as no change."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.abs(values[lag:] - values[:-lag]), posinf=0).sum(axis=1)


def classify_stamps(stream: SensorStream, by_sensor: bool) -> None:
    """Find out from its first rows how the stream was stamped. A stamp ``by_sensor`` is a true time."""
    if (
        by_sensor
        and _changes(stream.values[:ESTIMATE_STEPS])[np.diff(stream.times[:ESTIMATE_STEPS]) == 0].sum() == 0
    ):
        return
    times, values = stream.times[:ESTIMATE_STEPS], stream.values[:ESTIMATE_STEPS]
    steps = np.diff(times)
    usual = _mean_step(times, SMOOTHED_ROWS[0])
    shared, close = steps == 0, np.abs(steps) < CLOSE * usual
    if shared.all() or not (shared.any() or close.any()):
        return
    changes = _changes(values)
    same = changes == 0
    # A still sensor repeats its values whatever the time. Otherwise, such a row was written twice.
    stream.keeps_copies = bool(shared.any() and same[~shared].mean() > 0.1 * same[shared].mean() > 0)
    stream.keeps_copies &= not (shared.any() and same[shared].mean() > 0.9 > 0.5 > same[~shared].mean())
    if not stream.keeps_copies:
        kept = ~(shared & same)
        steps, changes = steps[kept], changes[kept]
        times = times[np.append(True, kept)]
        shared, close = steps == 0, np.abs(steps) < CLOSE * _mean_step(times, SMOOTHED_ROWS[0])
    if shared.mean() > 0.2:
        counts = np.diff(np.flatnonzero(np.concatenate([[True], ~shared, [True]])))
        sample, lag = values[:20_000], int(np.median(counts))
        if (
            2 <= lag <= 12
            and len(sample) > 10 * lag
            and _changes(sample).mean() > 2.5 * _changes(sample, lag).mean()
        ):
            raise _interleaved(stream)
        ticks = steps[~shared]
        regular = (np.abs(ticks - np.median(ticks)) < 0.02 * np.median(ticks)).mean() >= 0.8
        stream.coarse = lag >= 3 and bool(regular or len(ticks) < 5)
    # Where times are irregular but true, the signal changes little over a short step.
    hurried = close.sum() >= max(3, 0.01 * len(close)) and changes[close].mean() > 0.6 * changes.mean()
    if not stream.coarse and (hurried or shared.sum() >= max(2, 0.001 * len(shared))):
        burst = len(close) / max(1, int((~close).sum()))
        stream.smoothing = int(np.clip(SMOOTHED_BURSTS * burst, *SMOOTHED_ROWS)) | 1


def _mean_step(times: np.ndarray, rows: int) -> float:
    """The step, averaged over stretches of ``rows`` that hold no gap."""
    steps = np.diff(times)
    if len(steps) and (usual := float(np.median(steps))) > 0 and (abs(steps / usual - 1) < 0.2).mean() > 0.98:
        return usual  # even runs with pauses between them, which are no bursts
    lag = max(1, min(rows, len(times) // 3))
    spans = times[lag:] - times[:-lag]
    spans = spans[spans > 0][:: len(spans) // 50_000 | 1]
    if not len(spans):
        return np.nan
    middle = np.quantile(spans, 0.5, method="lower")
    return float(spans[np.abs(spans / middle - 1) < 0.2].mean() / lag)


def period(stream: SensorStream) -> float:
    """The time from one sample to the next."""
    times = stream.times[:ESTIMATE_STEPS]
    if not stream.smoothing:
        return typical_step(times)
    rough = _mean_step(times, stream.smoothing)
    runs = sorted(np.split(times, _breaks(times, rough, LOST_PERIODS * rough, stream.smoothing)), key=len)[
        -20:
    ]
    runs = [run for run in runs if len(run) >= stream.smoothing // 3]
    slopes = [np.polyfit(np.arange(len(run)), run - run[0], 1)[0] for run in runs]
    fine = float(np.average(slopes, weights=[len(run) ** 2 for run in runs])) if runs else rough
    return fine if abs(fine / rough - 1) < 0.25 else rough


def spread_ticks(stream: SensorStream, findings: Findings) -> None:
    """Drop rows that were written twice, and space out the rows within each tick of a coarse clock."""
    repeated = np.flatnonzero(np.diff(stream.times) == 0) + 1
    if len(repeated) and not stream.keeps_copies and not stream.coarse:
        now, before = stream.values[repeated], stream.values[repeated - 1]
        copies = np.zeros(len(stream), bool)
        copies[repeated] = ((now == before) | np.isnan(now)).all(axis=1)
        findings.damage(Damage.REPEATED, stream.file, stream.lines[copies])
        stream.drop(copies)
    if not stream.coarse:
        return
    starts = np.flatnonzero(np.append(True, np.diff(stream.times) != 0))
    counts = np.diff(starts, append=len(stream))
    ticks = stream.times[starts]
    steps = np.append(np.diff(ticks), np.inf)
    regular = (steps > 0) & (steps <= 1.5 * np.median(steps[:-1]))
    opening = ~np.append(False, regular[:-1])
    full = regular & ~opening
    if not full.any():
        _ignore_times(stream, findings)
        return
    usual = steps[full].sum() / counts[full].sum()
    spacing = np.where(full, steps / counts, np.minimum(usual, np.where(steps > 0, steps, np.inf) / counts))
    ticks = np.where(opening & regular, ticks + steps - counts * spacing, ticks)
    within = np.arange(len(stream)) - np.repeat(starts, counts)
    stream.times = np.repeat(ticks, counts) + within * np.repeat(spacing, counts)
    findings.note(
        "the clock is coarser than the sampling, so each tick's rows are spread evenly.", stream.file
    )


def even_out(stream: SensorStream, findings: Findings) -> None:
    """Give samples that share a stamp or came in a burst times of their own, in seconds."""
    if stream.smoothing:
        edges = [0, *_breaks(stream.times, stream.period, stream.gap, stream.smoothing), len(stream)]
        stream.times = np.concatenate(
            [_smooth(stream.times[a:b], stream.smoothing) for a, b in pairwise(edges)]
        )
        findings.note(SPREAD, stream.file)
    elif len(shared := np.flatnonzero(np.diff(stream.times) == 0)):
        times = stream.times = stream.times.copy()
        for run in np.split(shared, np.flatnonzero(np.diff(shared) > 1) + 1):
            first, end = run[0], run[-1] + 2
            # They move to the side that has room for them.
            before = times[first] - times[first - 1] if first else 0
            after = times[end] - times[first] if end < len(times) else np.inf
            spacing = min(stream.period, max(before, after) / (end - first))
            times[first:end] += spacing * (np.arange(end - first) - (end - first - 1) * (before > after))
        findings.note(SPREAD, stream.file)


def _breaks(times: np.ndarray, step: float, gap: float, rows: int) -> list[int]:
    """The rows after a true gap or a step back. A pause that a burst makes up for is neither."""
    steps = np.diff(times)
    pauses = np.flatnonzero(steps > gap)
    delay = times - times[0] - np.arange(len(times)) * step
    least = delay[pauses + 1]
    for ahead in range(2, rows // 2 if len(pauses) else 0):
        least = np.minimum(least, delay[np.minimum(pauses + ahead, len(delay) - 1)])
    lost = pauses[least - delay[pauses] + step > gap]
    return (np.union1d(lost, np.flatnonzero(steps < -gap)) + 1).tolist()


def _smooth(times: np.ndarray, rows: int) -> np.ndarray:
    """A sample arrives late but never early, so the stamps above the average are held down to it in turn."""
    if len(times) < 3:
        return times
    held = smooth = times - times[0]
    for _ in range(SMOOTHINGS):
        held = np.minimum(held, smooth)
        smooth = _average(held, rows)
    return times[0] + _average(smooth, rows)


def _average(values: np.ndarray, rows: int) -> np.ndarray:
    """A moving average that ends in the straight lines which fit the first and last rows."""
    rows = min(rows, len(values))
    half, position = rows // 2, np.arange(rows) - (rows - 1) / 2
    head, tail = (
        end.mean() + position * (position @ end / (position @ position))
        for end in (values[:rows], values[-rows:])
    )
    if rows == len(values):
        return head
    trend = np.linspace(values[0], values[-1], len(values))  # Taken out, so that the sums stay small.
    sums = np.cumsum(np.append(0, values - trend))
    return np.concatenate(
        [head[:half], (sums[rows:] - sums[:-rows]) / rows + trend[half:-half], tail[-half:]]
    )
