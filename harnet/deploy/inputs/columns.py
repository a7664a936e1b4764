"""Identify the columns of arrays and of a stream's samples, which pass through no reader."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from harnet.data.dataset import Channel, Dataset, Notice
from harnet.data.frames import has_names
from harnet.deploy.inputs.channels import Match, channel_named, find_channels, match_channels, with_units
from harnet.deploy.inputs.infer_units import SEARCHED_SAMPLES, column_order, infer_units, unlabelled
from harnet.deploy.pipeline import Pipeline
from harnet.errors import HarnetError
from harnet.text import listing


def goes_by_position(model: Pipeline, frame: pl.DataFrame) -> bool:
    """Whether a table's names say nothing: no one gave them, or they tell of no sensor and fit no channel."""
    if model.known_headers and set(model.known_headers) <= set(frame.columns):
        return False
    if not has_names(frame):
        return True
    offered = [channel_named(name, {}) for name in frame.columns]
    silent = not any(channel.modality for channel in offered) and not find_channels(model.channels, offered)
    return silent and frame.width == len(model.channels) and all(kind.is_numeric() for kind in frame.dtypes)


class Columns:
    """Which columns are which of a model's channels.

    Args:
        channels: What they are, by position. Without it they are the model's, in one of its two orders.
        frame: The first samples, if they came as a table. Names that say something win over positions.
    """

    def __init__(
        self,
        model: Pipeline,
        channels: Sequence[str | Channel] | None,
        physical_units: Mapping[str, Any] | None,
        frame: pl.DataFrame | None = None,
    ) -> None:
        if isinstance(channels, str | Mapping):
            raise HarnetError(f"channels must list a name for each column, not {channels!r}.")
        self._model, self._units, self._notices = model, physical_units, []
        known = {channel.name: channel for channel in model.channels} | model.known_headers
        self._offered: Sequence[Channel] = [
            channel_named(c, known) if isinstance(c, str) else c for c in channels or ()
        ]
        self.names: list[str] = []
        if frame is not None and not goes_by_position(model, frame):
            given = {c.name: c for c in channels or () if isinstance(c, Channel)}
            offered = [channel_named(name, known) for name in frame.columns]
            offered = [
                given.get(name) or given.get(c.name, c)
                for name, c in zip(frame.columns, offered, strict=True)
            ]
            # Names that fit no channel of the model are what ``channels`` is there to replace.
            if not self._offered or find_channels(model.channels, offered):
                used = match_channels(model.channels, offered).columns
                self.names, self._offered = [frame.columns[c] for c in used], [offered[c] for c in used]
        elif frame is not None and has_names(frame) and not self._offered:
            message = f"The columns {listing(frame.columns)} are none of the model's, so they go by position."
            self._notices.append(Notice(message))
        self.width = len(self._offered or model.channels)
        match_channels(model.channels, with_units(self._offered or model.channels, physical_units)[0])

    def samples(self, given: Any) -> np.ndarray:
        """``[time, column]`` as finite float32, from that or from one sample."""
        if isinstance(given, pl.DataFrame):
            given = (given[self.names] if self.names else given).to_numpy()
        try:
            with np.errstate(over="ignore"):
                signal = np.asarray(given, dtype=np.float32)
        except (TypeError, ValueError) as error:
            raise HarnetError(f"Samples must be an array of numbers, [time, {self.width}].") from error
        signal = signal.reshape(-1, self.width) if signal.shape in ((self.width,), (0,)) else signal
        if signal.ndim != 2 or signal.shape[1] != self.width:
            raise HarnetError(f"Samples must have the shape [time, {self.width}], not {list(signal.shape)}.")
        if not np.isfinite(signal).all():
            raise HarnetError(
                "The samples hold NaN or infinite values. Fill them, or end the recording there."
            )
        return signal

    def resolve(self, signal: np.ndarray, rate: float) -> tuple[Dataset, Match]:
        """These samples as a data set, and the way from such samples to the model's channels and units."""
        model, offered, notices = self._model, self._offered, list(self._notices)
        if not offered:
            offered, said = column_order(model, signal, rate, self._units)
            notices += said
        offered, (factors, offsets) = with_units(offered, self._units)
        dataset, match = unlabelled(signal, offered, rate), match_channels(model.channels, offered)
        if self._units:
            head = unlabelled(signal[:SEARCHED_SAMPLES] * factors + offsets, offered, rate)
            match = infer_units(model, head, match)
            shift = offsets[match.columns] * match.factors
            match = replace(match, factors=match.factors * factors[match.columns], offsets=shift)
        else:
            match = infer_units(model, dataset, match)
        # The model's own units are assumed for bare samples, and not stated by them.
        told = (
            offered
            if self._offered
            else with_units([replace(c, physical_unit="") for c in offered], self._units)[0]
        )
        return dataset, replace(
            match, offered=tuple(told[c] for c in match.columns), notices=(*notices, *match.notices)
        )
