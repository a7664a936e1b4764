"""Ways to train a batch of networks, one epoch at a time."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harnet.ops.backprop import propagate
from harnet.ops.backprop.curvature import gauss_newton
from harnet.ops.backprop.network import Descent, Network, Pass, TrainingRows
from harnet.ops.chunking import piece_bytes, slices
from harnet.ops.devices import cholesky
from harnet.ops.dispatch import Resources, native
from harnet.ops.shuffle import as_streams, shuffle


class Optimiser:
    """Trains ``weights [B, P]`` on ``rows``. Every tensor attribute has cells on its first axis."""

    def __init__(self, network: Network, rows: TrainingRows, weights: Tensor, resources: Resources) -> None:
        self.network, self.rows, self.weights, self.resources = network, rows, weights, resources

    def error_on(self, rows: TrainingRows, weights: Tensor) -> Tensor:
        """The mean error ``[B]``."""
        return propagate(Pass(self.network, rows, weights), self.resources)[0] / rows.counts.clamp(min=1)

    def gradient_at(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        """The mean training error ``[B]`` and its gradient ``[B, P]``."""
        error, gradient = propagate(Pass(self.network, self.rows, weights, True), self.resources)
        counts = self.rows.counts.clamp(min=1)
        return error / counts, gradient / counts[:, None]

    def epoch(self) -> Tensor:
        """Update ``weights``, and return the mean training error ``[B]``."""
        raise NotImplementedError

    def retain(self, cells: list[int]) -> None:
        """Go on with these cells only."""
        index = self.rows.counts.new_tensor(cells)
        self.rows = self.rows.take(index)
        for name, value in vars(self).items():
            if isinstance(value, Tensor):
                setattr(self, name, value[index])

    def state(self, cells: list[int]) -> dict[str, Any]:
        """All that ``restore`` needs, given the ``cells`` of the first batch that are still in training."""
        tensors = {name: value.clone() for name, value in vars(self).items() if isinstance(value, Tensor)}
        return {"cells": cells, "tensors": tensors}

    def restore(self, state: dict[str, Any]) -> None:
        """Carry on from ``state``, on the same rows."""
        self.retain(state["cells"])
        vars(self).update({name: own.to(self.weights.device) for name, own in state["tensors"].items()})


class GradientDescent(Optimiser):
    """Mini-batch descent with momentum. The gradient is summed over a batch, so the rate is per row.

    An epoch's error is that of each row as it came up.
    """

    def __init__(
        self,
        network: Network,
        rows: TrainingRows,
        weights: Tensor,
        resources: Resources,
        descent: tuple[int, float, float],
        randoms: Sequence[np.random.Generator],
    ) -> None:
        """``descent`` is (batch size, learning rate, momentum); ``randoms`` shuffle each cell's rows."""
        super().__init__(network, rows, weights, resources)
        self.descent, self.velocity = descent, torch.zeros_like(weights)
        self.streams = as_streams([random.bit_generator.state for random in randoms]).to(weights.device)
        self._shuffle()

    def restore(self, state: dict[str, Any]) -> None:
        shape = self.order.shape[1:]
        super().restore(state)
        if "randoms" in state:  # an earlier release's checkpoint
            self.streams = as_streams([json.loads(own) for own in state["randoms"]]).to(self.weights.device)
        if self.order.shape[1:] != shape:  # other rows than before
            self._shuffle()

    def _shuffle(self) -> None:
        self.order, self.streams = shuffle(
            self.streams, self.rows.counts, self.rows.y.shape[1], self.resources
        )

    def epoch(self) -> Tensor:
        descent = Descent(self.order, self.velocity, *self.descent)
        total, _ = propagate(Pass(self.network, self.rows, self.weights, descent=descent), self.resources)
        self._shuffle()
        return total / self.rows.counts


class FullBatch(Optimiser):
    """Holds the error and the gradient over all rows at the present weights."""

    def __init__(self, network: Network, rows: TrainingRows, weights: Tensor, resources: Resources) -> None:
        super().__init__(network, rows, weights, resources)
        self.error, self.gradient = self.gradient_at(weights)


class Rprop(FullBatch):
    """Resilient backpropagation (iRprop-): each weight's step grows while its gradient keeps its sign."""

    FIRST_STEP, LEAST_STEP, LARGEST_STEP, GROWTH, SHRINKAGE = 0.07, 1e-6, 50.0, 1.2, 0.5

    def __init__(self, network: Network, rows: TrainingRows, weights: Tensor, resources: Resources) -> None:
        super().__init__(network, rows, weights, resources)
        self.step, self.sign = torch.full_like(weights, self.FIRST_STEP), torch.zeros_like(weights)

    def epoch(self) -> Tensor:
        sign = self.gradient.sign()
        agreement = sign * self.sign
        step = (self.step * self.GROWTH).where(agreement > 0, self.step)
        self.step = (
            (step * self.SHRINKAGE).where(agreement < 0, step).clamp(self.LEAST_STEP, self.LARGEST_STEP)
        )
        self.sign = sign.where(agreement >= 0, 0)
        self.weights = self.weights - self.sign * self.step
        self.error, self.gradient = self.gradient_at(self.weights)
        return self.error


