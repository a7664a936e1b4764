"""A multi-layer perceptron."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import FAILED, NOT_CONVERGED, REJECTED, Classifier
from harnet.classifiers.class_weights import CLASS_WEIGHTS, class_emphasis
from harnet.errors import HarnetError, check_choice, check_number
from harnet.ops.backprop import optimisers
from harnet.ops.backprop.network import ACTIVATIONS, LOSSES, Network, TrainingRows
from harnet.ops.chunking import by_rows, piece_bytes
from harnet.ops.rows import before, take_rows, value_range
from harnet.reduction.problems import Problems

FULL_BATCH: dict[str, type[optimisers.Optimiser]] = {
    "rprop": optimisers.Rprop,
    "scg": optimisers.ScaledConjugateGradient,
    "lm": optimisers.LevenbergMarquardt,
}
BATCH_SIZE, LEARNING_RATE, MOMENTUM = 32, 0.05, 0.05
#: Small weights linger at the error of guessing before they learn. A plateau counts only below this share.
UNDER_WAY = 0.9
#: Down to this share of that error, descent pauses between learning one class and the next.
NEARLY_LEARNED = 0.1
#: Its rate is per row, so a pause spans many epochs of a small set. Only a longer one, in rows, is a plateau.
LONGEST_PAUSE = 50_000
#: The accuracy curve is of so many training rows, evenly spread, which cost little beside an epoch.
CURVE_ROWS = 256


class NeuralNetwork(Classifier):
    """A fully connected network on inputs scaled to [-1, 1].

    Args:
        hidden: Units in each hidden layer. ``None`` is one layer of features + classes.
        activation: Of the hidden layers: ``sigmoid``, ``tanh`` or ``relu``.
        loss: ``squared`` (half the summed squared error of sigmoid outputs) or ``cross_entropy`` (softmax).
        optimiser: ``sgd``, ``rprop``, ``scg`` (scaled conjugate gradient) or ``lm`` (Levenberg-Marquardt).
        learning_rate: For ``sgd``. It is per row: gradients are summed over a batch.
        momentum: For ``sgd``.
        batch_size: For ``sgd``.
        initial_weights: The range ``[low, high]`` they are drawn from; ``None`` scales it to each layer.
        max_epochs: A cell that is still improving after these has not converged.
        error_goal: A cell stops once its mean training error is this low.
        validation: The share of each class held back. If there is one, ``patience`` watches its error
            instead of the training error, and the weights that did best on it are kept.
        patience: A cell stops after this many epochs in which the watched error has not improved.
        tolerance: The share by which the watched error must fall to count as improved.
        reject_above: Decline a row whose outputs miss the winning class's target by more than this half
            squared error. ``None`` always answers.
        class_weight: ``balanced`` scales a row's error inversely to its class's share of the rows.
    """

    centre: Tensor
    scale: Tensor
    weights: Tensor

    def __init__(
        self,
        hidden: Sequence[int] | None = None,
        activation: str = "sigmoid",
        loss: str = "squared",
        optimiser: str = "sgd",
        learning_rate: float = LEARNING_RATE,
        momentum: float = MOMENTUM,
        batch_size: int = BATCH_SIZE,
        initial_weights: Sequence[float] | None = (-0.05, 0.05),
        max_epochs: int = 1000,
        error_goal: float = 0.001,
        validation: float = 0.0,
        patience: int = 10,
        tolerance: float = 0.02,
        reject_above: float | None = None,
        class_weight: str | None = None,
    ) -> None:
        super().__init__()
        check_choice("activation", activation, ACTIVATIONS)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        check_choice("loss", loss, LOSSES)
        check_choice("optimiser", optimiser, ("sgd", *FULL_BATCH))
        check_number("learning_rate", learning_rate, above=0)
        check_number("momentum", momentum, at_least=0, below=1)
        for name, value in (("batch_size", batch_size), ("max_epochs", max_epochs), ("patience", patience)):
            check_number(name, value, at_least=1, whole=True)
        check_number("error_goal", error_goal, at_least=0)
        check_number("validation", validation, at_least=0, below=1)
        check_number("tolerance", tolerance, at_least=0, below=1)
        if reject_above is not None:
            check_number("reject_above", reject_above, above=0)
        if optimiser != "sgd" and (batch_size, learning_rate, momentum) != (
            BATCH_SIZE,
            LEARNING_RATE,
            MOMENTUM,
        ):
            raise HarnetError(
                f"optimiser={optimiser} has no learning_rate, momentum or batch_size. "
                "Leave them at their defaults, or use optimiser=sgd."
            )
        self.hidden, self.initial_weights = _checked_layers(hidden), _checked_range(initial_weights)
        self.activation, self.loss, self.optimiser = activation, loss, optimiser
        self.learning_rate, self.momentum, self.batch_size = learning_rate, momentum, batch_size
        self.max_epochs, self.error_goal, self.validation = max_epochs, error_goal, validation
        self.patience, self.tolerance, self.reject_above = patience, tolerance, reject_above
        self.class_weight = class_weight
        self._training: tuple[optimisers.Optimiser, list[Any]] | None = None

    def _network(self, features: int, classes: int) -> Network:
        hidden = [features + classes] if self.hidden is None else self.hidden
        return Network((features, *hidden, classes), self.activation, self.loss)

    def learn(self, problems: Problems) -> Iterator[None]:
        x = problems.x
        network = self._network(x.shape[-1], problems.n_classes)
        low, high = value_range(x, problems.weight)
        randoms = [np.random.default_rng(seed) for seed in problems.seeds]
        weights = np.stack([self._draw_weights(network, random) for random in randoms])
        self.keep(
            centre=low / 2 + high / 2,
            scale=(1 / (high / 2 - low / 2)).nan_to_num(0, 0, 0),
            weights=torch.as_tensor(weights, dtype=x.dtype, device=x.device),
        )
        needed = optimisers.LevenbergMarquardt.ENTRY_BYTES * network.n_weights**2
        if self.optimiser == "lm" and needed > self.compute.memory_bytes:
            reason = f"optimiser=lm needs {needed / 2**30:.2g} GB for {network.n_weights} weights"
            self.status = [f"{FAILED}: {reason}; use optimiser=scg or raise compute.memory_gb"] * len(x)
            return

        counts = problems.class_counts()
        emphasis = class_emphasis(counts, self.class_weight)
        train, held = self._split(problems, emphasis, randoms)
        optimiser: optimisers.Optimiser
        if self.optimiser == "sgd":
            descent = (int(self.batch_size), float(self.learning_rate), float(self.momentum))
            optimiser = optimisers.GradientDescent(
                network, train, self.weights.clone(), self.compute, descent, randoms
            )
        else:
            optimiser = FULL_BATCH[self.optimiser](network, train, self.weights.clone(), self.compute)
        del train  # The optimiser drops each cell's rows as it stops.
        unfinished = yield from self._train(optimiser, held, self._guessing_error(counts * emphasis))

        self.curves = {name: curve.clone() for name, curve in self.curves.items()}  # Not max_epochs long.
        epochs = (~self.curves["loss"].isnan()).sum(1)
        last_error = self.curves["loss"].gather(1, (epochs - 1).clamp(min=0)[:, None])[:, 0]
        sound = (last_error.isfinite() & self.weights.isfinite().all(1).cpu()).tolist()
        self.details["epochs"] = epochs.tolist()
        self.weights.nan_to_num_(0, 0, 0)
        for cell in unfinished:
            self.status[cell] = f"{NOT_CONVERGED}: reached max_epochs={self.max_epochs}"
        for cell in (cell for cell, finite in enumerate(sound) if not finite):
            self.status[cell] = f"{FAILED}: training diverged; lower learning_rate or initial_weights"

    def _draw_weights(self, network: Network, random: np.random.Generator) -> np.ndarray:
        layers = []
        for below, above in network.shapes:
            # Glorot and Bengio's range; a sigmoid is four times as flat as tanh.
            reach = math.sqrt(6 / (below + above)) * (4 if self.activation == "sigmoid" else 1)
            low, high = self.initial_weights or (-reach, reach)
            layers.append(random.uniform(low, high, below * above))
        return np.concatenate(layers)

    def _split(
        self, problems: Problems, emphasis: Tensor, randoms: Sequence[np.random.Generator]
    ) -> tuple[TrainingRows, TrainingRows]:
        """The scaled training and validation rows. Every class keeps a row for training."""
        training = problems.weight.cpu().numpy() > 0
        held = np.zeros_like(training)
        if self.validation:
            for cell, (y, random) in enumerate(zip(problems.y.cpu().numpy(), randoms, strict=True)):
                for label in range(problems.n_classes):
                    members = random.permutation(np.flatnonzero(training[cell] & (y == label)))
                    held[cell, members[: int(self.validation * len(members))]] = True

        def gather(chosen: np.ndarray) -> TrainingRows:
            count = chosen.sum(1)
            first = np.argsort(~chosen, axis=1, kind="stable")[:, : max(count.max(), 1)].copy()
            index = torch.as_tensor(first, device=problems.x.device)
            x = problems.x.gather(1, index[..., None].expand(-1, -1, problems.x.shape[-1]))
            rows = TrainingRows(x, problems.y.gather(1, index), index.new_tensor(count), emphasis)
            x.sub_(self.centre).mul_(self.scale).masked_fill_(~before(rows.counts, x.shape[1])[..., None], 0)
            return rows

        return gather(training & ~held), gather(held)

    def _guessing_error(self, counts: Tensor) -> Tensor:
        """The error of always answering with the classes' shares."""
        shares = counts / counts.sum(1, keepdim=True).clamp(min=1)
        return (0.5 * shares * (1 - shares) if self.loss == "squared" else -shares.xlogy(shares)).sum(1)

    def _train(
        self, optimiser: optimisers.Optimiser, held: TrainingRows, guessed: Tensor
    ) -> Generator[None, None, list[int]]:
        """Run epochs, filling ``weights`` and ``curves``. Returns the cells that never stopped.

        The host decides who stops. One wait an epoch costs a GPU less than dozens of tiny operations would.
        """
        guessing = guessed.cpu().numpy()
        names = ["loss", *["validation_loss"] * bool(self.validation), "accuracy"]
        curves = np.full((len(names), len(guessing), self.max_epochs), np.nan, guessing.dtype)
        counts, validated = optimiser.rows.counts.cpu().numpy(), held.counts.cpu().numpy() > 0
        sample, truth = _sample(optimiser.rows, counts)
        cells, index = np.arange(len(guessing)), torch.arange(len(guessing), device=guessed.device)
        best, mark, stale = guessed + torch.inf, guessing + np.inf, np.zeros_like(cells)
        first = 0
        if self.resumed:
            optimiser.restore(self.resumed["optimiser"])
            cells, errors, mark, stale, past = (own.cpu().numpy() for own in self.resumed["progress"])
            curves[..., : (first := past.shape[-1])] = past
            self.weights.copy_(self.resumed["weights"])
            self.curves = dict(zip(names, torch.from_numpy(curves[..., :first]), strict=True))
            guessing, counts, validated = guessing[cells], counts[cells], validated[cells]
            best, index = best.new_tensor(errors), index.new_tensor(cells)
            sample, held = sample[index], held.take(index)
        has_held, weights = held.counts > 0, self.weights[index]
        for epoch in range(first, self.max_epochs):
            trained = optimiser.epoch()
            error = watched = np.nan_to_num(trained.cpu().numpy(), nan=np.inf, posinf=np.inf)
            curves[0, cells, epoch], earlier, weights = error, weights, optimiser.weights
            outputs = optimiser.network.forward(sample, optimiser.network.layers(weights))[-1]
            curves[-1, cells, epoch] = (outputs.argmax(-1).cpu().numpy() == truth[cells]).mean(1)
            if self.validation:
                judged = optimiser.error_on(held, weights).where(has_held, trained)
                watched = judged.cpu().numpy()
                curves[1, cells, epoch] = np.where(validated, watched, np.nan)
                weights, best = weights.where((judged < best)[:, None], earlier), best.fmin(judged)
            self.weights[index] = weights
            self.curves = dict(zip(names, torch.from_numpy(curves[..., : epoch + 1]), strict=True))
            improved = watched < mark * (1 - self.tolerance)
            mark = np.where(improved, watched, mark)
            stale = np.where(~improved & (error < UNDER_WAY * guessing), stale + 1, 0)
            waiting = stale < self.patience
            if self.optimiser == "sgd":
                waiting |= (error > NEARLY_LEARNED * guessing) & (stale * counts < LONGEST_PAUSE)
            going = np.flatnonzero(waiting & (error > self.error_goal) & np.isfinite(error))
            if 0 < len(going) < len(cells):
                cells, mark, stale = cells[going], mark[going], stale[going]
                guessing, counts, validated = guessing[going], counts[going], validated[going]
                optimiser.retain(going.tolist())
                kept = index.new_tensor(going)
                index, best, has_held, weights = (own[kept] for own in (index, best, has_held, weights))
                sample, held = sample[kept], held.take(kept) if self.validation else held
            if self.stepwise:
                progress = [cells, best, mark, stale, curves[..., : epoch + 1]]
                self._training = (optimiser, progress) if len(going) else None
            yield
            if not len(going):
                return []
        return cells.tolist()

    def training_state(self) -> dict[str, Any] | None:
        if self._training is None:
            return None
        optimiser, progress = self._training
        own = {"optimiser": optimiser.state(progress[0].tolist()), "weights": self.weights.clone()}
        return own | {"progress": [torch.as_tensor(values).clone() for values in progress]}

    def on_train_end(self) -> None:
        super().on_train_end()
        self._training = None

    def score(self, x: Tensor) -> Tensor:
        """The log of each output unit's value."""
        network = self._network(x.shape[-1], self.class_present.shape[1])

        def piece(x: Tensor, centre: Tensor, scale: Tensor, weights: Tensor) -> Tensor:
            sums = network.forward((x - centre) * scale, network.layers(weights))[-1]
            return network.log_outputs(sums.nan_to_num(0).clamp(-1e30, 1e30))

        model = (self.centre, self.scale, self.weights)
        return by_rows(piece, x, model, 12 * sum(network.sizes), piece_bytes(self.compute, x))

    def decide(self, scores: Tensor) -> Tensor:
        winner = scores.argmax(-1)
        if self.reject_above is None:
            return winner
        outputs = scores.exp()
        error = 0.5 * (outputs.square().sum(-1) + 1) - outputs.amax(-1)
        return winner.masked_fill(error > self.reject_above, REJECTED)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        network = self._network(n_features, n_classes)
        rows = 12 * n_train * (n_features + 4) + 12 * n_test * n_classes + 8 * CURVE_ROWS * sum(network.sizes)
        return rows + 48 * network.n_weights + 24 * self.max_epochs


def _sample(rows: TrainingRows, counts: np.ndarray) -> tuple[Tensor, np.ndarray]:
    index = rows.counts.new_tensor(np.arange(CURVE_ROWS) * counts[:, None] // CURVE_ROWS)
    return take_rows(rows.x, index), rows.y.gather(1, index).cpu().numpy()


def _checked_layers(hidden: Sequence[int] | None) -> list[int] | None:
    if hidden is None:
        return None
    if isinstance(hidden, str) or not isinstance(hidden, Sequence):
        raise HarnetError(
            f"hidden must list each hidden layer's units, as [20] or [75,50] do, not {hidden!r}."
        )
    for units in hidden:
        check_number("Each entry of hidden", units, at_least=1, whole=True)
    return [int(units) for units in hidden]


def _checked_range(bounds: Sequence[float] | None) -> list[float] | None:
    if bounds is None:
        return None
    if isinstance(bounds, str) or not isinstance(bounds, Sequence) or len(bounds) != 2:
        raise HarnetError(f"initial_weights must be a range such as [-0.05,0.05], or null, not {bounds!r}.")
    check_number("The low end of initial_weights", bounds[0])
    check_number("The high end of initial_weights", bounds[1], above=bounds[0])
    return [float(bound) for bound in bounds]
