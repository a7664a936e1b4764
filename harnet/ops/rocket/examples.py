"""Small cases on which every back end must agree."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch

from harnet.ops.rocket.draws import draw_channels, quantile_biases
from harnet.ops.rocket.kernels import dilations

TOLERANCE = 1e-6


def _example(cells: int, rows: int, channels: int, length: int, features: int) -> tuple[Any, ...]:
    random = np.random.default_rng(0)
    # Few distinct values, as from a coarse sensor, so that outputs often equal a bias.
    x = torch.tensor(random.integers(-3, 4, (cells, rows, channels, length)) * 0.1, dtype=torch.float32)
    count = len(dilations(length, features))
    summed = torch.tensor(np.stack([draw_channels(random, channels, count) for _ in range(cells)]))
    chosen = torch.tensor(random.integers(rows, size=summed.shape[:3]))
    return x, summed, quantile_biases(x, chosen, summed, features), 2**20


def examples() -> dict[str, tuple[Any, ...]]:
    return {
        "tiny": _example(1, 2, 1, 9, 84),
        "shorter than a kernel": _example(2, 1, 2, 5, 168),
        "two dilations": _example(1, 1, 11, 17, 252),
        "many channels, several dilations": _example(2, 19, 11, 41, 1000),
    }
