"""Checking a stream, as it goes, on its latest samples."""

from __future__ import annotations

import numpy as np

from harnet.data.dataset import Notice
from harnet.data.quality.blocks import Blocks, block_samples, evenly, whole_blocks
from harnet.data.quality.diagnosis import FEWEST_BLOCKS, SignalChecker, notices_of

#: The checks come after 2, 4, 8, ... blocks, then at this interval, and look back over this many.
INTERVAL, REMEMBERED = 60, 300


class Watch:
    def __init__(self, examiner: SignalChecker, rate: float) -> None:
        self._examiner, self._length = examiner, block_samples(examiner.profile.seconds, rate)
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
        new = [finding for finding in self._examiner(blocks) if finding.kind not in self._told]
        self._told |= {finding.kind for finding in new}
        return notices_of([("", finding) for finding in new])
