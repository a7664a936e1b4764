"""Finding a model's channels in new data."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from harnet.data.dataset import UNLABELLED, Channel, Dataset, Notice, Recording
from harnet.data.physical import FACTORS, conversion, quantity, unit_named
from harnet.data.table.meaning.channels import DEFAULT_UNIT
from harnet.errors import HarnetError
from harnet.text import listing

#: The unit of channels whose names give no body site.
UNNAMED_SITES = ("", DEFAULT_UNIT)
#: Readings that are this many times larger or smaller than in training suggest another physical unit.
SUSPECT_SCALE = 4.0


@dataclass(frozen=True, eq=False)
class Match:
    """For each of a model's channels, its column in the data and the factor that gives the model's unit."""

    columns: list[int]
    factors: np.ndarray
    notices: tuple[Notice, ...]

    def apply(self, signal: np.ndarray) -> np.ndarray:
        """``[time, data's channel]`` to a new ``[time, model's channel]``."""
        return signal.take(self.columns, axis=1) * self.factors


def match_channels(wanted: Sequence[Channel], offered: Sequence[Channel]) -> Match:
    """Match by name, then by unit, modality and axis. A lone sensor without a site stands for any one."""
    rules: list[Callable[[Channel], Hashable]] = [
        lambda channel: channel.name,
        lambda channel: channel.name.strip().casefold(),
        lambda channel: (channel.unit.casefold(), channel.modality, channel.axis) if channel.axis else None,
    ]
    sites = [{channel.unit for channel in channels} for channels in (wanted, offered)]
    if len(sites[0]) == len(sites[1]) == 1 and (sites[0] | sites[1]) & set(UNNAMED_SITES):
        rules.append(lambda channel: (channel.modality, channel.axis) if channel.axis else None)
    found: dict[int, int] = {}
    for rule in rules:
        keys = [rule(channel) for channel in offered]
        for index, channel in enumerate(wanted):
            key = rule(channel)
            if index not in found and key is not None and keys.count(key) == 1:
                column = keys.index(key)
                if column not in found.values() and not _other_kind(channel, offered[column]):
                    found[index] = column
    if missing := [channel.name for index, channel in enumerate(wanted) if index not in found]:
        raise HarnetError(
            f"The model needs channels that the data lacks: {listing(missing, 60)}. The data has: "
            f"{listing((channel.name for channel in offered), 60)}. Rename the columns, say what "
            "they are with data.channels= or data.unit=, or train a model without them (sensors.units=)."
        )
    columns = [found[index] for index in range(len(wanted))]
    pairs = [(channel, offered[column]) for channel, column in zip(wanted, columns, strict=True)]
    return Match(columns, np.array([_factor(*pair) for pair in pairs], dtype=np.float32), _notices(pairs))


def _other_kind(wanted: Channel, offered: Channel) -> bool:
    """Whether equal names, such as ``x``, hide different kinds of sensor."""
    kinds = {wanted.modality, offered.modality}
    return len(kinds) == 2 and all(quantity(kind) in FACTORS for kind in kinds)


def _factor(wanted: Channel, offered: Channel) -> float:
    if not (wanted.physical_unit and offered.physical_unit) or wanted.physical_unit == offered.physical_unit:
        return 1.0
    target, source = (conversion(wanted.modality, unit_named(c.physical_unit)) for c in (wanted, offered))
    if target is None or source is None:
        raise HarnetError(
            f"The model takes {wanted.name} in {wanted.physical_unit}, and the data's "
            f"{offered.physical_unit} cannot be converted. Give the factor with data.physical_units=."
        )
    return source[0] / target[0]


def _notices(pairs: Sequence[tuple[Channel, Channel]]) -> tuple[Notice, ...]:
    renamed = [f"{theirs.name} for {own.name}" for own, theirs in pairs if own.name != theirs.name]
    sites = dict.fromkeys(
        f"{theirs.unit} for {own.unit}"
        for own, theirs in pairs
        if own.unit.casefold() != theirs.unit.casefold() and not {own.unit, theirs.unit} & set(UNNAMED_SITES)
    )
    unstated = [own.name for own, theirs in pairs if bool(own.physical_unit) != bool(theirs.physical_unit)]
    return tuple(
        Notice(message.format(listing(names)), level)
        for message, names, level in (
            ("Channels were matched by what they measure: {}.", renamed, "info"),
            ("Channels have the model's names but other body sites: {}.", sites, "warning"),
            ("The data and the model are taken to share the physical units of {}.", unstated, "info"),
        )
        if names
    )


def in_file_order(dataset: Dataset) -> list[Channel]:
    """The channels in the order of their columns, where each came from a column of its own."""
    by_role = {f"channel {channel.name}": channel for channel in dataset.channels}
    ordered = [by_role[role] for role in dict.fromkeys(dataset.roles.values()) if role in by_role]
    return ordered if len(ordered) == len(dataset.channels) else list(dataset.channels)


def typical_gravity(dataset: Dataset) -> float:
    """The median size of an accelerometer's reading, which is about 1 g whatever the wearer does."""
    columns = [index for index, channel in enumerate(dataset.channels) if channel.modality == "acc"]
    if not dataset.recordings or not columns or len(columns) % 3:
        return 0.0
    stride = max(1, sum(len(recording.signal) for recording in dataset.recordings) // 100_000)
    readings = np.concatenate([recording.signal[::stride, columns] for recording in dataset.recordings])
    return float(np.median(np.sqrt(3 * np.square(readings, dtype=np.float64).mean(axis=1))))


def check_gravity(dataset: Dataset, trained: float) -> list[Notice]:
    """Warn of accelerations in another physical unit than in training, which no header may have stated."""
    seen = typical_gravity(dataset)
    if not trained or trained / SUSPECT_SCALE < seen < trained * SUSPECT_SCALE:
        return []
    message = (
        f"Accelerations are typically {seen:.3g} here and were {trained:.3g} in training, so the labels are "
        "probably wrong. State the data's unit, as in +data.physical_units.acc=g."
    )
    return [Notice(message)]


def as_samples(samples: ArrayLike, width: int) -> np.ndarray:
    """``[time, channel]``, or one sample, as finite float32."""
    try:
        with np.errstate(over="ignore"):
            signal = np.asarray(samples, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise HarnetError(f"Samples must be an array of numbers, [time, {width}].") from error
    signal = signal.reshape(-1, width) if signal.shape in ((width,), (0,)) else signal
    if signal.ndim != 2 or signal.shape[1] != width:
        raise HarnetError(f"Samples must have the shape [time, {width}], not {list(signal.shape)}.")
    if not np.isfinite(signal).all():
        raise HarnetError("The samples hold NaN or infinite values. Fill them, or end the recording there.")
    return signal


def unlabelled(signal: np.ndarray, channels: tuple[Channel, ...], rate: float) -> Dataset:
    """Bare samples as a data set."""
    recording = Recording("samples", signal, np.full(len(signal), UNLABELLED, dtype=np.int32))
    return Dataset("samples", channels, rate, (), (recording,))
