"""Check the latest samples of a live stream for signal faults."""

from __future__ import annotations

import numpy as np

from harnet.data.dataset import Notice
from harnet.data.quality.blocks import Blocks, block_samples, evenly, whole_blocks
from harnet.data.quality.diagnosis import FEWEST_BLOCKS, SignalChecker, notices_of

#: The checks come after 2, 4, 8, ... blocks, then at this interval, and look back over this many.
INTERVAL, REMEMBERED = 60, 300


class StreamMonitor:
    """Checks a stream at ``rate`` Hz from time to time, and reports each kind of fault once."""

    def __init__(self, checker: SignalChecker, rate: float) -> None:
        self._checker, self._length = checker, block_samples(checker.profile.seconds, rate)
        self._samples: list[np.ndarray] = []
        self._blocks: list[Blocks] = []
        self._received, self._due = 0, FEWEST_BLOCKS
        self._told: set[str] = set()

    def push(self, signal: np.ndarray, last: bool) -> list[Notice]:
        """Take samples in the model's channels, and return the warnings that have not been given before."""
        self._samples.append(signal)
        self._received += len(signal)
        if (seen := self._received // self._length) < self._due and not last:
            return []
        self._due = seen + min(seen, INTERVAL)
        held = np.concatenate(self._samples)
        whole = whole_blocks(held, self._length)
        self._samples = [held[len(whole) * self._length :].copy()]
        blocks = Blocks.join([*self._blocks, Blocks.of(whole[evenly(len(whole), REMEMBERED)])])[-REMEMBERED:]
        self._blocks = [blocks]
        new = [fault for fault in self._checker(blocks) if fault.kind not in self._told]
        self._told |= {fault.kind for fault in new}
        return notices_of([("", fault) for fault in new])


Watch = StreamMonitor
