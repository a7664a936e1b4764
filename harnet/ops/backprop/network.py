"""Feed-forward networks, one a cell: their outputs, errors and gradients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from harnet.ops.rows import before

ACTIVATIONS = ("sigmoid", "tanh", "relu")
LOSSES = ("squared", "cross_entropy")
#: What a pass does besides adding up the error.
MEASURE, DIFFERENTIATE, DESCEND = range(3)
#: Rows whose gradient is summed in one task. Being fixed, it keeps threads out of the rounding.
TASK_ROWS = 8192


class TrainingRows(NamedTuple):
    """Scaled rows ``x [B, N, D]`` and classes ``y [B, N]``; a cell's are the first ``counts [B]`` of them."""

    x: Tensor
    y: Tensor
    counts: Tensor
    emphasis: Tensor  # [B, class], the factor on the error of each class's rows

    def weight(self) -> Tensor:
        """``[B, N]``: each row's emphasis, and 0 for padding."""
        return self.emphasis.gather(1, self.y) * before(self.counts, self.y.shape[1])

    def take(self, cells: Tensor | slice) -> TrainingRows:
        return TrainingRows(*(part[cells] for part in self))


class Descent(NamedTuple):
    """An epoch of mini-batch descent with momentum. Gradients are summed over a batch."""

    order: Tensor  # [B, N]: each cell's rows as they are to come, then zeros
    velocity: Tensor  # [B, P], the decaying sum of past gradients
    batch: int
    rate: float
    momentum: float


class Pass(NamedTuple):
    """A pass of networks over their rows. It adds up the error, and with ``differentiate`` its gradient.

    With a ``descent`` instead, it moves ``weights`` and the velocity, in place, after every batch.
    """

    network: Network
    rows: TrainingRows
    weights: Tensor
    differentiate: bool = False
    descent: Descent | None = None


@dataclass(frozen=True)
class Network:
    """The shape of the networks. Their weights are ``[B, P]``: layer by layer, each with its bias last.

    Args:
        sizes: Units a layer, from the inputs to the classes.
        activation: Of the hidden layers.
        loss: ``squared`` is half the squared error of sigmoid outputs; ``cross_entropy`` has softmax outputs.
    """

    sizes: tuple[int, ...]
    activation: str
    loss: str

    @property
    def shapes(self) -> list[tuple[int, int]]:
        return [(below + 1, above) for below, above in pairwise(self.sizes)]

    @property
    def n_weights(self) -> int:
        return sum(rows * columns for rows, columns in self.shapes)

    def layers(self, weights: Tensor) -> list[Tensor]:
        """Views ``[B, below + 1, above]``."""
        parts = weights.split([rows * columns for rows, columns in self.shapes], 1)
        return [part.unflatten(1, shape) for part, shape in zip(parts, self.shapes, strict=True)]

    def forward(self, x: Tensor, layers: Sequence[Tensor]) -> list[Tensor]:
        """Every layer's values ``[B, N, units]``, from ``x`` to the outputs before their squashing."""
        values = [x]
        for layer in layers:
            sums = torch.baddbmm(layer[:, -1:], values[-1], layer[:, :-1])
            values.append(sums if layer is layers[-1] else getattr(torch, self.activation)(sums))
        return values

    def log_outputs(self, sums: Tensor) -> Tensor:
        return torch.nn.functional.logsigmoid(sums) if self.loss == "squared" else sums.log_softmax(-1)

    def slope(self, values: Tensor) -> Tensor:
        """The activation's derivative, from its value."""
        if self.activation == "relu":
            return values.sign()
        return (values + 1 if self.activation == "tanh" else values) * (1 - values)

    def row_errors(self, sums: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        """Each row's error ``[B, N]``, and its derivative by ``sums [B, N, class]``."""
        targets = torch.zeros_like(sums).scatter_(-1, y[..., None], 1)
        if self.loss == "cross_entropy":
            logs = sums.log_softmax(-1)
            return -logs.gather(-1, y[..., None])[..., 0], logs.exp() - targets
        outputs = sums.sigmoid()
        miss = outputs - targets
        return 0.5 * miss.square().sum(-1), miss * outputs * (1 - outputs)

    def backward(self, x: Tensor, y: Tensor, emphasis: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        """The error ``[B]`` and its gradient ``[B, P]``, summed over rows with this ``emphasis [B, N]``."""
        layers = self.layers(weights)
        *values, sums = self.forward(x, layers)
        errors, delta = self.row_errors(sums, y)
        delta = delta * emphasis[..., None]
        parts: list[Tensor] = []
        for below, layer in zip(values[::-1], layers[::-1], strict=True):
            parts[:0] = (below.mT @ delta).flatten(1), delta.sum(1)
            if below is not x:
                delta = (delta @ layer[:, :-1].mT) * self.slope(below)
        return (errors * emphasis).sum(1), torch.cat(parts, 1)
