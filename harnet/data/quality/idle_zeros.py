"""Find the zeros that a sleeping or disconnected device writes in place of readings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from harnet.data.dataset import Channel

SHORTEST_SECONDS = 0.1
SHORTEST_SAMPLES = 5
PADDING_SECONDS = 1.0
MAY_REST_AT_ZERO = {"gyro", "linear_acc"}


def asleep(signal: np.ndarray, channels: Sequence[Channel], rate: float) -> np.ndarray:
    """For each row of ``signal[time, channel]``, whether it lies in a run in which a unit reads only zeros.

    An accelerometer always feels gravity, so its axes decide. A gyroscope alone may truly read zero. Zeros
    that pad the last second do not count, nor does a unit that is dead throughout beside live ones.
    """
    units = defaultdict(list)
    for index, channel in enumerate(channels):
        units[channel.unit].append(index)
    silent = []
    for indices in units.values():
        axes = [index for index in indices if channels[index].modality == "acc"]
        axes = axes if len(axes) >= 3 else indices
        if len(axes) >= 3 and not {channels[index].modality for index in axes} <= MAY_REST_AT_ZERO:
            silent.append(np.logical_and.reduce([signal[:, index] == 0 for index in axes]))
    marked = np.zeros(len(signal), bool)
    for zeros in [zeros for zeros in silent if not zeros.all()] or silent:
        runs = np.flatnonzero(np.diff(zeros, prepend=False, append=False)).reshape(-1, 2)
        for first, end in runs[runs[:, 1] - runs[:, 0] >= max(SHORTEST_SAMPLES, SHORTEST_SECONDS * rate)]:
            marked[first:end] |= end < len(signal) or end - first > PADDING_SECONDS * rate
    return marked
