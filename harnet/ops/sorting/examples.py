"""Signals with ties."""

from __future__ import annotations

from typing import Any

import torch

TOLERANCE = 0.0


def examples() -> dict[str, tuple[Any, ...]]:
    random = torch.Generator().manual_seed(0)
    return {"ties": (torch.randn(2, 3, 37, generator=random).round(decimals=1),)}
