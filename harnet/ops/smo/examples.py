"""Small cases on which every back end must agree. They take few steps, as Triton's interpreter is slow."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

from harnet.ops.smo.machines import REST, Assignment, Solution

TOLERANCE = 5e-3
PAIRS, AGAINST_THE_REST = [(0, 1), (0, 2), (1, 2)], [(0, REST), (1, REST), (2, REST)]


def _example(
    labels: list[list[int]],
    sides: list[tuple[int, int]],
    features: int,
    degree: int,
    penalties: list[float],
    apart: float = 0.3,
    budget: int = 2**23,
) -> tuple[Assignment, int]:
    y, random = torch.tensor(labels), torch.Generator().manual_seed(0)
    x = torch.rand(*y.shape, features, generator=random) + apart * y[..., None]
    x[y < 0] = 50
    counts = (y[..., None] == torch.arange(3)).sum(1)
    contested = (torch.nn.functional.pad(counts, (0, 1), value=1) > 0)[:, torch.tensor(sides)].all(-1)
    gamma, levels = torch.linspace(0.5, 2, len(y)), torch.tensor([penalties] * len(y))
    emphasis = torch.tensor([[1.0, 0.5, 2.0]] * len(y))
    return Assignment(
        x, y, counts, emphasis, torch.tensor(sides), contested, gamma, degree, levels, 1e-4, 1000
    ), budget


def examples() -> dict[str, tuple[Any, ...]]:
    return {
        "tiny": _example([[0, 1, 1, 0, 1, 0]], PAIRS[:1], 2, 0, [2.0]),
        "padded, a class absent": _example(
            [[2, 0, -1, 1, 0, 2, 1], [-1, 2, 0, 0, -1, 2, 2]], PAIRS, 3, 0, [1.0]
        ),
        "against the rest, linear": _example([[0, 1, 2, -1, 2, 1, 0]], AGAINST_THE_REST, 9, 1, [0.3]),
        "two penalties, cubic": _example([[1, 0, 0, 1, 0, 0]], PAIRS[:1], 4, 3, [0.05, 1.0]),
        "many rows": _example([[0, 2] * 300], PAIRS[1:2], 5, 0, [0.2], apart=2.0),
        "several tiles": _example([[0, 2] * 1050], PAIRS[1:2], 2, 0, [2.0], apart=2.0, budget=2**25),
        "no room for the matrix": _example([[0, 2] * 300], PAIRS[1:2], 5, 0, [2.0], apart=2.0, budget=2**20),
        "no room, quadratic": _example([[1, 0, 0, 1, 0, 0]], PAIRS[:1], 4, 2, [1.0], budget=100),
        "room for one matrix": _example(
            [[0, 1] + [-1] * 198, [-1] * 197 + [1, 0, 1]], PAIRS[:1], 2, 0, [2.0], budget=2**18
        ),
    }


def comparable(solution: Solution) -> tuple[Tensor, Tensor, Tensor]:
    """Every row's coefficient, since one that is nearly zero may be listed or not."""
    rows, coefficients, bias, converged = solution
    return bias.new_zeros(*bias.shape, 4096).scatter_add_(3, rows, coefficients), bias, converged
