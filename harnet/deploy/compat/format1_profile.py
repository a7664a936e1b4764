"""The profile of a model of format 1, which stored none, as far as its features hold one."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from harnet.data.dataset import Channel
from harnet.data.quality.blocks import BLOCK_SECONDS, evenly
from harnet.data.quality.profile import KEPT_BLOCKS, Profile

MEANS = ("mean", "percentile50")
SPREADS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "variance": lambda values: np.sqrt(values.clip(0)),
    "std": lambda values: values.clip(0),
    "log_variance": lambda values: np.exp(values / 2),
}
#: What an accelerometer that feels gravity reads: about 1 g, or that in m/s^2, or more in counts.
GRAVITIES = ((0.8, 1.4), (8.0, np.inf))


def recover_profile(
    channels: Sequence[Channel],
    names: Sequence[str],
    reads: Sequence[tuple[int, ...]],
    values: np.ndarray,
    gravity: float,
    window_seconds: float,
) -> Profile:
    """From some training windows' features ``[window, feature]``; failing that, from the size of gravity."""
    kinds: list[dict[str, np.ndarray]] = [{} for _ in channels]
    for name, read, column in zip(names, reads, values[evenly(len(values), KEPT_BLOCKS)].T, strict=True):
        if len(read) == 1:
            kinds[read[0]].setdefault(name.rpartition(".")[2], column)
    means = [next((own[kind] for kind in MEANS if kind in own), None) for own in kinds]
    spreads = [
        next((undo(own[kind]) for kind, undo in SPREADS.items() if kind in own), None) for own in kinds
    ]
    if any(column is None for column in (*means, *spreads)):
        axis = gravity / np.sqrt(3) * any(low < gravity < high for low, high in GRAVITIES)
        mean = np.array([[axis * (channel.modality == "acc") for channel in channels]], np.float32)
        spread = np.zeros_like(mean)
    else:
        mean, spread = (np.array(columns, np.float32).T for columns in (means, spreads))
    # With no range on record, nothing counts as clipped.
    widest = np.full(len(channels), np.finfo(np.float32).max / 4, np.float32)
    return Profile(min(BLOCK_SECONDS, window_seconds), mean, spread, widest, -widest, rough=True)
