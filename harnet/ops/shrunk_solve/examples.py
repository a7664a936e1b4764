"""Systems of one panel and of two, with nonsense below the diagonal, and one that has no solution."""

from __future__ import annotations

from typing import Any

import torch

TOLERANCE = 2e-3


def examples() -> dict[str, tuple[Any, ...]]:
    random = torch.Generator().manual_seed(0)

    def example(width: int, shares: list[list[float]]) -> tuple[Any, ...]:
        rows, right = (torch.randn(2, count, width, generator=random) for count in (400, 3))
        covariance = (rows.mT @ rows / 400).triu() + torch.full((width, width), 7.0).tril(-1)
        covariance[1, -1, -1] = -1
        return covariance, torch.ones(2, width), torch.tensor(shares), right / 10

    apart, near = [[0.2, 1.0], [0.9, 0.1]], [[0.5, 0.15, 0.03], [0.1, 0.2, 0.3]]
    return {"narrow": example(5, apart), "wide": example(300, apart), "by a series": example(300, near)}
