"""Feed-forward networks, one a cell: their outputs, errors and gradients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from harnet.ops.backprop import cpu as backprop
from harnet.ops.chunking import slices
from harnet.ops.references import before
from harnet.ops.threads import run_tasks

LOSSES = ("squared", "cross_entropy")
#: Rows whose gradient the CPU kernel sums in one task. Being fixed, it keeps threads out of the rounding.
TASK_ROWS = 8192


@dataclass(frozen=True, eq=False)
class Rows:
    """Scaled rows ``x [B, N, D]`` and classes ``y [B, N]``; a cell's are the first ``count [B]`` of them."""

    x: Tensor
    y: Tensor
    count: Tensor

    def real(self) -> Tensor:
        return before(self.count, self.y.shape[1])

    def take(self, cells: Tensor | slice) -> Rows:
        return replace(self, x=self.x[cells], y=self.y[cells], count=self.count[cells])


@dataclass(frozen=True)
class Network:
    """The shape of the networks. Their weights are ``[B, P]``: layer by layer, each with its bias last.

    Args:
        sizes: Units a layer, from the inputs to the classes.
        activation: Of the hidden layers.
        loss: ``squared`` is half the squared error of sigmoid outputs; ``cross_entropy`` has softmax outputs.
        native: Whether passes over the rows go to the CPU kernel.
        budget: Bytes for the temporaries of a pass.
    """

    sizes: tuple[int, ...]
    activation: str
    loss: str
    native: bool = False
    budget: int = 2**30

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

    def backward(self, x: Tensor, y: Tensor, real: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        """The error ``[B]`` and its gradient ``[B, P]``, summed over the rows that ``real [B, N]`` marks."""
        layers = self.layers(weights)
        *values, sums = self.forward(x, layers)
        errors, delta = self.row_errors(sums, y)
        delta = delta * real[..., None]
        parts: list[Tensor] = []
        for below, layer in zip(values[::-1], layers[::-1], strict=True):
            parts[:0] = (below.mT @ delta).flatten(1), delta.sum(1)
            if below is not x:
                delta = (delta @ layer[:, :-1].mT) * self.slope(below)
        return (errors * real).sum(1), torch.cat(parts, 1)

    def error(self, rows: Rows, weights: Tensor) -> Tensor:
        """The mean error ``[B]``."""
        return self._mean_over(rows, weights, backprop.MEASURE)[0]

    def gradient(self, rows: Rows, weights: Tensor) -> tuple[Tensor, Tensor]:
        """The mean error ``[B]`` and its gradient ``[B, P]``."""
        return self._mean_over(rows, weights, backprop.DIFFERENTIATE)

    def _mean_over(self, rows: Rows, weights: Tensor, task: int) -> tuple[Tensor, Tensor]:
        error, gradient = weights.new_zeros(len(weights)), torch.zeros_like(weights)
        if self.native:
            self._add_natively(rows, weights, task, error.numpy(), gradient.numpy())
        else:
            real, layers = rows.real(), self.layers(weights)
            for part in slices(real.shape[1], 16 * len(weights) * sum(self.sizes), self.budget):
                x, y = rows.x[:, part], rows.y[:, part]
                if task == backprop.MEASURE:
                    error += (self.row_errors(self.forward(x, layers)[-1], y)[0] * real[:, part]).sum(1)
                else:
                    more_error, more_gradient = self.backward(x, y, real[:, part], weights)
                    error, gradient = error + more_error, gradient + more_gradient
        count = rows.count.clamp(min=1)
        return error / count, gradient / count[:, None]

    def _add_natively(
        self, rows: Rows, weights: Tensor, task: int, error: np.ndarray, gradient: np.ndarray
    ) -> None:
        x, y, packed = rows.x.numpy(), rows.y.numpy(), weights.numpy()
        tasks = [
            (cell, np.arange(start, min(start + TASK_ROWS, count)))
            for cell, count in enumerate(rows.count.tolist())
            for start in range(0, count, TASK_ROWS)
        ]

        def some_rows(index: int) -> tuple[float, np.ndarray]:
            cell, order = tasks[index]
            part = np.zeros_like(packed[cell])
            return self.run_kernel(x[cell], y[cell], order, packed[cell], part, task), part

        for (cell, _), (more_error, part) in zip(tasks, run_tasks(some_rows, len(tasks)), strict=True):
            error[cell] += more_error
            gradient[cell] += part

    def run_kernel(
        self,
        x: np.ndarray,
        y: np.ndarray,
        order: np.ndarray,
        weights: np.ndarray,
        gradient: np.ndarray,
        task: int,
        descent: tuple[int, float, float] = (TASK_ROWS, 0.0, 0.0),
    ) -> float:
        """``backprop.run_rows`` for one network of this shape."""
        choices = (backprop.ACTIVATIONS.index(self.activation), self.loss == "cross_entropy", task)
        return backprop.run_rows(x, y, order, np.array(self.sizes), choices, descent, weights, gradient)
