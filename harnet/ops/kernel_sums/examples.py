"""Small cases on which every back end must agree."""

from __future__ import annotations

from typing import Any

import torch

TOLERANCE = 1e-4


def _example(rows: int, features: int, degree: int) -> tuple[Any, ...]:
    random = torch.Generator().manual_seed(0)
    x, vectors = (torch.rand(2, count, features, generator=random) - 0.5 for count in (rows, 11))
    coefficients = torch.randn(2, 3, 6, generator=random)
    coefficients[0, 1, 2:] = coefficients[1, 2] = 0
    members = torch.randint(11, coefficients.shape, generator=random)
    return x, vectors, members, coefficients, torch.tensor([2.0, 0.1]), degree, 2**12


def examples() -> dict[str, tuple[Any, ...]]:
    return {"rbf": _example(5, 3, 0), "linear": _example(16, 1, 1), "cubic": _example(37, 8, 3)}
