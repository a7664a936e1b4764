"""A ReLU network for new people, trained on rows that are disturbed as other people's would be."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from harnet.classifiers.base import Classifier
from harnet.classifiers.rda import compress, standardisation
from harnet.errors import HarnetError, check_choice, check_number
from harnet.ops.chunking import by_rows, piece_bytes, slices
from harnet.ops.shrinkage import group_sums
from harnet.reduction.problems import Problems

BATCH, LEARNING_RATE, WEIGHT_DECAY, WARM_UP = 128, 3e-3, 0.05, 0.15
DROPOUT, NOISE, MIXING, LABEL_SMOOTHING = 0.3, 0.6, 0.3, 0.03
#: The disturbances stand in for people who are missing, so beyond this many they fade.
FEW_SUBJECTS = 8
#: An epoch draws as many rows as there are, within these bounds.
FEWEST_DRAWS, MOST_DRAWS = 64 * BATCH, 400 * BATCH
#: Dropout masks and noise are drawn from so many ready rows, since making them costs more than the products.
READY_ROWS = 1024


class RobustPerceptron(Classifier):
    """A fully connected ReLU network on compressed features, trained by AdamW, a cell at a time.

    Each drawn row is moved by the difference between some subject and the rest, gets noise, is mixed with
    another row, and loses some features. It takes a fixed number of steps, and holds no rows out.

    Args:
        hidden: Units in each hidden layer.
        epochs: Passes over the rows. Small sets are passed over more often, and very large ones less.
        class_weight: ``balanced`` draws all classes equally often; ``None`` goes half of the way there.
    """

    most_cells: ClassVar[int] = 1

    mean: Tensor
    scale: Tensor
    weights: Tensor

    def __init__(
        self, hidden: Sequence[int] = (256, 128), epochs: int = 10, class_weight: str | None = None
    ) -> None:
        super().__init__()
        if isinstance(hidden, str) or not isinstance(hidden, Sequence):
            raise HarnetError(
                f"hidden must list each hidden layer's units, as [256,128] does, not {hidden!r}."
            )
        for units in hidden:
            check_number("Each entry of hidden", units, at_least=1, whole=True)
        check_number("epochs", epochs, at_least=1, whole=True)
        check_choice("class_weight", class_weight, (None, "balanced"))
        self.hidden, self.epochs, self.class_weight = list(hidden), epochs, class_weight

    def _shapes(self, features: int, classes: int) -> list[tuple[int, int]]:
        """Each layer's weights, with its bias as the last row."""
        return [(below + 1, above) for below, above in pairwise((features, *self.hidden, classes))]

    def _layers(self, weights: Tensor) -> list[Tensor]:
        shapes = self._shapes(self.mean.shape[-1], self.class_present.shape[1])
        parts = weights.split([math.prod(shape) for shape in shapes], -1)
        return [part.unflatten(-1, shape) for part, shape in zip(parts, shapes, strict=True)]

    def learn(self, problems: Problems) -> Iterator[None]:
        x, (cells, rows, features) = problems.x, problems.x.shape
        size = sum(math.prod(shape) for shape in self._shapes(features, problems.n_classes))
        self.keep(mean=x.new_zeros(cells, 1, features), scale=x.new_zeros(cells, 1, features))
        self.keep(weights=x.new_zeros(cells, size))
        self.curves = {"loss": x.new_full((cells, self.epochs), torch.nan)}
        groups = torch.zeros_like(problems.y) if problems.groups is None else problems.groups
        for cell, real in enumerate(problems.weight > 0):
            if not len(own := x[cell, real]):
                continue
            pieces = slices(rows, 32 * features, piece_bytes(self.compute, x))
            mean, scale = standardisation(own[None], own.new_ones(1, len(own)), pieces)
            self.mean[cell], self.scale[cell] = mean[0], scale[0]
            for piece in pieces:
                own[piece] = compress(own[piece], mean[0], scale[0])
            random = np.random.default_rng(problems.seeds[cell])
            yield from self._train(cell, own, problems.y[cell, real], groups[cell, real], random)

    def _train(
        self, cell: int, x: Tensor, y: Tensor, groups: Tensor, random: np.random.Generator
    ) -> Iterator[None]:
        weights = self.weights[cell]
        for layer in self._layers(weights):
            layer.copy_(x.new_tensor(random.uniform(-1, 1, layer.shape) / math.sqrt(len(layer))))
        batches = _DisturbedRows(x, y, groups, self.class_present.shape[1], random, bool(self.class_weight))
        steps = min(max(len(x), FEWEST_DRAWS), MOST_DRAWS, 4 * len(x) + BATCH) // BATCH
        parts = [part for layer in self._layers(weights) for part in (layer[:-1], layer[-1:])]
        parts = [part.detach().requires_grad_() for part in parts]  # they share the buffer's memory
        moments = [(torch.zeros_like(part), torch.zeros_like(part)) for part in parts]
        for epoch in range(self.epochs):
            total = x.new_zeros(())
            for step, (rows, targets) in enumerate(batches.draw(steps), epoch * steps + 1):
                with torch.enable_grad():
                    loss = cross_entropy(_outputs(rows, parts), targets, label_smoothing=LABEL_SMOOTHING)
                    gradients = torch.autograd.grad(loss, parts)
                _adamw(parts, gradients, moments, step, _rate(step / (self.epochs * steps + 1)))
                total += loss.detach()
            self.curves["loss"][cell, epoch] = total / steps
            yield

    def score(self, x: Tensor) -> Tensor:
        def piece(x: Tensor, mean: Tensor, scale: Tensor, weights: Tensor) -> Tensor:
            parts = [part for layer in self._layers(weights) for part in (layer[:, :-1], layer[:, -1:])]
            return _outputs(compress(x, mean, scale), parts)

        row_bytes = 32 * x.shape[-1] + 8 * sum(self.hidden)
        return by_rows(
            piece, x, (self.mean, self.scale, self.weights), row_bytes, piece_bytes(self.compute, x)
        )

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        weights = sum(math.prod(shape) for shape in self._shapes(n_features, n_classes))
        return 4 * (n_train + 3 * READY_ROWS) * n_features + 24 * weights + 4 * n_test * n_classes


