"""Find dead and clipped channels. A coarse sensor is flat at rest and repeats its extremes, yet passes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from harnet.data.dataset import Channel
from harnet.data.quality.blocks import Blocks
from harnet.data.quality.profile import Profile, SensorProfile, SignalFault

#: A block is flat if it varies by less than this share of the stillest ones of training, and far less
#: than its sensor's other axes.
FLAT = 0.1
#: The least share of the blocks, and the fewest blocks, in which a fault must show.
DEAD_SHARE, CLIPPED_SHARE, FEWEST_BLOCKS = 0.2, 0.03, 3
#: The fewest samples a block, on average, that sit exactly at the limit in the blocks that reach it.
PLATEAU = 2.0
#: Movement is well resolved if its standard deviation is this many steps between values.
RESOLVED = 10
DEAD = "dead, with no change while other channels move. Check the sensor and its export."


def dead_channels(
    blocks: Blocks, profile: Profile, sensors: Sequence[SensorProfile], channels: Sequence[Channel]
) -> Iterator[SignalFault]:
    """Channels that stand still where they should have moved."""
    stillest, often, usual = np.quantile(profile.spread, [0.01, 0.1, 0.5], axis=0)
    lively = (blocks.spread > np.maximum(usual, 4 * often)) & (usual > 0)
    sites = np.array([channel.unit for channel in channels])
    for sensor in sensors:
        own, step, movement = list(sensor.columns), _step(sensor, blocks), sensor.size(blocks.spread)
        beside = sites == sensor.unit
        # A whole unit that is flat has only the other units for witnesses.
        moving = np.where(blocks.spread[:, beside].any(1), lively[:, beside].any(1), lively.mean(1) > 0.5)
        switched_off = not movement.any() and not blocks.mean[:, own].any()
        for column in own:
            if not (usual if profile.rough else often)[column] > 0:
                continue
            flat = blocks.spread[:, column] <= FLAT * np.minimum(stillest[column], FLAT * movement) * (
                not profile.rough
            )
            fine = 0 < step < stillest[column]  # then noise stirs it even at rest
            stuck = flat[moving & (fine | (movement >= RESOLVED * step))]
            if stuck.sum() >= max(FEWEST_BLOCKS, DEAD_SHARE * len(stuck)) or (
                flat.all() and (fine or switched_off)
            ):
                yield SignalFault("dead", channels[column].name, DEAD)


def clipped_channels(
    blocks: Blocks, profile: Profile, sensors: Sequence[SensorProfile], channels: Sequence[Channel]
) -> Iterator[SignalFault]:
    """Channels whose samples pile up at a limit that the training signals went beyond."""
    usual = np.median(profile.spread, axis=0)
    for sensor in sensors:
        step = _step(sensor, blocks)
        for column in sensor.columns:
            moving = blocks.spread[:, column] > max(usual[column], RESOLVED * step)
            for sign, edges, counts, trained in (
                (1, blocks.high[:, column], blocks.at_high[:, column], profile.high[column]),
                (-1, blocks.low[:, column], blocks.at_low[:, column], profile.low[column]),
            ):
                limit = sign * (sign * edges).max()
                reached = (edges == limit) & moving
                often = reached.sum() >= max(FEWEST_BLOCKS, CLIPPED_SHARE * len(blocks))
                if (
                    often
                    and counts[reached].mean() >= PLATEAU
                    and sign * (trained - limit) > 0.02 * abs(limit)
                ):
                    text = (
                        f"clipped, at {limit:.3g} where training went on to {trained:.3g}. "
                        "Record with a wider range, or train on data with this one."
                    )
                    yield SignalFault("clipped", channels[column].name, text)
                    break


def _step(sensor: SensorProfile, blocks: Blocks) -> float:
    """The least difference between two values of an axis, as far as the blocks show; 0 if none has two."""
    gaps = [np.diff(np.unique([blocks.low[:, column], blocks.high[:, column]])) for column in sensor.columns]
    return float(min((gap.min() for gap in gaps if len(gap)), default=0))
