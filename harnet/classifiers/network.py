"""Neural networks on raw windows: any ``nn.Module``, and the two that are built in."""

from __future__ import annotations

import copy
import inspect
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor, nn

from harnet import catalog
from harnet.classifiers.base import FAILED, Classifier
from harnet.classifiers.class_weights import CLASS_WEIGHTS, class_emphasis
from harnet.errors import HarnetError, check_choice, check_number
from harnet.evaluation.inner_folds import validation_rows
from harnet.evaluation.seeds import derive_seed
from harnet.networks import deepconvlstm, tinyhar
from harnet.networks.callbacks import History, KeepBest
from harnet.networks.module import Batches, NetworkModule, WindowsDataModule
from harnet.networks.standardised import Standardised, channel_scaling
from harnet.networks.trainer_settings import check_trainer, trainer_arguments
from harnet.reduction.problems import Problems
from harnet.trainers import run_trainer

#: Of the input, in one pass through a network that predicts.
SCORED_SAMPLES = 2**17
#: Stands for the dots of a ``state_dict``, which the name of a buffer cannot hold.
DOT = "/"


class WindowNetwork(Classifier):
    """Trains the module that ``build`` makes, with one Lightning Trainer run a cell.

    Under a Trainer of your own, that Trainer's epochs, validation data and early stopping take over.

    Args:
        class_weight: ``balanced`` weighs each class inversely to its share; ``None`` weighs windows alike.
        validation: The proportion of the training subjects who are held back, to stop on and to choose the
            epoch that is kept. With 0, all train and the last epoch is kept.
        patience: Stop after this many epochs without a gain in their macro-F1.
    """

    reads_windows: ClassVar[bool] = True
    uses_trainer: ClassVar[bool] = True
    #: Cells gain nothing from company, and each takes long enough to be worth storing at once.
    most_cells: ClassVar[int | None] = 1

    mean: Tensor

    def __init__(
        self,
        learning_rate: float,
        weight_decay: float,
        batch_size: int,
        class_weight: str | None,
        validation: float,
        patience: int,
    ) -> None:
        super().__init__()
        check_number("learning_rate", learning_rate, above=0)
        check_number("weight_decay", weight_decay, at_least=0)
        check_number("batch_size", batch_size, at_least=1, whole=True)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        check_number("validation", validation, at_least=0, below=1)
        check_number("patience", patience, at_least=1, whole=True)
        self.learning_rate, self.weight_decay, self.batch_size = learning_rate, weight_decay, batch_size
        self.class_weight, self.validation, self.patience = class_weight, validation, patience
        self.trainer_settings: dict[str, Any] = default_trainer()
        self._trained: dict[int, Standardised] = {}

    def build(self, channels: int, length: int, classes: int) -> nn.Module:
        """A new module from ``[batch, channels, length]`` to ``[batch, classes]``."""
        raise NotImplementedError

    def with_trainer(self, settings: Mapping[str, Any]) -> Self:
        """An unfitted copy whose Trainer takes these arguments. Wrong ones are refused now."""
        if not isinstance(settings, Mapping):
            raise HarnetError(
                f"trainer takes the arguments of Lightning's Trainer, such as {{'max_epochs': 20}}, and not "
                f"a {type(settings).__name__}: every cell needs a Trainer of its own."
            )
        changed = self.unfitted()
        changed.trainer_settings |= settings
        check_trainer(changed.trainer_settings)
        return changed

    def trainer_identity(self) -> dict[str, Any]:
        """The trainer settings that can change a result, as plain values."""
        watching = ("logger", "log_every_n_steps", "enable_progress_bar", "enable_model_summary", "profiler")
        return {name: _plain(value) for name, value in self.trainer_settings.items() if name not in watching}

    def unfitted(self) -> Self:
        fresh = super().unfitted()
        fresh.trainer_settings = dict(self.trainer_settings)
        return fresh

    def restore(self, state: Mapping[str, Tensor]) -> Self:
        self._trained = {}
        return super().restore(state)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._trained = {}
        super().on_load_checkpoint(checkpoint)

    def learn(self, problems: Problems) -> Iterator[None]:
        self._trained = {}
        histories: list[Any] = []
        if self.stepwise:
            for losses in zip(*(self._epochs(problems, cell) for cell in range(len(problems))), strict=True):
                histories.append(losses)
                self._keep([[{"loss": loss} for loss in own] for own in zip(*histories, strict=True)])
                yield
            return
        for cell in range(len(problems)):
            with _seeded(problems.seeds[cell], problems.x.device), torch.enable_grad():
                self._trained[cell], history = self._train(problems, cell)
            histories.append(history)
        self._keep(histories)

    def _keep(self, histories: list[list[dict[str, float]]]) -> None:
        states = [network.state_dict() for network in self._trained.values()]
        self.keep(
            **{name.replace(".", DOT): torch.stack([own[name] for own in states]) for name in states[0]}
        )
        self.details["epochs"] = [len(history) for history in histories]
        for name in dict.fromkeys(name for history in histories for epoch in history for name in epoch):
            curves = [[epoch.get(name, math.nan) for epoch in history] for history in histories]
            self.curves[name] = nn.utils.rnn.pad_sequence(
                [self.mean.new_tensor(curve) for curve in curves], batch_first=True, padding_value=math.nan
            )

    def _start(self, problems: Problems, cell: int) -> tuple[Standardised, Tensor, Tensor, Tensor]:
        """One cell's untrained network, its windows and classes, and which of them are no padding."""
        x, y = problems.x[cell].unflatten(1, (problems.sequence_channels, -1)), problems.y[cell]
        rows = problems.weight[cell].nonzero()[:, 0].cpu()
        network = Standardised(
            self.build(x.shape[1], x.shape[2], problems.n_classes), *channel_scaling(x, rows)
        )
        with torch.no_grad():  # gives lazy layers their shapes
            network.to(x.device).eval()(x[:1])
        return network, x, y, rows

    def _module(self, network: Standardised, y: Tensor, classes: int) -> NetworkModule:
        weights = class_emphasis(torch.bincount(y, minlength=classes).float()[None], self.class_weight)[0]
        return NetworkModule(network.train(), weights, self.learning_rate, self.weight_decay)

    def _epochs(self, problems: Problems, cell: int) -> Iterator[float]:
        """Train on all rows for as long as the user's Trainer asks, and yield each epoch's loss."""
        seed = problems.seeds[cell]
        with _seeded(seed, problems.x.device):
            self._trained[cell], x, y, rows = self._start(problems, cell)
        module = self._module(self._trained[cell], y[rows], problems.n_classes)
        optimiser = module.optimiser()
        batches = Batches(rows, self.batch_size, torch.Generator().manual_seed(seed))
        for epoch in count():
            losses = []
            with _seeded(derive_seed(seed, epoch), x.device), torch.enable_grad():
                for batch in batches:
                    losses.append(module.criterion(module.train()(x[batch]), y[batch]))
                    losses[-1].backward()
                    optimiser.step()
                    optimiser.zero_grad()
            module.eval()
            yield float(torch.stack(losses).detach().mean())

    def stopped_early(self) -> None:
        """Only the Trainer ends a network's training."""

    def _train(self, problems: Problems, cell: int) -> tuple[Standardised, list[dict[str, float]]]:
        """One cell's network, and its metrics at each epoch."""
        seed, (network, x, y, rows) = problems.seeds[cell], self._start(problems, cell)
        labels = y[rows].cpu().numpy()
        if len(np.unique(labels)) < 2:
            return network, []
        people = (
            np.zeros_like(labels) if problems.groups is None else problems.groups[cell, rows].cpu().numpy()
        )
        held = torch.from_numpy(validation_rows(labels, people, self.validation, seed))
        history = History(partial(self.on_epoch, cell) if self.on_epoch else lambda epoch, metrics: None)
        arguments = trainer_arguments(self.trainer_settings, [KeepBest(self.patience), history])
        module = self._module(network, y[rows[~held]], problems.n_classes)
        data = WindowsDataModule(x, y, rows[~held], rows[held], self.batch_size, seed)
        run_trainer(module, x.device, arguments, datamodule=data)
        del data.windows  # the Trainer's parts refer to each other, and would hold them until a collection
        if history.diverged:
            self.status[cell] = f"{FAILED}: the loss is no longer a number; lower learning_rate"
        network.zero_grad()
        return network.to(x.device, torch.float32).eval(), history.epochs

    def trained(self, cell: int = 0) -> Standardised:
        """A cell's fitted module, with its standardisation: ``[batch, channel, time]`` to class scores."""
        if cell not in self._trained:
            channels, classes = self.mean.shape[1], self.class_present.shape[1]
            with _seeded(0, self.mean.device):
                module = self.build(channels, int(self.n_features) // channels, classes)
            network = Standardised(module, self.mean[cell].clone(), self.mean[cell].clone())
            state = {name.replace(DOT, "."): stacked for name, stacked in self.named_buffers(recurse=False)}
            network.load_state_dict({name: state[name][cell] for name in network.state_dict()})
            self._trained[cell] = network.eval()
        return self._trained[cell].to(self.mean.device)

    @torch.no_grad()
    def score(self, x: Tensor) -> Tensor:
        scores = x.new_zeros(*x.shape[:2], self.class_present.shape[1])
        size = max(1, SCORED_SAMPLES // x.shape[2])
        for cell, windows in enumerate(x.unflatten(2, (self.mean.shape[1], -1))):
            network = self.trained(cell)
            for first in range(0, len(windows), size):
                scores[cell, first : first + size] = network(windows[first : first + size])
        return scores


class NetworkClassifier(WindowNetwork):
    """A network of your own. It can be trained and used in memory, but a model file cannot hold it.

    Args:
        network: A module from ``[batch, channel, time]`` to class scores, of which every cell trains a
            copy, from the weights that it has now. Or a class or function that makes one: it is called for
            every cell, under the cell's seed, with those of ``channels``, ``length`` and ``classes`` that
            it has as arguments.
        learning_rate: AdamW's, at the start of a cosine schedule.
        weight_decay: AdamW's.
        batch_size: The windows in a mini-batch.
        class_weight: ``"balanced"`` makes every class count alike in the loss.
        validation: The proportion of the training subjects that is held back for early stopping.
        patience: The epochs without a gain in their macro-F1 after which training stops.
    """

    def __init__(
        self,
        network: Any,
        learning_rate: float = 1e-3,
        weight_decay: float = 1e-4,
        batch_size: int = 64,
        class_weight: str | None = "balanced",
        validation: float = 0.15,
        patience: int = 10,
    ) -> None:
        super().__init__(learning_rate, weight_decay, batch_size, class_weight, validation, patience)
        if not callable(network):
            raise HarnetError(f"network must be an nn.Module, or a class that makes one, not {network!r}.")
        # Not as a submodule: its weights are a starting point, and no part of what is learned.
        vars(self).update(network=network, foreign=network)
        if not isinstance(network, nn.Module):
            try:
                inspect.signature(network).bind(**self._sizes(1, 1, 1))
            except TypeError as error:
                raise HarnetError(
                    f"The network cannot be built ({error}). harnet fills in the arguments called channels, "
                    "length and classes; give the others as settings, or with functools.partial."
                ) from error

    def _sizes(self, channels: int, length: int, classes: int) -> dict[str, int]:
        wanted = inspect.signature(vars(self)["network"]).parameters
        sizes = {"channels": channels, "length": length, "classes": classes}
        return {name: size for name, size in sizes.items() if name in wanted}

    def build(self, channels: int, length: int, classes: int) -> nn.Module:
        given = vars(self)["network"]
        if isinstance(given, nn.Module):
            return copy.deepcopy(given)
        made = given(**self._sizes(channels, length, classes))
        if not isinstance(made, nn.Module):
            raise HarnetError(f"network must make an nn.Module, but made a {type(made).__name__}.")
        return made


class TinyHAR(WindowNetwork):
    """``harnet.networks.tinyhar.TinyHARNet`` as a classifier."""

    def __init__(
        self,
        filters: int = 20,
        kernel: int = 5,
        learning_rate: float = 1e-3,
        weight_decay: float = 1e-4,
        batch_size: int = 64,
        class_weight: str | None = "balanced",
        validation: float = 0.15,
        patience: int = 10,
    ) -> None:
        super().__init__(learning_rate, weight_decay, batch_size, class_weight, validation, patience)
        _check_sizes(filters=filters, kernel=kernel)
        self.filters, self.kernel = filters, kernel

    def build(self, channels: int, length: int, classes: int) -> nn.Module:
        return tinyhar.TinyHARNet(channels, length, classes, self.filters, self.kernel)


class DeepConvLSTM(WindowNetwork):
    """``harnet.networks.deepconvlstm.DeepConvLSTMNet`` as a classifier."""

    def __init__(
        self,
        filters: int = 64,
        kernel: int = 5,
        hidden: int = 128,
        layers: int = 1,
        dropout: float = 0.5,
        learning_rate: float = 1e-3,
        weight_decay: float = 1e-4,
        batch_size: int = 64,
        class_weight: str | None = "balanced",
        validation: float = 0.15,
        patience: int = 10,
    ) -> None:
        super().__init__(learning_rate, weight_decay, batch_size, class_weight, validation, patience)
        _check_sizes(filters=filters, kernel=kernel, hidden=hidden, layers=layers)
        check_number("dropout", dropout, at_least=0, below=1)
        self.filters, self.kernel = filters, kernel
        self.hidden, self.layers, self.dropout = hidden, layers, dropout

    def build(self, channels: int, length: int, classes: int) -> nn.Module:
        own = (self.filters, self.kernel, self.hidden, self.layers, self.dropout)
        return deepconvlstm.DeepConvLSTMNet(channels, length, classes, *own)


def default_trainer() -> dict[str, Any]:
    return catalog.preset("trainer", "default")


@contextmanager
def _seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Initial weights and dropout draw from the global generators, which the caller gets back unchanged."""
    on_cpu = device.type == "cpu"
    with torch.random.fork_rng([] if on_cpu else [device], device_type="cuda" if on_cpu else device.type):
        torch.manual_seed(seed)
        yield


def _check_sizes(**sizes: int) -> None:
    for name, size in sizes.items():
        check_number(name, size, at_least=1, whole=True)


def _plain(value: Any) -> Any:
    """Objects, such as callbacks given from Python, count by their type."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, bool | int | float | str) else type(value).__name__
