"""From the ``trainer`` settings to the arguments of one cell's Lightning Trainer."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint, DeviceStatsMonitor, LambdaCallback, ProgressBar
from lightning.pytorch.loggers import Logger

from harnet import catalog
from harnet.errors import HarnetError, check_number, unknown_name
from harnet.trainers import make_trainer

#: A cell is one process on one device.
PLACEMENT = ("accelerator", "devices", "num_nodes", "strategy")
#: Lightning's other callbacks steer, save or display the training of one network.
OBSERVERS = (Callback, LambdaCallback, DeviceStatsMonitor)


def trainer_arguments(settings: Mapping[str, Any], own: Sequence[Callback] = ()) -> dict[str, Any]:
    """``settings`` with their callbacks and loggers built, and the callbacks ``own`` ahead of those."""
    known = inspect.signature(Trainer).parameters
    for name in settings:
        if name in PLACEMENT:
            raise HarnetError(
                f"trainer.{name} cannot be set: each network trains on one device, which compute.device "
                "chooses. To use several, split the study with shards=."
            )
        if name not in known:
            raise unknown_name("setting of trainer", name, (n for n in known if n not in PLACEMENT))
    if settings.get("max_epochs") != -1:
        check_number("trainer.max_epochs", settings.get("max_epochs"), at_least=1, whole=True)
    callbacks = [_for_one_cell(callback) for callback in trainer_objects(settings, "callbacks", Callback)]
    return {
        "enable_checkpointing": any(isinstance(callback, Checkpoint) for callback in callbacks),
        "enable_progress_bar": any(isinstance(callback, ProgressBar) for callback in callbacks),
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
        **settings,
        "callbacks": [*own, *callbacks],
        "logger": settings.get("logger") is True or trainer_objects(settings, "logger", Logger) or False,
    }


def check_trainer(settings: Mapping[str, Any]) -> None:
    """Refuse now what would otherwise fail every cell."""
    arguments = trainer_arguments(settings)
    try:
        make_trainer(torch.device("cpu"), arguments)
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise HarnetError(f"Lightning refuses the trainer settings: {error}") from error


def trainer_objects(settings: Mapping[str, Any], name: str, kind: type) -> list[Any]:
    """Build ``settings[name]``: one ``kind``, a list or a mapping by name, each an object or a config."""
    given, key = settings.get(name) or [], f"trainer.{name}"
    if isinstance(given, Mapping) and catalog.TARGET not in given:
        listed = [(f"{key}.{label}", item) for label, item in given.items() if item is not None]
    else:
        listed = [(key, item) for item in (given if isinstance(given, list | tuple) else [given])]
    objects = []
    for where, item in listed:
        try:
            objects.append(catalog.build(item, where) if isinstance(item, Mapping) else item)
        except MisconfigurationException as error:
            raise HarnetError(f"{where}: {error}") from error
        if not isinstance(objects[-1], kind):
            raise HarnetError(
                f"{where} must be a Lightning {kind.__name__}, or a config whose {catalog.TARGET} names one, "
                f"not {item!r}."
            )
    return objects


def observes(callback: Callback) -> bool:
    """Whether it is for a study too: it is none of Lightning's training controls, nor derived from one."""
    kinds = type(callback).__mro__
    return all(kind in OBSERVERS or not kind.__module__.startswith("lightning.") for kind in kinds)


def _for_one_cell(callback: Callback) -> Callback:
    """One that declares state, as ``EarlyStopping`` does, must not carry it from cell to cell."""
    return copy.deepcopy(callback) if callback.state_dict() else callback
