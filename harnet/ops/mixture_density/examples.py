"""Rows that do not fill their blocks, and one too far out to have a density."""

from __future__ import annotations

from typing import Any

import torch

TOLERANCE = 1e-4


def examples() -> dict[str, tuple[Any, ...]]:
    random = torch.Generator().manual_seed(0)

    def example(rows: int, features: int) -> tuple[Any, ...]:
        shapes = ((rows, features), (3, features), (3, features, features), (3,))
        x, mean, whitener, offset = (torch.randn(2, *shape, generator=random) for shape in shapes)
        x[1, 0] = 1e30
        return x, mean, whitener.triu(), offset, 2**20

    return {"narrow": example(5, 2), "ragged": example(70, 17), "wide": example(3, 37)}
