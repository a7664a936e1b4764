"""MiniRocket's fixed kernels, and how a number of features is spread over them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

TAPS = 9
#: ``[kernel, 3]``: the taps that weigh 2. The other six weigh -1, so that a constant signal gives 0.
HEAVY_TAPS = np.array(list(combinations(range(TAPS), 3)))
KERNELS = len(HEAVY_TAPS)
MOST_DILATIONS = 32


@dataclass(frozen=True)
class Dilation:
    """The 84 kernels at one spacing of their taps.

    Args:
        biases: How many biases, and so features, each kernel has here.
        first: Where they start among all features, which run by dilation, then kernel, then bias.
        margins: For each kernel, how many outputs at either end of a window do not count. Every other
            kernel counts only those that touch no padding.
    """

    spacing: int
    biases: int
    first: int
    margins: tuple[int, ...]

    @property
    def features(self) -> slice:
        return slice(self.first, self.first + KERNELS * self.biases)


@cache
def dilations(length: int, features: int) -> tuple[Dilation, ...]:
    """Exponentially spaced, up to the one that spans ``length``. ``features`` is rounded down to 84s."""
    each = features // KERNELS
    steps = min(each, MOST_DILATIONS)
    widest = max(1.0, (length - 1) / (TAPS - 1))
    spacings, repeats = np.unique(
        np.floor(widest ** np.linspace(0, 1, steps)).astype(int), return_counts=True
    )
    biases = repeats * each // steps
    biases[: each - biases.sum()] += 1
    firsts = KERNELS * (biases.cumsum() - biases)
    found = []
    for index, (spacing, count, first) in enumerate(np.stack([spacings, biases, firsts], 1).tolist()):
        reach = spacing * (TAPS // 2) if length >= TAPS else 0
        margins = tuple(reach * ((index + kernel) % 2) for kernel in range(KERNELS))
        found.append(Dilation(spacing, count, first, margins))
    return tuple(found)


@cache
def plan(length: int, features: int) -> np.ndarray:
    """A row for each dilation and kernel: spacing, margin, first feature, features, and the heavy taps."""
    rows = [
        (own.spacing, own.margins[kernel], own.first + kernel * own.biases, own.biases, *HEAVY_TAPS[kernel])
        for own in dilations(length, features)
        for kernel in range(KERNELS)
    ]
    return np.array(rows, np.int64)