class _DisturbedRows:
    """Batches of rows ``[BATCH, D]`` and their targets ``[BATCH, class]``."""

    def __init__(
        self, x: Tensor, y: Tensor, groups: Tensor, classes: int, random: np.random.Generator, balanced: bool
    ) -> None:
        self.x, self.y, self.random = x, y, random
        labels = y.cpu().numpy()
        chances = np.bincount(labels)[labels] ** (-1.0 if balanced else -0.5)
        self.chances = chances / chances.sum()
        self.targets = torch.eye(classes, device=x.device)
        # A block is one subject's rows of one class; its shift is how far they lie from everyone's.
        names, self.block = (groups * classes + y).unique(return_inverse=True)
        self.shifts = _means(x, self.block, len(names)) - _means(x, y, classes)[names % classes]
        self.strength = min(1.0, math.sqrt(FEW_SUBJECTS / len(groups.unique())))
        ready, dropout = (READY_ROWS, x.shape[1]), self.strength * DROPOUT
        self.noise = self.strength * NOISE * x.new_tensor(random.standard_normal(ready, np.float32))
        self.masks = x.new_tensor(random.random(ready, np.float32) > dropout) / (1 - dropout)

    def draw(self, steps: int) -> Iterator[tuple[Tensor, Tensor]]:
        x, random, shape = self.x, self.random, (steps, BATCH)
        drawn = (
            *random.choice(len(x), (2, *shape), p=self.chances),
            *random.integers(READY_ROWS, size=(2, *shape)),
        )
        strengths = (random.standard_normal((*shape, 1)), random.uniform(0, MIXING, (*shape, 1)))
        for own, other, noise, mask, shift, mix in zip(
            *self.y.new_tensor(np.stack(drawn)),
            *x.new_tensor(self.strength * np.stack(strengths)),
            strict=True,
        ):
            rows = x.index_select(0, own).addcmul_(self.shifts.index_select(0, self.block[other]), shift)
            rows += self.noise.index_select(0, noise)
            targets = self.targets[self.y[own]]
            rows = rows.lerp_(rows.roll(1, 0), mix).mul_(self.masks.index_select(0, mask))
            yield rows, targets.lerp_(targets.roll(1, 0), mix)


def _means(x: Tensor, group: Tensor, count: int) -> Tensor:
    counts, sums = group_sums(x[None], group[None], x.new_ones(1, len(x)), count, 2**23)
    return sums[0] / counts[0, :, None].clamp(min=1)


def _outputs(x: Tensor, parts: Sequence[Tensor]) -> Tensor:
    """``parts`` are each layer's weights and bias in turn."""
    for at in range(0, len(parts), 2):
        x = (x.relu() if at else x) @ parts[at] + parts[at + 1]
    return x


def _rate(done: float) -> float:
    """A linear rise, and half a cosine down to 0."""
    if done < WARM_UP:
        return LEARNING_RATE * done / WARM_UP
    return LEARNING_RATE * (1 + math.cos(math.pi * (done - WARM_UP) / (1 - WARM_UP))) / 2


@torch.no_grad()
def _adamw(
    parts: Sequence[Tensor],
    gradients: Sequence[Tensor],
    moments: Sequence[tuple[Tensor, Tensor]],
    step: int,
    rate: float,
) -> None:
    """Spelt out, since ``torch.optim`` takes seconds to import its compiler."""
    rate_now = rate * math.sqrt(1 - 0.999**step) / (1 - 0.9**step)
    for part, gradient, (mean, square) in zip(parts, gradients, moments, strict=True):
        mean.lerp_(gradient, 0.1)
        square.lerp_(gradient.square_().add_(1e-16), 0.001)
        part.mul_(1 - rate * WEIGHT_DECAY).addcmul_(mean, torch.rsqrt(square, out=gradient), value=-rate_now)
