"""Small cases on which every back end must agree."""

from __future__ import annotations

from typing import Any

import torch

TOLERANCE = 1e-5


def _example(
    count: int, channels: int, length: int, band: int, counts: list[int] | None = None
) -> tuple[Any, ...]:
    cells = len(counts) if counts else 1
    walks = torch.randn(
        cells, count + 2, channels, length, generator=torch.Generator().manual_seed(0)
    ).cumsum(-1)
    if counts:  # Whole numbers tie often, and add up exactly in any order.
        return walks[:, :2].round(), walks[:, 2:].round(), torch.tensor(counts), band, 2**20
    return walks[:, :1], walks[:, 1:], None, band, 2**20


def examples() -> dict[str, tuple[Any, ...]]:
    return {
        "tiny": _example(3, 1, 5, 5),
        "nearest, ragged": _example(150, 1, 4, 4, [150, 0, 7]),
        "channels, in a band": _example(2, 2, 11, 2),
        "long, in a band": _example(2, 1, 37, 3),
    }
