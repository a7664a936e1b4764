"""The reference: all cells take each batch together."""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.ops.backprop.network import Descent, Network, Pass, TrainingRows
from harnet.ops.chunking import slices


def run(task: Pass, budget: int) -> tuple[Tensor, Tensor]:
    network, rows, weights, differentiate, descent = task
    if descent is not None:
        return _descend(network, rows, weights, descent), weights
    error, gradient = weights.new_zeros(len(weights)), torch.zeros_like(weights)
    emphasis, layers = rows.weight(), network.layers(weights)
    for part in slices(emphasis.shape[1], 16 * len(weights) * sum(network.sizes), budget):
        x, y = rows.x[:, part], rows.y[:, part]
        if differentiate:
            more_error, more_gradient = network.backward(x, y, emphasis[:, part], weights)
            error, gradient = error + more_error, gradient + more_gradient
        else:
            error += (network.row_errors(network.forward(x, layers)[-1], y)[0] * emphasis[:, part]).sum(1)
    return error, gradient if differentiate else weights


def _descend(network: Network, rows: TrainingRows, weights: Tensor, descent: Descent) -> Tensor:
    order, velocity, batch, rate, momentum = descent
    shuffled = rows._replace(
        x=rows.x.gather(1, order[..., None].expand_as(rows.x)), y=rows.y.gather(1, order)
    )
    total = weights.new_zeros(len(order))
    for x, y, emphasis in zip(
        *(part.split(batch, 1) for part in (*shuffled[:2], shuffled.weight())), strict=True
    ):
        error, gradient = network.backward(x, y, emphasis, weights)
        moves = emphasis[:, :1] > 0  # A cell that has run out of rows must not coast on its momentum.
        torch.where(moves, gradient.add_(velocity, alpha=momentum), velocity, out=velocity)
        weights.addcmul_(velocity, moves, value=-rate)
        total += error
    return total
