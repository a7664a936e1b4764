"""Signals of odd and even lengths on an offset, one of them flat, that do not fill their lanes."""

from __future__ import annotations

from typing import Any

import torch

TOLERANCE = 1e-4


def examples() -> dict[str, tuple[Any, ...]]:
    random = torch.Generator().manual_seed(0)

    def example(length: int, local: bool) -> tuple[Any, ...]:
        x = 2 + torch.randn(7, 3, length, generator=random)
        x[0, 1] = 9.81
        return x, [0, 1, length // 3], 25.0, local

    return {"short": example(4, False), "largest": example(125, False), "local maxima": example(50, True)}
