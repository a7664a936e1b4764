"""Summarise signals second by second, as the blocks that the checks look at."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

BLOCK_SECONDS = 1.0
LEAST_SAMPLES = 4


@dataclass(frozen=True, eq=False)
class Blocks:
    """Short stretches of signal. Each field is float32 ``[block, channel]``.

    Args:
        spread: The standard deviation.
        low: The smallest sample, and ``high`` the largest.
        at_low: How many samples equal ``low``, and ``at_high`` likewise.
    """

    mean: np.ndarray
    spread: np.ndarray
    low: np.ndarray
    high: np.ndarray
    at_low: np.ndarray
    at_high: np.ndarray

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, index: slice | np.ndarray | tuple[slice, Sequence[int]]) -> Blocks:
        return Blocks(*(values[index] for values in vars(self).values()))

    @classmethod
    def of(cls, samples: np.ndarray) -> Blocks:
        """From ``[block, time, channel]``."""
        x = np.ascontiguousarray(samples.transpose(0, 2, 1), dtype=np.float32)
        low, high = x.min(-1), x.max(-1)
        at_low, at_high = ((x == edge[..., None]).sum(-1, dtype=np.float32) for edge in (low, high))
        above = (x - low[..., None]).astype(np.float64)  # so that a flat block's spread is exactly 0
        mean, spread = (values.astype(np.float32) for values in (low + above.mean(-1), above.std(-1)))
        return cls(mean, spread, low, high, at_low, at_high)

    def scaled(self, factors: np.ndarray) -> Blocks:
        """With each channel multiplied by a positive factor."""
        mean, spread, low, high = (
            values * factors for values in (self.mean, self.spread, self.low, self.high)
        )
        return Blocks(mean, spread, low, high, self.at_low, self.at_high)

    @classmethod
    def join(cls, parts: Sequence[Blocks]) -> Blocks:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def block_samples(seconds: float, rate: float) -> int:
    return max(LEAST_SAMPLES, round(seconds * rate))


def whole_blocks(signal: np.ndarray, length: int) -> np.ndarray:
    """A view of ``[time, channel]`` as ``[block, length, channel]``, without the samples left over."""
    return signal[: len(signal) - len(signal) % length].reshape(-1, length, signal.shape[1])


def evenly(count: int, most: int) -> np.ndarray:
    """Up to ``most`` of ``count`` positions, spread over them all."""
    kept = min(count, most)
    return (2 * np.arange(kept) + 1) * count // (2 * max(kept, 1))


def sample_blocks(signal: np.ndarray, length: int, most: int) -> Blocks:
    """Up to ``most`` blocks from all over a signal."""
    blocks = whole_blocks(signal, length)
    return Blocks.of(blocks[evenly(len(blocks), most)])
