"""Labelling samples as they arrive, with the result that the whole recording would get."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from harnet.data.dataset import Channel
from harnet.data.resample import FILTER_PERIODS, MAX_UPSAMPLING, RATIO_TERMS, resample_signal
from harnet.deploy.channels import as_samples, match_channels, unlabelled
from harnet.deploy.novelty import false_alarms
from harnet.deploy.pipeline import Pipeline
from harnet.deploy.predictions import label_table, reach, vote
from harnet.errors import HarnetError, check_number


class Stream:
    """One unbroken recording, taken in chunks of any size. ``Model.stream`` makes one.

    It holds only the samples and votes that later windows still need.
    """

    def __init__(
        self,
        model: Pipeline,
        smooth: int,
        unknown: bool | float,
        channels: Sequence[str | Channel],
        rate: float,
    ) -> None:
        check_number("rate", rate, at_least=model.rate / MAX_UPSAMPLING)
        self._model, self._smooth, self._false_alarms = model, smooth, false_alarms(unknown)
        self._before, self._after = reach(smooth)
        offered = [Channel(channel, "", "") if isinstance(channel, str) else channel for channel in channels]
        self._width, self._match = len(offered), match_channels(model.channels, offered)
        self._ratio = Fraction(model.rate / rate).limit_denominator(RATIO_TERMS)
        if not math.isclose(self._ratio, model.rate / rate, rel_tol=1e-12):
            raise HarnetError(
                f"A stream cannot be resampled from {rate:g} Hz to the model's {model.rate:g} Hz, since they "
                "are in no simple ratio. Give the sensor's nominal rate, or use predict."
            )
        self._rate = rate
        # The incoming samples that the resampling filter sees to either side of a sample.
        self._margin = 0 if self._ratio == 1 else math.ceil(FILTER_PERIODS * max(1, rate / model.rate)) + 2
        self._chunks = [np.empty((0, len(model.channels)), dtype=np.float32)]
        self._received = self._forgotten = self._classified = self._reported = 0
        self._label = np.empty(0, dtype=np.int64)
        self._shares = np.empty((0, len(model.labels)), dtype=np.float32)
        self._closed = False
        self._nothing = self._report(0)

    def push(self, samples: ArrayLike) -> pl.DataFrame:
        """Take ``[time, channel]``, or one sample, and return the windows whose labels are now final."""
        if self._closed:
            raise HarnetError("This stream is closed. Start another with model.stream().")
        chunk = self._match.apply(as_samples(samples, self._width))
        self._chunks.append(chunk)
        self._received += len(chunk)
        self._classify(math.floor((self._received - self._margin) * self._ratio))
        final = self._classified - self._after
        return self._report(final) if final > self._reported else self._nothing.clone()

    def close(self) -> pl.DataFrame:
        """End the recording, and return the windows that were still waiting for later samples."""
        self._closed = True
        self._classify(math.ceil(self._received * self._ratio))
        return self._report(self._classified)

    def _classify(self, available: int) -> None:
        """Classify the new windows within the first ``available`` samples at the model's rate."""
        model = self._model
        first = self._classified * model.step
        if first + model.length > available:
            return
        held = np.concatenate(self._chunks)
        signal = held if self._ratio == 1 else resample_signal(held, self._rate, model.rate)
        offset = int(self._forgotten * self._ratio)
        windows = model.cut(
            unlabelled(signal[first - offset : available - offset], model.channels, model.rate)
        )
        label, shares = model.classify(windows, self._false_alarms)
        self._label, self._shares = (
            np.concatenate([self._label, label]),
            np.concatenate([self._shares, shares]),
        )
        self._classified += len(windows)

        # What is kept starts where an incoming and a resampled sample coincide.
        needed = min(math.floor(self._classified * model.step / self._ratio) - self._margin, self._received)
        keep_from = max(needed - needed % self._ratio.denominator, self._forgotten)
        self._chunks, self._forgotten = [held[keep_from - self._forgotten :].copy()], keep_from

    def _report(self, final: int) -> pl.DataFrame:
        """The windows before number ``final`` that have not been returned yet."""
        model, oldest = self._model, self._classified - len(self._label)
        numbers = np.arange(self._reported, max(final, self._reported))
        label, confidence = vote(self._label, self._shares, np.zeros_like(self._label), self._smooth)
        self._reported += len(numbers)
        spent = max(0, self._reported - self._before - oldest)
        self._label, self._shares = self._label[spent:], self._shares[spent:]
        start, rows = numbers * model.step / model.rate, numbers - oldest
        table = label_table(start, model.length / model.rate, model.labels, label[rows], confidence[rows])
        return table.with_columns(simulated=True) if model.simulated else table
