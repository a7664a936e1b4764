"""Count the cycles of a periodic movement, such as steps, repetitions or strokes, without training."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from harnet.errors import HarnetError, check_number

#: Signals are worked on at this rate, in Hz.
RATE = 25.0
SHORTEST_PERIOD, LONGEST_PERIOD = 0.25, 12.0
FEWEST_CYCLES, FEWEST_STEPS = 2, 4
#: A long signal's period is found anew in pieces of about this length, and their counts add up.
PIECE_SECONDS = 100.0
#: The autocorrelation after one period from which a signal counts as periodic.
LEAST_REGULARITY = 0.3
#: Or the correlation of one cycle with the next. Both are raised by ``CHANCE`` over the number of cycles.
LEAST_LIKENESS, CHANCE = 0.55, 0.6
#: The percentile at which knocks are cut off.
CLIPPED = 2
#: A shorter period is preferred if its autocorrelation is at least this proportion of the highest.
NEARLY_AS_REGULAR = 0.7
#: The magnitude of an acceleration has a cycle for each step, wherever the sensor is worn.
STEP_PERIODS, STEP_POWER = (0.25, 0.85), 0.3
#: A peak counts if its prominence is this proportion of a typical cycle's.
LEAST_PROMINENCE = 0.35
#: Movement, as a proportion of the signal's size, below which there is only noise.
STILL = 0.015


@dataclass(frozen=True)
class Count:
    """The cycles in a signal.

    Args:
        count: Their number.
        cadence: Cycles a minute, while they go on.
        cycle: ``step`` for each footfall of a gait, which is half a stride. Otherwise ``repetition``, the
            whole movement there and back.
    """

    count: int
    cadence: float
    cycle: str


def count_cycles(signal: np.ndarray, rate: float) -> Count | None:
    """Count the steps, repetitions or strokes in one bout.

    Args:
        signal: ``[time]`` or ``[time, axis]``, best an accelerometer's three axes with gravity, in any
            physical unit.
        rate: The sampling rate in Hz.

    Returns:
        The count and the cadence, or ``None`` if the signal is not periodic.

    Examples:
        >>> harnet.count_cycles(1 - np.cos(2 * np.pi * 0.5 * np.arange(1000) / 50), rate=50).count
        10
    """
    check_number("rate", rate, above=0)
    x = np.asarray(signal, np.float64)
    if x.ndim not in (1, 2) or not np.isfinite(x).all():
        raise HarnetError(
            f"count_cycles takes finite numbers [time] or [time, axis]; these are {list(x.shape)}."
        )
    if len(x) < max(FEWEST_CYCLES * SHORTEST_PERIOD * rate, 12):
        return None
    x = _at_working_rate(x.reshape(len(x), -1), rate)
    pieces = np.array_split(x, max(1, round(len(x) / RATE / PIECE_SECONDS)))
    found = [(*own, len(piece)) for piece in pieces if (own := _peaks(piece))]
    if 2 * sum(length for *_, length in found) < len(x):
        return None
    gaps = np.concatenate([np.diff(peaks) for peaks, _, _ in found]) / RATE
    cycles = [cycle for _, cycle, _ in found]
    usual = gaps[gaps < 1.5 * np.median(gaps)]
    return Count(
        sum(len(peaks) for peaks, *_ in found), 60 / float(usual.mean()), max(cycles, key=cycles.count)
    )


def _at_working_rate(x: np.ndarray, rate: float) -> np.ndarray:
    x = _filtered(x, 0.4 * RATE, "lowpass", rate) if rate > 1.2 * RATE else x
    times = np.arange(0, (len(x) - 1) / rate, 1 / RATE)
    return np.stack([np.interp(times, np.arange(len(x)) / rate, column) for column in x.T], 1)


def _filtered(x: np.ndarray, edges: float | tuple[float, float], kind: str, rate: float = RATE) -> np.ndarray:
    from scipy.signal import butter, sosfiltfilt

    padding = min(len(x) - 1, round(rate / np.min(edges)))
    return sosfiltfilt(
        butter(2, edges, kind, fs=rate, output="sos"), x, axis=0, padtype="even", padlen=padding
    )


def _period(x: np.ndarray, shortest: float, longest: float) -> tuple[float, float] | None:
    """The period of ``x[time, axis]`` in seconds, and its autocorrelation there."""
    from scipy.signal import find_peaks

    spectrum = np.abs(np.fft.rfft(x - x.mean(0), 2 * len(x), axis=0)) ** 2
    correlation = np.fft.irfft(spectrum.sum(1))[: int(min(longest * RATE, len(x) / 1.6)) + 2]
    correlation /= correlation[0] or 1
    lags, _ = find_peaks(correlation, prominence=0.1)
    kept = (lags >= shortest * RATE) & (correlation[lags] > 0)
    if not kept.any():
        return None
    lags, heights = lags[kept], correlation[lags[kept]]
    first = int(np.argmax(heights >= NEARLY_AS_REGULAR * heights.max()))
    return lags[first] / RATE, float(heights[first] / (1 - lags[first] / len(x)))


def _peaks(x: np.ndarray) -> tuple[np.ndarray, str] | None:
    """The samples at which the cycles peak, and what a cycle is."""
    if len(x) < 16:
        return None
    steps = _steps(np.linalg.norm(x, axis=1)) if x.shape[1] == 3 else None
    x = x.clip(*np.percentile(x, (CLIPPED, 100 - CLIPPED), axis=0))
    moving = _filtered(x, (0.5 / LONGEST_PERIOD, 1 / SHORTEST_PERIOD), "bandpass")
    found = _period(moving, SHORTEST_PERIOD, LONGEST_PERIOD)
    # A gait repeats after a step or a stride. What repeats only after more is a slower movement with jolts.
    if steps is not None and not (
        found and found[1] >= LEAST_REGULARITY and found[0] * RATE > 2.5 * np.median(np.diff(steps))
    ):
        return steps, "step"
    if (
        found is None
        or np.sqrt(moving.var(0).sum()) <= STILL * np.linalg.norm(x.mean(0)) + 1e-9 * np.abs(x).max()
    ):
        return None
    period = found[0]
    band = _filtered(x, (0.4 / period, 1.4 / period), "bandpass")
    main = band @ np.linalg.eigh(band.T @ band)[1][:, -1]
    # A repetition leaves the resting position and comes back, so it peaks away from where the bout starts and
    # ends.
    ends = max(1, round(period * RATE / 8))
    main *= -1 if main[:ends].mean() + main[-ends:].mean() > 0 else 1
    peaks = _prominent(main, period)
    if len(peaks) < FEWEST_CYCLES:
        return None
    # A few slow cycles arise by chance, so they must be more alike. Tiring blurs the autocorrelation.
    regular = found[1] >= LEAST_REGULARITY + CHANCE / len(peaks)
    return (
        (peaks, "repetition")
        if regular or _likeness(moving, peaks) >= LEAST_LIKENESS + CHANCE / len(peaks)
        else None
    )


def _likeness(x: np.ndarray, peaks: np.ndarray) -> float:
    """The median correlation of each cycle with the next, once they are stretched to one length."""
    if len(peaks) < 3:
        return 0.0
    cycles = np.stack([x[np.linspace(start, end, 24).round().astype(int)] for start, end in pairwise(peaks)])
    cycles = (cycles - cycles.mean(1, keepdims=True)).reshape(len(cycles), -1)
    cycles /= np.linalg.norm(cycles, axis=1, keepdims=True) + 1e-30
    return float(np.median((cycles[1:] * cycles[:-1]).sum(1)))


def _steps(magnitude: np.ndarray) -> np.ndarray | None:
    """The footfalls, if much of the magnitude's power lies at a regular pace of walking or running."""
    wave = _filtered(magnitude, (0.3, 5.0), "bandpass")
    if wave.std() < 3 * STILL * magnitude.mean():
        return None
    power, frequency = (
        np.abs(np.fft.rfft(wave * np.hanning(len(wave)))) ** 2,
        np.fft.rfftfreq(len(wave), 1 / RATE),
    )
    paces = frequency[(frequency >= 1 / STEP_PERIODS[1]) & (frequency <= 1 / STEP_PERIODS[0])]
    if not len(paces):
        return None
    near = np.array([power[abs(frequency / pace - 1) < 0.1].sum() for pace in paces]) / power.sum()
    period = 1 / paces[near.argmax()]
    if near.max() < STEP_POWER:
        return None
    wave = _filtered(magnitude, (0.6 / period, 1.4 / period), "bandpass")
    repeats = _period(_filtered(magnitude, (0.3, 5.0), "bandpass")[:, None], 0.8 * period, 2.4 * period)
    peaks = _prominent(wave, period, 0.2)
    return peaks if repeats and repeats[1] >= LEAST_REGULARITY and len(peaks) >= FEWEST_STEPS else None


def _prominent(wave: np.ndarray, period: float, least: float = LEAST_PROMINENCE) -> np.ndarray:
    from scipy.signal import find_peaks

    peaks, found = find_peaks(wave, distance=max(1, 0.55 * period * RATE), prominence=0)
    return (
        peaks[found["prominences"] >= least * np.percentile(found["prominences"], 70)]
        if len(peaks)
        else peaks
    )
