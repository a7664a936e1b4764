"""Find a model's channels in new data."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harnet.data.dataset import Channel, Dataset, Notice
from harnet.data.physical_units import (
    FACTORS,
    STANDARD,
    conversion,
    modality_measured_in,
    quantity,
    stated_conversion,
    unit_named,
)
from harnet.data.table.names import signal_named
from harnet.data.table.schema.channels import DEFAULT_UNIT, described, make_channel
from harnet.errors import HarnetError, check_choice
from harnet.text import listing

#: The unit of channels whose names give no body site.
UNNAMED_SITES = ("", DEFAULT_UNIT)


@dataclass(frozen=True, eq=False)
class Match:
    """For each of a model's channels, its column in the data and the factor that gives the model's unit.

    Args:
        offered: What the data says that each of those columns is.
    """

    columns: list[int]
    factors: np.ndarray
    offered: tuple[Channel, ...]
    notices: tuple[Notice, ...]
    offsets: np.ndarray | None = None

    def apply(self, signal: np.ndarray) -> np.ndarray:
        """``[time, data's channel]`` to a new ``[time, model's channel]``."""
        scaled = signal.take(self.columns, axis=1) * self.factors
        return scaled if self.offsets is None else scaled + self.offsets


class MissingChannels(HarnetError):
    """The data lacks some of a model's channels."""


def match_channels(wanted: Sequence[Channel], offered: Sequence[Channel]) -> Match:
    """Match by name, then by unit, modality and axis. A lone sensor without a site stands for any one."""
    found = find_channels(wanted, offered)
    if missing := [channel.name for index, channel in enumerate(wanted) if index not in found]:
        raise MissingChannels(
            f"The model needs channels that the data lacks: {listing(missing, 60)}. The data has: "
            f"{listing((channel.name for channel in offered), 60)}. Rename the columns, say what "
            "they are with data.channels= or data.unit=, or train a model without them (sensors.units=)."
        )
    columns = [found[index] for index in range(len(wanted))]
    pairs = [(channel, offered[column]) for channel, column in zip(wanted, columns, strict=True)]
    factors = np.array([_factor(*pair) for pair in pairs], dtype=np.float32)
    return Match(columns, factors, tuple(theirs for _, theirs in pairs), _notices(pairs))


def find_channels(wanted: Sequence[Channel], offered: Sequence[Channel]) -> dict[int, int]:
    """The position among ``offered`` of each wanted channel that is there, by its own position."""
    rules: list[Callable[[Channel], Hashable]] = [
        lambda channel: channel.name,
        lambda channel: channel.name.strip().casefold(),
        lambda channel: (channel.unit.casefold(), channel.modality, channel.axis) if channel.axis else None,
    ]
    sites = [{channel.unit for channel in channels if channel.modality} for channels in (wanted, offered)]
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
    return found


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
    unstated = [own.name for own, theirs in pairs if own.physical_unit and not theirs.physical_unit]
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


def is_renamed(channel: Channel, header: str) -> bool:
    """Whether it took a setting, and not only the header, to tell what this channel is."""
    said = signal_named(header)
    if not (said.axis or said.modality):
        return channel.axis != described(None, header).axis
    kind = said.modality or ("acc" if quantity(channel.modality) == "acc" else "")
    other_site = bool(said.site) and said.site != channel.unit
    return said.axis != channel.axis or quantity(kind) != quantity(channel.modality) or other_site


def channel_named(name: str, known: Mapping[str, Channel]) -> Channel:
    """What a column in memory holds: as it did in training, if ``known`` has its name, or by its name."""
    said = signal_named(name)
    if name in known:
        return replace(known[name], physical_unit=said.unit)
    if not (said.axis and (said.modality or name.strip().casefold() == said.axis or said.site or said.unit)):
        return Channel(name, "", "")
    modality = said.modality or modality_measured_in(said.unit) or "acc"
    return make_channel(said.site or DEFAULT_UNIT, modality, said.axis, said.unit)


def with_units(
    channels: Sequence[Channel], stated: Mapping[str, Any] | None
) -> tuple[list[Channel], np.ndarray]:
    """The channels after ``physical_units``, and the ``[2, channel]`` factors and offsets that get there."""
    if not isinstance(stated, Mapping | None):
        raise HarnetError(f"physical_units must be a mapping such as {{'acc': 'g'}}, not {stated!r}.")
    stated, converted, conversions = stated or {}, [], []
    modalities = {channel.modality for channel in channels if channel.modality}
    for modality in stated:
        check_choice(
            "modality in physical_units", modality, sorted(modalities | set(map(quantity, modalities)))
        )
    for channel in channels:
        given = stated.get(channel.modality, stated.get(quantity(channel.modality)))
        known = None if given is None else stated_conversion(channel.modality, given)
        unit = STANDARD.get(quantity(channel.modality), "") if known else ""
        converted.append(channel if given is None else replace(channel, physical_unit=unit))
        conversions.append(known or (1.0, 0.0))
    return converted, np.array(conversions, np.float32).T
