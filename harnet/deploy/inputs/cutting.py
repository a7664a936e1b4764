"""Resample and cut a signal that arrives in pieces, with the result of doing it all at once."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from harnet.data.dataset import Notice
from harnet.data.quality.idle_zeros import MAY_REST_AT_ZERO
from harnet.data.resample import FILTER_PERIODS, MAX_UPSAMPLING, filter_steps, resample_span, resampled_length
from harnet.data.windows import Windows
from harnet.deploy.pipeline import Pipeline
from harnet.errors import HarnetError

#: Rates count as being in a simple ratio if that stays true for this many samples.
ENDLESS = 10**9
#: A window with a larger share of a sleeping device's zeros gets no label.
MOST_ZEROS = 0.25


@dataclass(frozen=True, eq=False)
class WindowSpan:
    """Samples at the model's rate whose windows are all new. ``first`` counts from the stretch's start."""

    first: int
    signal: np.ndarray
    labels: np.ndarray


class Cutter:
    """One stretch without gaps. It holds only the samples that later windows still need."""

    def __init__(self, model: Pipeline, rate: float) -> None:
        if model.rate > MAX_UPSAMPLING * rate:
            raise HarnetError(
                f"The data has {rate:g} Hz, and the model's {model.rate:g} Hz is more than {MAX_UPSAMPLING} "
                "times that. Check the rate and the unit of the times."
            )
        self._model = model
        self._rate = model.rate if math.isclose(rate, model.rate, rel_tol=1e-9) else rate
        self._steps = filter_steps(self._rate, model.rate, ENDLESS)
        # The incoming samples that the resampling filter sees to either side of a sample.
        reach = math.ceil(FILTER_PERIODS * max(1, rate / model.rate)) + 2
        self._margin = 0 if self._rate == model.rate else reach
        self._signals: list[np.ndarray] = []
        self._labels: list[np.ndarray] = []
        self.received = self._forgotten = self._next = 0
        self.cut_any = False

    def push(self, signal: np.ndarray, labels: np.ndarray, last: bool = False) -> WindowSpan | None:
        """Take more samples, and return those of the windows that they complete, if any."""
        model, ratio = self._model, self._model.rate / self._rate
        self._signals.append(signal)
        self._labels.append(labels)
        self.received += len(signal)
        first = self._next
        end = resampled_length(self.received - self._margin * (not last), self._rate, model.rate)
        if first + model.shortest > end or (model.segments and not last):
            return None
        span, self.cut_any = self._span(range(first, end)), True
        self._next += ((end - first - model.length) // model.step + 1) * model.step
        # What is kept starts where an incoming and a resampled sample coincide.
        needed = min(math.floor(self._next / ratio) - self._margin, self.received)
        spent = max(needed - needed % self._steps[1] - self._forgotten, 0)
        self._signals, self._labels = [self._signals[0][spent:].copy()], [self._labels[0][spent:].copy()]
        self._forgotten += spent
        return span

    def _span(self, new: range) -> WindowSpan:
        if len(self._signals) > 1:
            self._signals, self._labels = [np.concatenate(self._signals)], [np.concatenate(self._labels)]
        signal, labels, offset, target = self._signals[0], self._labels[0], self._forgotten, self._model.rate
        if self._rate == target:
            return WindowSpan(new.start, signal[new.start - offset :], labels[new.start - offset :])
        nearest = np.rint(np.arange(new.start, new.stop) * (self._rate / target)).astype(np.int64) - offset
        resampled = resample_span(signal, offset, new, self._rate, target, self._steps)
        return WindowSpan(new.start, resampled, labels[np.minimum(nearest, len(labels) - 1)])


def rate_notices(model: Pipeline, rate: float) -> list[Notice]:
    if math.isclose(rate, model.rate, rel_tol=1e-9):
        return []
    slow = (
        f"The data has {rate:g} Hz and the model was trained at {model.rate:g} Hz. "
        "Resampling cannot restore fast movement, so a model trained at that rate may do better."
    )
    resampled = Notice(f"The data was resampled from {rate:g} Hz to {model.rate:g} Hz.", "info")
    return [*[Notice(slow)] * (rate < 0.8 * model.rate), resampled]


def asleep(windows: Windows) -> np.ndarray:
    """For the windows of one bare signal, whether a device wrote zeros in place of readings during each."""
    data = windows.dataset
    kinds = [channel.modality for channel in data.channels]
    columns = [
        i
        for i, kind in enumerate(kinds)
        if kind == "acc" or not ({"acc"} & {*kinds} or kind in MAY_REST_AT_ZERO)
    ]
    if len(columns) < 3 or windows.lengths is not None:
        return np.zeros(len(windows), bool)
    (recording,) = data.recordings
    zeros = np.append(
        0, np.logical_and.reduce([recording.signal[:, column] == 0 for column in columns]).cumsum()
    )
    return zeros[windows.start + windows.length] - zeros[windows.start] > MOST_ZEROS * windows.length


def sleep_notice(windows: int | None) -> Notice:
    count = "Some windows" if windows is None else f"{windows:,} of the windows"
    return Notice(
        f"{count} hold runs of 0,0,0, as a sleeping device writes. They are a gap, and get no label."
    )
