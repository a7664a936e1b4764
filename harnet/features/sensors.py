"""Which channels form a triaxial sensor, and what features call them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from torch import Tensor

from harnet.data.dataset import Channel
from harnet.errors import HarnetError
from harnet.ops.signals.statistics import select

AXES = ("x", "y", "z")
#: Modalities whose x, y and z are angles, or do not turn with the unit.
NOT_VECTORS = frozenset(
    {"quat", "quaternion", "q", "dq", "euler", "ori", "orientation", "attitude", "angle", "position"}
)


@dataclass(frozen=True)
class Triad:
    """A triaxial sensor: ``channels`` are the indices of its x, y and z."""

    name: str
    unit: str
    modality: str
    channels: tuple[int, ...]


def plain_names(names: Iterable[str]) -> list[str]:
    """The names in ASCII letters, digits and ``_``, so that a command line needs no quotes; all distinct."""
    plain: list[str] = []
    for name in names:
        spelt = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in name)
        word = re.sub(r"\W+", "_", spelt, flags=re.ASCII).strip("_") or "channel"
        while word in plain:
            word += "_"
        plain.append(word)
    return plain


def channel_names(channels: Sequence[Channel]) -> list[str]:
    return plain_names(channel.name for channel in channels)


def find_triads(channels: Sequence[Channel]) -> list[Triad]:
    """Every unit and modality that has one x, one y and one z, in order of appearance."""
    axes: dict[tuple[str, str], dict[str, list[int]]] = {}
    for index, channel in enumerate(channels):
        axes.setdefault((channel.unit, channel.modality), {}).setdefault(channel.axis, []).append(index)
    whole = {key: found for key, found in axes.items() if all(len(found.get(a, ())) == 1 for a in AXES)}
    names = plain_names(f"{unit}_{modality}" for unit, modality in whole)
    return [
        Triad(name, unit, modality, tuple(found[axis][0] for axis in AXES))
        for name, ((unit, modality), found) in zip(names, whole.items(), strict=True)
    ]


def require_triads(channels: Sequence[Channel], feature_set: str) -> list[Triad]:
    """The triads, for a set that reads nothing else. A channel that it would ignore is refused."""
    triads = find_triads(channels)
    used = {index for triad in triads for index in triad.channels}
    if loose := [channel.name for index, channel in enumerate(channels) if index not in used]:
        raise HarnetError(
            f"features={feature_set} reads sensors with an x, a y and a z axis, and these channels belong to "
            f"none: {', '.join(loose)}. Leave them out with sensors.channels= or sensors.modalities=, "
            "or use features=standard. 'harnet inspect' shows each channel's unit, modality and axis."
        )
    return triads


def triad_signals(x: Tensor, triads: Sequence[Triad]) -> Tensor:
    """``[window, channel, time]`` to ``[window, triad, axis, time]``."""
    indices = [index for triad in triads for index in triad.channels]
    return select(x, indices, 1).unflatten(1, (len(triads), len(AXES)))
