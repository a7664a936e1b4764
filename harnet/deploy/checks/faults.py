"""Channels that are dead or clipped."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from harnet.data.dataset import Channel
from harnet.deploy.checks.blocks import Blocks
from harnet.deploy.checks.profile import Finding, Profile, Sensor

#: A block is flat if it varies by less than this share of the stillest ones of training, and far less
#: than its sensor's other axes.
FLAT = 0.1
#: The least share of the blocks, and the fewest blocks, in which a fault must show.
DEAD_SHARE, CLIPPED_SHARE, FEWEST_BLOCKS = 0.2, 0.03, 3
#: The fewest samples a block, on average, that sit exactly at the limit in the blocks that reach it.
PLATEAU = 2.0


def dead_channels(
    blocks: Blocks, profile: Profile, sensors: Sequence[Sensor], channels: Sequence[Channel]
) -> Iterator[Finding]:
    """Channels that stand still while others move. A coarse sensor at rest is flat too, and passes."""
    stillest, often, usual = np.quantile(profile.spread, [0.01, 0.1, 0.5], axis=0)
    flat = blocks.spread == 0
    for sensor in () if profile.rough else sensors:
        own = list(sensor.columns)
        faint = np.minimum(stillest[own], FLAT * sensor.size(blocks.spread)[:, None])
        flat[:, own] = blocks.spread[:, own] <= FLAT * faint
    lively = (blocks.spread > usual) & (usual > 0)
    sites = np.array([channel.unit for channel in channels])
    for column, channel in enumerate(channels):
        beside = sites == channel.unit
        # A whole unit that is flat has only the other units for witnesses.
        witnesses = np.where(flat[:, beside].all(1), lively.mean(1) > 0.5, lively[:, beside].any(1))
        stuck = flat[witnesses, column]
        sometimes = stuck.sum() >= max(FEWEST_BLOCKS, DEAD_SHARE * len(stuck))
        frozen = np.ptp([blocks.low[:, column], blocks.high[:, column]]) == 0
        # At rest, noise stirs every channel of a fine sensor, and no coarse one reads an exact zero.
        alone = (~flat).all(0).sum() > len(channels) / 2 or not blocks.mean[:, column].any()
        always = frozen and alone and stillest[column] > 0 and not flat.all()
        if (usual if profile.rough else often)[column] > 0 and (sometimes or always):
            text = "dead, with no change while other channels move. Check the sensor and its export."
            yield Finding("dead", channel.name, text)


def clipped_channels(blocks: Blocks, profile: Profile, channels: Sequence[Channel]) -> Iterator[Finding]:
    """Channels whose samples pile up at a limit that the training signals went beyond."""
    moving = blocks.spread > np.median(profile.spread, axis=0)
    for column, channel in enumerate(channels):
        for sign, edges, counts, trained in (
            (1, blocks.high, blocks.at_high, profile.high),
            (-1, blocks.low, blocks.at_low, profile.low),
        ):
            limit = sign * (sign * edges[:, column]).max()
            reached = (edges[:, column] == limit) & moving[:, column]
            often = reached.sum() >= max(FEWEST_BLOCKS, CLIPPED_SHARE * len(blocks))
            # A coarse sensor repeats its extremes too, but reaches a lesser one more often.
            rivals = np.unique(edges[moving[:, column] & ~reached, column], return_counts=True)[1]
            piled = (
                often
                and counts[reached, column].mean() >= PLATEAU
                and reached.sum() > 3 * rivals.max(initial=0)
            )
            if piled and sign * (trained[column] - limit) > 0.02 * abs(limit):
                text = (
                    f"clipped, at {limit:.3g} where training went on to {trained[column]:.3g}. "
                    "Record with a wider range, or train on data with this one."
                )
                yield Finding("clipped", channel.name, text)
                break
