"""Small cases on which every back end must agree."""

from __future__ import annotations

from typing import Any

import torch

from harnet.ops.backprop.network import Descent, Network, Pass, TrainingRows

TOLERANCE = 1e-4


def _example(
    network: Network, counts: list[int], batch: int = 0, differentiate: bool = False
) -> tuple[Pass, int]:
    random, shape = torch.Generator().manual_seed(0), (len(counts), max(counts))
    x = torch.rand(*shape, network.sizes[0], generator=random) * 2 - 1
    emphasis = 0.5 + torch.rand(len(counts), network.sizes[-1], generator=random)
    rows = TrainingRows(
        x, torch.randint(network.sizes[-1], shape, generator=random), torch.tensor(counts), emphasis
    )
    weights, velocity = 0.3 * torch.randn(2, len(counts), network.n_weights, generator=random)
    order = torch.zeros_like(rows.y)
    for cell, count in enumerate(counts):
        order[cell, :count] = torch.randperm(count, generator=random)
    descent = Descent(order, velocity, batch, 0.05, 0.3) if batch else None
    return Pass(network, rows, weights, differentiate, descent), 2**20


def examples() -> dict[str, tuple[Any, ...]]:
    return {
        "tiny": _example(Network((3, 5, 2), "sigmoid", "squared"), [7], batch=4),
        "ragged, large batches": _example(Network((5, 33, 3), "tanh", "squared"), [50, 0, 9], batch=40),
        "deep and wide": _example(Network((34, 32, 4, 35), "relu", "cross_entropy"), [9], batch=5),
        "gradient": _example(Network((4, 6, 3), "sigmoid", "cross_entropy"), [35, 2], differentiate=True),
        "error, no hidden layer": _example(Network((2, 3), "relu", "squared"), [3, 5]),
    }
