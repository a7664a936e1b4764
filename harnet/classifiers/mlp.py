"""A ReLU network for new subjects, trained with data augmentation, mixup and dropout."""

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
from harnet.classifiers.rda_summary import compress, standardisation
from harnet.errors import HarnetError, check_choice, check_number
from harnet.ops.chunking import by_rows, piece_bytes, slices
from harnet.ops.shrinkage import group_sums
from harnet.reduction.problems import Problems

BATCH, LEARNING_RATE, WEIGHT_DECAY, WARM_UP = 128, 3e-3, 0.05, 0.15
DROPOUT, NOISE, MIXING, LABEL_SMOOTHING = 0.3, 0.6, 0.3, 0.03
#: The augmentation stands in for subjects who are missing, so beyond this many it fades.
FEW_SUBJECTS = 8
#: An epoch draws as many rows as there are, within these bounds.
FEWEST_DRAWS, MOST_DRAWS = 64 * BATCH, 400 * BATCH
#: Dropout masks and noise are drawn from so many ready rows, since making them costs more than the products.
READY_ROWS = 1024


class RobustPerceptron(Classifier):
    """A fully connected ReLU network on compressed features, trained by AdamW.

    Each drawn row is augmented: shifted by the difference between some subject and the rest, and given noise.
    Mixup and dropout follow. It takes a fixed number of steps, and holds no rows out.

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
        x, (cells, _, features) = problems.x, problems.x.shape
        size = sum(math.prod(shape) for shape in self._shapes(features, problems.n_classes))
        self.keep(mean=x.new_zeros(cells, 1, features), scale=x.new_zeros(cells, 1, features))
        self.keep(weights=x.new_zeros(cells, size))
        self.curves = {"loss": x.new_full((cells, self.epochs), torch.nan)}
        trainable = [cell for cell, any_rows in enumerate((problems.weight > 0).any(1).tolist()) if any_rows]
        # A CPU gains nothing from a batch of cells.
        batches = [[cell] for cell in trainable] if x.is_cpu else [trainable] * bool(trainable)
        for _ in zip(*(self._train(problems, batch) for batch in batches), strict=True):
            yield

    def batch_limit(self, device: torch.device) -> int | None:
        return 1 if device.type == "cpu" else None

    def _rows(self, problems: Problems, cell: int) -> _AugmentedRows:
        """A cell's compressed rows. Its first weights come from the same generator, ahead of all draws."""
        real, random = problems.weight[cell] > 0, np.random.default_rng(problems.seeds[cell])
        x, y = problems.x[cell, real], problems.y[cell, real]
        pieces = slices(len(x), 32 * x.shape[1], piece_bytes(self.compute, x))
        mean, scale = standardisation(x[None], x.new_ones(1, len(x)), pieces)
        self.mean[cell], self.scale[cell] = mean[0], scale[0]
        for piece in pieces:
            x[piece] = compress(x[piece], mean[0], scale[0])
        for layer in self._layers(self.weights[cell]):
            layer.copy_(x.new_tensor(random.uniform(-1, 1, layer.shape) / math.sqrt(len(layer))))
        groups = torch.zeros_like(y) if problems.groups is None else problems.groups[cell, real]
        return _AugmentedRows(x, y, groups, problems.n_classes, random, bool(self.class_weight))

    def _train(self, problems: Problems, cells: list[int]) -> Iterator[None]:
        sources = [self._rows(problems, cell) for cell in cells]
        weights = self.weights[cells]
        parts = [part for layer in self._layers(weights) for part in (layer[:, :-1], layer[:, -1:])]
        own_parts = [[part[at] for part in parts] for at in range(len(cells))]
        parts = [part.detach().requires_grad_() for part in parts]  # all share the memory of weights
        # A group a cell, since each has its own number of steps, and so its own schedule.
        optimiser = torch.optim.AdamW(
            [{"params": own} for own in own_parts], weight_decay=WEIGHT_DECAY, fused=True
        )
        draw, steps = _Batches(sources), weights.new_tensor([source.steps for source in sources])
        for epoch in range(self.epochs):
            losses = []
            for step, (rows, targets) in enumerate(draw()):
                with torch.enable_grad():
                    scores = _outputs(rows, parts).flatten(0, 1)
                    loss = cross_entropy(scores, targets, reduction="none", label_smoothing=LABEL_SMOOTHING)
                    loss = loss.view(-1, BATCH).mean(1)
                    gradients = torch.autograd.grad(loss.sum(), parts)
                for at, (source, group) in enumerate(zip(sources, optimiser.param_groups, strict=True)):
                    group["lr"] = _rate((epoch * source.steps + step + 1) / (self.epochs * source.steps + 1))
                    for part, gradient in zip(group["params"], gradients, strict=True):
                        part.grad = gradient[at] if step < source.steps else None
                optimiser.step()
                losses.append(loss.detach())
            taken = torch.arange(len(losses), device=steps.device)[:, None] < steps
            self.curves["loss"][cells, epoch] = (torch.stack(losses) * taken).sum(0) / steps
            self.weights[cells] = weights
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
        return 8 * (n_train + 3 * READY_ROWS) * n_features + 24 * weights + 4 * n_test * n_classes


