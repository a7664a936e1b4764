"""One block after another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from harnet.ops.moments.sums import Moments, measure


def run(values: Tensor, blocks: Sequence[np.ndarray], full: bool) -> list[Moments]:
    return [measure(values, rows, full, torch.matmul) for rows in blocks]
