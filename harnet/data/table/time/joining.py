"""Deciding which streams are the sensors of one recording."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import PurePosixPath

from harnet.data.dataset import Channel
from harnet.data.table.findings import Findings, some
from harnet.data.table.schema.channels import DEFAULT_UNIT, canonical_order, make_channel
from harnet.data.table.schema.streams import SensorStream
from harnet.errors import HarnetError

Group = list[SensorStream]
PAIRING = (
    "If each file is one sensor, say which belong together, as in \"data.pattern='{recording}_{unit}.csv'\"."
)


def join_streams(
    streams: Sequence[SensorStream], unit: str | None, findings: Findings
) -> tuple[list[Group], list[Channel]]:
    """The streams of each recording, and the channels that every recording has."""
    by_identity: dict[object, Group] = defaultdict(list)
    for stream in streams:
        by_identity[stream.identity, stream.subject, stream.trial].append(stream)
    placed = any(
        len({stream.place for stream in group if stream.place}) > 1 for group in by_identity.values()
    )
    _settle_channels(streams, placed, unit, findings)

    by_folder: dict[object, list[Group]] = defaultdict(list)
    for group in by_identity.values():
        first = group[0]
        key = PurePosixPath(first.file).parent, first.identity[1:], first.subject, first.trial
        by_folder[key] += [group] if _complementary(group) else _by_file(group)
    groups = []
    for neighbours in by_folder.values():
        # Files of one folder that have no channel in common are one recording, whatever they are called.
        together = [stream for group in neighbours for stream in group]
        alike = not placed or len({bool(stream.place) for stream in together}) == 1
        groups += [together] if alike and _complementary(together) else neighbours

    for group in groups:
        if not _complementary(group):
            raise HarnetError(
                f"{group[0].file} gives the same channel twice. Check data.sensor and data.channels."
            )
        _share_epoch(group)
    return _with_common_channels(groups, findings)


def _share_epoch(group: Group) -> None:
    """Files whose times count from different moments are put on the earliest one's clock."""
    epochs = [stream.epoch for stream in group if stream.epoch is not None]
    if len(epochs) == len(group) and len(set(epochs)) > 1:
        for stream, epoch in zip(group, epochs, strict=True):
            shift, stream.epoch = epoch - min(epochs), min(epochs)
            stream.times, stream.origin = stream.times + shift, stream.origin + shift


def _with_common_channels(groups: list[Group], findings: Findings) -> tuple[list[Group], list[Channel]]:
    """The channels that most recordings have. The odd one that lacks some is skipped.

    Where that would cost half of them, as with two makes of phone, the channels that all have are kept.
    """
    channel_sets = [frozenset(channel for stream in group for channel in stream.channels) for group in groups]
    counts = Counter(channel_sets)
    usual = max(counts, key=lambda channels: (counts[channels], len(channels)))
    odd = [(group, own) for group, own in zip(groups, channel_sets, strict=True) if not own >= usual]
    many = len(odd) > 1 and 2 * len(odd) >= len(groups)
    if many and len(shared := usual.intersection(*channel_sets)) >= 3:
        usual = shared
    elif many:
        raise HarnetError(
            f"{title(odd[0][0])} lacks {_named(usual - odd[0][1])}, which "
            f"{title(groups[channel_sets.index(usual)])} has. Choose files with data.files or shared columns "
            f"with data.channels. {PAIRING} If the body parts in the paths are not where sensors were worn, "
            "set data.sensor=none."
        )
    kept = []
    for group, own in zip(groups, channel_sets, strict=True):
        if not own >= usual:
            empty = any(stream.has_dead_channels for stream in group)
            lack = f"{_named(usual - own)}, which the others have, are {'empty' if empty else 'missing'}"
            findings.damaged_file(
                f"skipped, because {lack}. data.channels or data.files can choose what all have. {PAIRING}",
                title(group),
            )
            continue
        if own > usual:
            findings.warn(
                f"{_named(own - usual)} left out, because half the recordings or more lack them.",
                title(group),
            )
        kept.append([stream for stream in group if usual & set(stream.channels)])
    return kept, sorted(usual, key=canonical_order)


def _named(channels: frozenset[Channel]) -> str:
    return some(channel.name for channel in sorted(channels, key=canonical_order))


def title(group: Group) -> str:
    """The files of a recording."""
    files = list(dict.fromkeys(stream.file for stream in group))
    return " + ".join(files) if len(files) <= 2 else f"{files[0]} + {len(files) - 1} more"


def _complementary(streams: Group) -> bool:
    channels = [channel for stream in streams for channel in stream.channels]
    return len({channel.name for channel in channels}) == len(channels)


def _by_file(streams: Group) -> list[Group]:
    files = defaultdict(list)
    for stream in streams:
        files[stream.file].append(stream)
    return list(files.values())


def _settle_channels(
    streams: Sequence[SensorStream], placed: bool, unit: str | None, findings: Findings
) -> None:
    """Fill in the body sites, and the facts that only all the files together can tell."""
    every = {channel for stream in streams for channel in stream.channels}
    if unit and all(channel.unit for channel in every):
        raise HarnetError(f"data.unit={unit} is for channels that name no body site, and all of these do.")
    # Where acceleration with gravity is called total, the plain one is what is left without it.
    totals = {(c.unit, placed and s.place) for s in streams for c in s.channels if c.modality == "total_acc"}
    measured = defaultdict(set)
    for channel in every:
        measured[channel.unit, channel.modality, channel.axis].add(channel.physical_unit)
    if any(len(units) > 1 for units in measured.values()):
        findings.warn(
            "Only some files state their physical units, so the others may be on another scale. "
            "data.physical_units states them for all files."
        )

    @cache
    def settled(channel: Channel, place: str) -> Channel:
        renamed = (
            {"total_acc": "acc", "acc": "linear_acc"} if (channel.unit, placed and place) in totals else {}
        )
        site = channel.unit or (placed and place) or unit or DEFAULT_UNIT
        physical_unit = min(measured[channel.unit, channel.modality, channel.axis])
        return make_channel(
            site, renamed.get(channel.modality, channel.modality), channel.axis, physical_unit
        )

    for stream in streams:
        stream.channels = [settled(channel, stream.place) for channel in stream.channels]