def _dot(left: Tensor, right: Tensor) -> Tensor:
    return (left * right).sum(1, keepdim=True)


class ScaledConjugateGradient(FullBatch):
    """Møller's method: conjugate directions, with a damped curvature estimate in place of a line search."""

    #: How far along the direction the curvature is probed; nearer, float32 gradients would not differ.
    PROBE = 1e-2
    FIRST_DAMPING = 1e-4

    def __init__(self, network: Network, rows: TrainingRows, weights: Tensor, resources: Resources) -> None:
        super().__init__(network, rows, weights, resources)
        self.direction, self.damping = -self.gradient, torch.full_like(weights[:, :1], self.FIRST_DAMPING)

    def epoch(self) -> Tensor:
        unit = torch.nn.functional.normalize(self.direction, dim=1, eps=1e-30)
        probed = self.gradient_at(self.weights + self.PROBE * unit)[1]
        bend = _dot(unit, probed - self.gradient) / self.PROBE
        damping = self.damping.where(bend + self.damping > 0, -2 * bend)
        bend, descent = bend + damping, -_dot(unit, self.gradient)

        trial = self.weights + descent / bend * unit
        error, gradient = self.gradient_at(trial)
        # The fall in error as a share of the fall that the quadratic model promised.
        gain = (2 * bend * (self.error - error)[:, None] / descent.square()).nan_to_num(-1).clamp(min=-100)
        damping = (damping / 4).where(gain >= 0.75, damping)
        self.damping = (damping + bend * (1 - gain)).where(gain < 0.25, damping).clamp(1e-15, 1e15)

        better = gain > 0
        conjugacy = _dot(gradient, gradient - self.gradient) / -_dot(self.direction, self.gradient)
        direction = conjugacy.nan_to_num(0, 0, 0) * self.direction - gradient
        direction = direction.where(_dot(direction, gradient) < 0, -gradient)  # Uphill: start afresh.
        self.direction = direction.where(better, self.direction)
        self.weights, self.gradient = trial.where(better, self.weights), gradient.where(better, self.gradient)
        self.error = error.where(better[:, 0], self.error)
        return self.error


class LevenbergMarquardt(Optimiser):
    """Gauss-Newton steps, damped more and more until one lowers the error."""

    FIRST_DAMPING, LEAST_DAMPING, EASING, STIFFENING, TRIES = 1e-2, 1e-9, 0.2, 5.0, 12
    #: Bytes for each entry of J'J: its blocks, itself, its damped copy and its factor.
    ENTRY_BYTES = 20

    def __init__(self, network: Network, rows: TrainingRows, weights: Tensor, resources: Resources) -> None:
        super().__init__(network, rows, weights, resources)
        self.damping = torch.full_like(weights[:, 0], self.FIRST_DAMPING)

    def epoch(self) -> Tensor:
        error, gradient = self.gradient_at(self.weights)
        # On a CPU one cell fills the cache, and alone it rounds the same way in any batch.
        budget = 0 if native(self.resources, error.device) else piece_bytes(self.resources, error)
        for cells in slices(len(error), self.ENTRY_BYTES * self.network.n_weights**2, budget):
            self._step(
                self.rows.take(cells), self.weights[cells], self.damping[cells], error[cells], gradient[cells]
            )
        return error

    def _step(
        self, rows: TrainingRows, weights: Tensor, damping: Tensor, error: Tensor, gradient: Tensor
    ) -> None:
        """Update ``weights``, ``damping`` and ``error`` in place."""
        longest = int(rows.counts.max().clamp(min=1))
        shortened = rows._replace(x=rows.x[:, :longest], y=rows.y[:, :longest])
        matrix = gauss_newton(self.network, shortened, weights, piece_bytes(self.resources, weights))
        diagonal = matrix.diagonal(dim1=1, dim2=2)
        undamped, waiting = diagonal.clone(), rows.counts > 0
        for _ in range(self.TRIES):
            diagonal.copy_(undamped + damping[:, None])
            upper, failed = cholesky(matrix, upper=True)
            half = torch.linalg.solve_triangular(upper.mT, gradient[..., None], upper=False)
            trial = weights - torch.linalg.solve_triangular(upper, half, upper=True)[..., 0]
            trial = weights.where(failed[:, None], trial).contiguous()
            trial_error = self.error_on(rows, trial)
            better = waiting & (trial_error < error)
            weights.copy_(trial.where(better[:, None], weights))
            error.copy_(trial_error.where(better, error))
            changed = (damping * self.EASING).where(better, damping * self.STIFFENING)
            damping.copy_(changed.clamp(self.LEAST_DAMPING, 1 / self.LEAST_DAMPING).where(waiting, damping))
            waiting = waiting & ~better
            if not waiting.any():
                break
