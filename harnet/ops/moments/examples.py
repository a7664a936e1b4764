"""Blocks of unequal size, over features that are constant or far from 0."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor

from harnet.ops.moments.sums import Moments

TOLERANCE = 1e-4


def examples() -> dict[str, tuple[Any, ...]]:
    random = torch.Generator().manual_seed(0)
    values = torch.randn(90, 21, generator=random) + 100 * torch.arange(21)
    values[:, 3] = 9.81
    blocks = [np.arange(1), np.arange(1, 90, 3), np.arange(40, 90)]
    return {"whole": (values, blocks, True), "diagonal": (values, blocks, False)}


def comparable(result: list[Moments]) -> list[list[Tensor]]:
    return [[part.cpu() for part in (own.low, own.high, own.mean.float(), own.scatter)] for own in result]