class _AugmentedRows:
    """One cell's rows, and the shifts, noise and dropout masks that its batches draw from."""

    def __init__(
        self, x: Tensor, y: Tensor, groups: Tensor, classes: int, random: np.random.Generator, balanced: bool
    ) -> None:
        self.x, self.y, self.random = x, y, random
        labels = y.cpu().numpy()
        chances = np.bincount(labels)[labels] ** (-1.0 if balanced else -0.5)
        self.chances = chances / chances.sum()
        self.classes = classes
        self.steps = min(max(len(x), FEWEST_DRAWS), MOST_DRAWS, 4 * len(x) + BATCH) // BATCH
        # A block is one subject's rows of one class; its shift is how far they lie from everyone's.
        names, self.block = (groups * classes + y).unique(return_inverse=True)
        self.shifts = _means(x, self.block, len(names)) - _means(x, y, classes)[names % classes]
        self.strength = min(1.0, math.sqrt(FEW_SUBJECTS / len(groups.unique())))
        ready, dropout = (READY_ROWS, x.shape[1]), self.strength * DROPOUT
        self.noise = self.strength * NOISE * x.new_tensor(random.standard_normal(ready, np.float32))
        self.masks = x.new_tensor(random.random(ready, np.float32) > dropout) / (1 - dropout)

    def draw(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """For an epoch, the indices ``[4, steps, BATCH]`` and the strengths ``[2, steps, BATCH]``.

        They are of a row, another row, noise and a mask; and of the shift and of mixup. Steps beyond the
        cell's own are padding.
        """
        random, shape = self.random, (self.steps, BATCH)
        rows = random.choice(len(self.y), (2, *shape), p=self.chances)
        indices = np.concatenate([rows, random.integers(READY_ROWS, size=(2, *shape))])
        strengths = self.strength * np.stack(
            [random.standard_normal(shape), random.uniform(0, MIXING, shape)]
        )
        padding = (0, 0), (0, steps - self.steps), (0, 0)
        return np.pad(indices, padding), np.pad(strengths, padding)


class _Batches:
    """An epoch's batches for several cells: rows ``[B, BATCH, D]`` and targets ``[B * BATCH, class]``."""

    def __init__(self, sources: Sequence[_AugmentedRows]) -> None:
        self.sources = sources
        first_shift = np.cumsum([0, *(len(source.shifts) for source in sources)]).tolist()
        self.block = torch.cat([source.block + at for source, at in zip(sources, first_shift, strict=False)])
        first_row = np.cumsum([0, *(len(source.x) for source in sources[:-1])])
        self.offsets = np.stack([first_row] * 2 + [READY_ROWS * np.arange(len(sources))] * 2)
        self.y = torch.cat([source.y for source in sources])
        self.x, self.shifts, self.noise, self.masks = (
            torch.cat([vars(source).pop(name) for source in sources])
            for name in ("x", "shifts", "noise", "masks")
        )

    def __call__(self) -> Iterator[tuple[Tensor, Tensor]]:
        steps, shape = max(source.steps for source in self.sources), (len(self.sources), BATCH, -1)
        indices, strengths = (
            np.stack(parts, 2) for parts in zip(*(s.draw(steps) for s in self.sources), strict=True)
        )
        own, other, noise, mask = self.y.new_tensor(indices + self.offsets[:, None, :, None]).flatten(2)
        shift, mix = self.x.new_tensor(strengths)[..., None]
        targets = torch.eye(self.sources[0].classes, device=own.device)[self.y[own]].unflatten(1, shape[:2])
        targets, blocks = targets.lerp(targets.roll(1, 2), mix).flatten(1, 2), self.block[other]
        for step in range(steps):
            rows = self.x.index_select(0, own[step]).view(shape)
            rows.addcmul_(self.shifts.index_select(0, blocks[step]).view(shape), shift[step])
            rows += self.noise.index_select(0, noise[step]).view(shape)
            rows.lerp_(rows.roll(1, 1), mix[step]).mul_(self.masks.index_select(0, mask[step]).view(shape))
            yield rows, targets[step]


def _means(x: Tensor, group: Tensor, count: int) -> Tensor:
    counts, sums = group_sums(x[None], group[None], x.new_ones(1, len(x)), count, 2**23)
    return sums[0] / counts[0, :, None].clamp(min=1)


def _outputs(x: Tensor, parts: Sequence[Tensor]) -> Tensor:
    """``parts`` are each layer's weights and bias in turn."""
    for at in range(0, len(parts), 2):
        x = parts[at + 1].baddbmm(x.relu() if at else x, parts[at])
    return x


def _rate(done: float) -> float:
    """A linear rise, and half a cosine down to 0."""
    if done < WARM_UP:
        return LEARNING_RATE * done / WARM_UP
    return LEARNING_RATE * (1 + math.cos(math.pi * (done - WARM_UP) / (1 - WARM_UP))) / 2
