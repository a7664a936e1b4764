"""Cells whose loadings have long gaps, short gaps or nothing else, and a wild outlier."""

from __future__ import annotations

from typing import Any

import torch

TOLERANCE = 1e-4


def examples() -> dict[str, tuple[Any, ...]]:
    random = torch.Generator().manual_seed(0)
    values, loadings = torch.randn(30, 400, generator=random), torch.randn(5, 400, 3, generator=random)
    loadings[0, 50:300] = loadings[1, :300] = loadings[2, 10:30] = loadings[3] = 0
    offset, scale = torch.rand(2, 400, generator=random)
    values[4, 20] = 1e30
    parts = [(index, torch.ones(5, len(index), 3)) for index in (torch.arange(23), torch.tensor([29, 0, 0]))]
    return {"gaps": (values, offset, scale, loadings, parts)}
