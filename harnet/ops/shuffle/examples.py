"""Cells of no row, of one and of several, from generators with and without bits left over."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch

from harnet.ops.shuffle import as_streams

TOLERANCE = 0


def _example(counts: list[int]) -> tuple[Any, ...]:
    randoms = [np.random.default_rng(seed) for seed in range(len(counts))]
    for random in randoms[::2]:
        random.random(dtype=np.float32)
    return as_streams([random.bit_generator.state for random in randoms]), torch.tensor(counts), max(counts)


def examples() -> dict[str, tuple[Any, ...]]:
    return {"tiny": _example([5, 0, 1, 4]), "many cells": _example([2, 9, 17] * 23 + [70])}
