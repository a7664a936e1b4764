"""Subsets with gaps, some wide enough to iterate on, of the matrices of two splits."""

from __future__ import annotations

from typing import Any

import torch

TOLERANCE = 2e-3


def examples() -> dict[str, tuple[Any, ...]]:
    random = torch.Generator().manual_seed(0)
    rows = torch.randn(2, 200, 90, generator=random) * 0.8 ** (torch.arange(90) * 7 % 90 / 3)
    scatters = list(rows.mT @ rows)
    wide, narrow = torch.stack([torch.arange(70), torch.arange(20, 90)]), torch.tensor([[0, 13, 26, 40]] * 2)
    batches = [(scatters, wide), (scatters, narrow)]
    return {"a count": (batches, 3), "a share": (batches, 0.6)}
