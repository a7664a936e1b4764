"""Check new signals against the profile of the training signals, and word the faults as notices."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from harnet.data.dataset import Channel, Notice
from harnet.data.quality.blocks import Blocks
from harnet.data.quality.faults import clipped_channels, dead_channels
from harnet.data.quality.orientation import misplaced_units
from harnet.data.quality.profile import Profile, SignalFault, sensors_of
from harnet.data.quality.scale import wrong_scales
from harnet.text import listing

#: The fewest blocks that are judged.
FEWEST_BLOCKS = 2


class SignalChecker:
    """Finds the faults in blocks of the model's channels.

    Args:
        stated: The columns whose physical unit the new data gave.
        turns_matter: Whether the model's features change when a unit is turned.
    """

    def __init__(
        self,
        profile: Profile,
        channels: Sequence[Channel],
        stated: Collection[int] = (),
        turns_matter: bool = True,
    ) -> None:
        self.profile, self.channels, self.stated, self.turns_matter = profile, channels, stated, turns_matter
        self.sensors = sensors_of(channels, profile)

    def __call__(self, blocks: Blocks) -> list[SignalFault]:
        profile, channels = self.profile, self.channels
        # Zeros are a sleeping device, which is a gap.
        blocks = blocks[np.flatnonzero(blocks.spread.any(1) | blocks.mean.any(1))]
        if len(blocks) >= FEWEST_BLOCKS and not blocks.spread.any() and profile.spread.any(1).all():
            return [
                SignalFault("dead", "every channel", "no change at all. Check the sensor and its export.")
            ]
        blocks = blocks[np.flatnonzero(blocks.spread.any(1))]
        if len(blocks) < FEWEST_BLOCKS:
            return []
        dead = list(dead_channels(blocks, profile, self.sensors, channels))
        # One cause gets one fault: a dead axis would also pass for a turn, and another scale for clipping.
        lost = {fault.name for fault in dead}
        alive = [s for s in self.sensors if not any(channels[column].name in lost for column in s.columns)]
        scales = list(wrong_scales(blocks, profile, alive, channels, self.stated))
        placed = [s for s in alive if not any(s.name in f.name and "scale" not in f.kind for f in scales)]
        turns = list(misplaced_units(blocks, profile, placed)) if self.turns_matter else []
        clipped = [] if scales or turns else list(clipped_channels(blocks, profile, alive, channels))
        return [*scales, *turns, *dead, *clipped]


def notices_of(
    faults: Sequence[tuple[str, SignalFault]], everywhere: Collection[str] = ("",)
) -> list[Notice]:
    """One warning for each kind of fault, with the recordings or subjects that have it unless all do."""
    kinds: dict[str, list[tuple[str, SignalFault]]] = {}
    for place, fault in faults:
        kinds.setdefault(fault.kind, []).append((place, fault))
    notices = []
    for found in kinds.values():
        places = list(dict.fromkeys(place for place, _ in found if place))
        where = f" in {listing(places, 4)}" if places and not set(everywhere) <= set(places) else ""
        names = listing(dict.fromkeys(fault.name for _, fault in found))
        notices.append(Notice(f"The labels may be wrong{where}. {names}: {found[0][1].text}"))
    return notices
