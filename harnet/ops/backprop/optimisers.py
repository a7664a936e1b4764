"""Ways to train a batch of networks, one epoch at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from harnet.ops.backprop.cpu import DESCEND
from harnet.ops.backprop.curvature import gauss_newton
from harnet.ops.backprop.tensor import Network, Rows
from harnet.ops.chunking import slices
from harnet.ops.threads import run_tasks


class Optimiser:
    """Trains ``weights [B, P]`` on ``rows``. Every tensor attribute has cells on its first axis."""

    #: How often it is worth waiting for a GPU to learn which cells have stopped.
    epochs_between_syncs: ClassVar[int] = 1

    def __init__(self, network: Network, rows: Rows, weights: Tensor) -> None:
        self.network, self.rows, self.weights = network, rows, weights

    def epoch(self) -> Tensor:
        """Update ``weights``, and return the mean training error ``[B]``."""
        raise NotImplementedError

    def retain(self, cells: Tensor) -> None:
        """Go on with these cells only."""
        self.rows = self.rows.take(cells)
        for name, value in vars(self).items():
            if isinstance(value, Tensor):
                setattr(self, name, value[cells])


class GradientDescent(Optimiser):
    """Mini-batch descent with momentum. The gradient is summed over a batch, so the rate is per row.

    An epoch's error is that of each row as it came up.
    """

    def __init__(
        self,
        network: Network,
        rows: Rows,
        weights: Tensor,
        descent: tuple[int, float, float],
        randoms: Sequence[np.random.Generator],
    ) -> None:
        """``descent`` is (batch size, learning rate, momentum); ``randoms`` shuffle each cell's rows."""
        super().__init__(network, rows, weights)
        self.descent, self.velocity = descent, torch.zeros_like(weights)
        self.shufflers = list(zip(randoms, rows.count.tolist(), strict=True))

    def retain(self, cells: Tensor) -> None:
        super().retain(cells)
        self.shufflers = [self.shufflers[cell] for cell in cells.tolist()]

    def epoch(self) -> Tensor:
        total = self._native_epoch() if self.network.native else self._tensor_epoch()
        return total / self.rows.count.clamp(min=1)

    def _order(self, cell: int) -> np.ndarray:
        random, count = self.shufflers[cell]
        return random.permutation(count)

    def _native_epoch(self) -> Tensor:
        x, y, weights, velocity = (t.numpy() for t in (self.rows.x, self.rows.y, self.weights, self.velocity))

        def one(cell: int) -> float:
            return self.network.run_kernel(
                x[cell], y[cell], self._order(cell), weights[cell], velocity[cell], DESCEND, self.descent
            )

        return self.weights.new_tensor(run_tasks(one, len(x)))

    def _tensor_epoch(self) -> Tensor:
        (batch, rate, momentum), rows = self.descent, self.rows
        orders = np.zeros(rows.y.shape, np.int64)
        for cell, (_, count) in enumerate(self.shufflers):
            orders[cell, :count] = self._order(cell)
        order = torch.as_tensor(orders, device=rows.y.device)
        shuffled = (
            rows.x.gather(1, order[..., None].expand_as(rows.x)),
            rows.y.gather(1, order),
            rows.real(),
        )
        total = self.weights.new_zeros(len(order))
        for x, y, real in zip(*(tensor.split(batch, 1) for tensor in shuffled), strict=True):
            error, gradient = self.network.backward(x, y, real, self.weights)
            moves = real[:, :1]  # A cell that has run out of rows must not coast on its momentum.
            self.velocity = gradient.add_(self.velocity, alpha=momentum).where(moves, self.velocity)
            self.weights.addcmul_(self.velocity, moves, value=-rate)
            total += error
        return total


class FullBatch(Optimiser):
    """Holds the error and the gradient over all rows at the present weights."""

    epochs_between_syncs = 6

    def __init__(self, network: Network, rows: Rows, weights: Tensor) -> None:
        super().__init__(network, rows, weights)
        self.error, self.gradient = network.gradient(rows, weights)


