"""Classes of unequal size with two modes each, among padding."""

from __future__ import annotations

from typing import Any

import torch

from harnet.ops.class_tiles import tile_by_class
from harnet.ops.em.start import k_means

TOLERANCE = 2e-3


def examples() -> dict[str, tuple[Any, ...]]:
    random = torch.Generator().manual_seed(0)

    def example(rows: int, features: int, components: int) -> tuple[Any, ...]:
        mode = torch.randint(5, (2, rows), generator=random)
        x = torch.randn(2, rows, features, generator=random) + 3.0 * mode[..., None]
        weight = (torch.rand(2, rows, generator=random) < 0.9).float()
        tiles = tile_by_class(x, mode % 2, weight, 2, wide=True)
        return tiles, k_means(tiles, components, (0, 1)), 0.01, 2**20

    return {
        "tiny": example(60, 2, 2),
        "narrow": example(300, 3, 3),
        "wide": example(500, 17, 2),
        "wider than a kernel's tile": example(700, 35, 2),
    }
