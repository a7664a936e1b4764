"""Changing the sampling rate without aliasing."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from harnet.data.dataset import Dataset, Notice
from harnet.errors import HarnetError, check_number

MAX_UPSAMPLING = 100
FILTER_PERIODS = 20  # The filter's reach to either side, in samples of the lower rate.
CUTOFF = 0.9  # Of the lower Nyquist frequency, so that the stop band starts there.
KAISER_BETA = 6.5
RATIO_TERMS = 200


def resample_signal(signal: np.ndarray, rate: float, target: float) -> np.ndarray:
    """``signal[time, channel]`` at ``target`` Hz, starting at the same moment and lasting as long."""
    length = resampled_length(len(signal), rate, target)
    return resample_span(signal, 0, range(length), rate, target, filter_steps(rate, target, length))


def filter_steps(rate: float, target: float, length: int) -> tuple[int, int, bool]:
    """The factors up and down for ``length`` new samples, and whether they give exactly the target rate."""
    ratio = Fraction(target / rate).limit_denominator(RATIO_TERMS * math.ceil(rate / target))
    exact = abs(float(ratio) * rate / target - 1) * length < 1e-3
    # Rates in no simple ratio are oversampled, after which straight lines between samples lose little.
    up, down = (ratio.numerator, ratio.denominator) if exact else (math.ceil(8 * min(1, target / rate)), 1)
    return up, down, exact


def resample_span(
    signal: np.ndarray, offset: int, span: range, rate: float, target: float, steps: tuple[int, int, bool]
) -> np.ndarray:
    """The new samples ``span`` from the old ones since number ``offset``, a multiple of the factor down."""
    from scipy.ndimage import convolve1d
    from scipy.signal import resample_poly

    if len(signal) <= 1:
        return np.repeat(signal, len(span), axis=0).astype(np.float32)
    up, down, exact = steps
    period = up * max(1.0, rate / target)
    reach = math.ceil(FILTER_PERIODS * period)
    taps = np.sinc(np.arange(-reach, reach + 1) * CUTOFF / period) * np.kaiser(2 * reach + 1, KAISER_BETA)
    for phase in range(up):  # Each phase passes a constant unchanged, or gravity would gain a ripple.
        taps[phase::up] /= taps[phase::up].sum()

    result = np.empty((len(span), signal.shape[1]), np.float32)
    for channel in range(signal.shape[1]):
        values = signal[:, channel].astype(np.float64)
        if up == down:  # resample_poly would skip the filter
            filtered = convolve1d(values, taps, mode="nearest")
        else:
            filtered = resample_poly(values, up, down, window=taps / up, padtype="edge")
        if exact:
            filtered = filtered[span.start - offset * up // down :]
        else:
            positions = np.arange(span.start, span.stop) * (up * rate / target) - offset * up
            below = np.minimum(positions.astype(np.int64), len(filtered) - 2)
            filtered = filtered[below] + np.minimum(positions - below, 1) * np.diff(filtered)[below]
        result[:, channel] = filtered[: len(span)]
    return result


def resample_labels(labels: np.ndarray, rate: float, target: float) -> np.ndarray:
    """For each sample of ``resample_signal``, the label of the nearest old one."""
    nearest = np.rint(np.arange(resampled_length(len(labels), rate, target)) * (rate / target)).astype(
        np.int64
    )
    return labels[np.minimum(nearest, len(labels) - 1)]


def resampled_length(samples: int, rate: float, target: float) -> int:
    return math.ceil(samples * target / rate - 1e-9)


def resample_dataset(dataset: Dataset, rate: float) -> Dataset:
    """The same recordings at ``rate`` Hz."""
    check_number("data.resample", rate, above=0)
    if math.isclose(rate, dataset.rate, rel_tol=1e-9):
        return dataset
    if rate > MAX_UPSAMPLING * dataset.rate:
        raise HarnetError(
            f"{dataset.name} is sampled at {dataset.rate:g} Hz, and {rate:g} Hz is more than "
            f"{MAX_UPSAMPLING} times that. Check data.resample, data.rate and data.time_unit."
        )
    recordings = [
        replace(
            recording,
            signal=resample_signal(recording.signal, dataset.rate, rate),
            labels=resample_labels(recording.labels, dataset.rate, rate),
        )
        for recording in dataset.recordings
    ]
    segment = dataset.segment_samples
    if segment is not None:
        # Rounded down, so that a recording of one segment still holds a window.
        segment = max(1, math.floor(segment * rate / dataset.rate + 1e-9))
    notice = Notice(f"{dataset.name} was resampled from {dataset.rate:g} Hz to {rate:g} Hz.", "info")
    return replace(
        dataset,
        rate=float(rate),
        recordings=tuple(recordings),
        segment_samples=segment,
        notices=(*dataset.notices, notice),
    )