class Rprop(FullBatch):
    """Resilient backpropagation (iRprop-): each weight's step grows while its gradient keeps its sign."""

    FIRST_STEP, LEAST_STEP, LARGEST_STEP, GROWTH, SHRINKAGE = 0.07, 1e-6, 50.0, 1.2, 0.5

    def __init__(self, network: Network, rows: Rows, weights: Tensor) -> None:
        super().__init__(network, rows, weights)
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
        self.error, self.gradient = self.network.gradient(self.rows, self.weights)
        return self.error


def _dot(left: Tensor, right: Tensor) -> Tensor:
    return (left * right).sum(1, keepdim=True)


class ScaledConjugateGradient(FullBatch):
    """Møller's method: conjugate directions, with a damped curvature estimate in place of a line search."""

    #: How far along the direction the curvature is probed; nearer, float32 gradients would not differ.
    PROBE = 1e-2
    FIRST_DAMPING = 1e-4

    def __init__(self, network: Network, rows: Rows, weights: Tensor) -> None:
        super().__init__(network, rows, weights)
        self.direction, self.damping = -self.gradient, torch.full_like(weights[:, :1], self.FIRST_DAMPING)

    def epoch(self) -> Tensor:
        unit = torch.nn.functional.normalize(self.direction, dim=1, eps=1e-30)
        probed = self.network.gradient(self.rows, self.weights + self.PROBE * unit)[1]
        bend = _dot(unit, probed - self.gradient) / self.PROBE
        damping = self.damping.where(bend + self.damping > 0, -2 * bend)
        bend, descent = bend + damping, -_dot(unit, self.gradient)

        trial = self.weights + descent / bend * unit
        error, gradient = self.network.gradient(self.rows, trial)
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

    def __init__(self, network: Network, rows: Rows, weights: Tensor) -> None:
        super().__init__(network, rows, weights)
        self.damping = torch.full_like(weights[:, 0], self.FIRST_DAMPING)

    def epoch(self) -> Tensor:
        network = self.network
        error, gradient = network.gradient(self.rows, self.weights)
        # On a CPU one cell fills the cache, and alone it rounds the same way in any batch.
        budget = 0 if network.native else network.budget
        for cells in slices(len(error), self.ENTRY_BYTES * network.n_weights**2, budget):
            self._step(
                self.rows.take(cells), self.weights[cells], self.damping[cells], error[cells], gradient[cells]
            )
        return error

    def _step(self, rows: Rows, weights: Tensor, damping: Tensor, error: Tensor, gradient: Tensor) -> None:
        """Update ``weights``, ``damping`` and ``error`` in place."""
        longest = int(rows.count.max().clamp(min=1))
        matrix = gauss_newton(
            self.network, Rows(rows.x[:, :longest], rows.y[:, :longest], rows.count), weights
        )
        diagonal = matrix.diagonal(dim1=1, dim2=2)
        undamped, waiting = diagonal.clone(), rows.count > 0
        for _ in range(self.TRIES):
            diagonal.copy_(undamped + damping[:, None])
            upper, failed = torch.linalg.cholesky_ex(matrix, upper=True)
            half = torch.linalg.solve_triangular(upper.mT, gradient[..., None], upper=False)
            trial = weights - torch.linalg.solve_triangular(upper, half, upper=True)[..., 0]
            trial = trial.where(failed[:, None] == 0, weights).contiguous()
            trial_error = self.network.error(rows, trial)
            better = waiting & (trial_error < error)
            weights.copy_(trial.where(better[:, None], weights))
            error.copy_(trial_error.where(better, error))
            changed = (damping * self.EASING).where(better, damping * self.STIFFENING)
            damping.copy_(changed.clamp(self.LEAST_DAMPING, 1 / self.LEAST_DAMPING).where(waiting, damping))
            waiting = waiting & ~better
            if not waiting.any():
                break
