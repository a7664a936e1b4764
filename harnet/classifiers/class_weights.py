"""The setting ``class_weight``."""

from __future__ import annotations

import torch
from torch import Tensor

CLASS_WEIGHTS = (None, "balanced")


def class_emphasis(counts: Tensor, class_weight: str | None) -> Tensor:
    """float32 ``[B, class]``: what a row of each class counts for, given each class's rows.

    With ``balanced``, the classes that have rows count alike, and the rows' mean is 1.
    """
    if class_weight is None:
        return torch.ones_like(counts, dtype=torch.float32)
    return counts.sum(1, keepdim=True) / ((counts > 0).sum(1, keepdim=True) * counts).clamp_min(1)
