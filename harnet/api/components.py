"""Data and components by name, and the checks of the entry points' arguments."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from harnet import catalog
from harnet.compute import Compute
from harnet.data.dataset import Dataset
from harnet.data.loading import load_dataset
from harnet.data.windows import Windowing
from harnet.errors import HarnetError

#: A name, a name with changed settings such as ``("svm", {"c": 4})``, or the object itself.
Choice = str | tuple[str, Mapping[str, Any]] | object
#: A method that each kind of component has.
HALLMARKS = {
    "features": "extract",
    "reduction": "check",
    "classifier": "fit",
    "sensors": "select",
    "cv": "splits",
}


def load_data(name: str = "demo", **settings: Any) -> Dataset:
    """Read data as ``data=NAME`` does on the command line.

    Args:
        name: A choice of ``harnet list data``: ``table`` for your own files, or a public data set.
        settings: That choice's settings, such as ``path``, ``label`` and ``rate``.

    Returns:
        The recordings, with the reader's notices.

    Examples:
        >>> harnet.load_data("demo", subjects=2).rate
        50.0
    """
    return load_dataset(catalog.preset("data", name) | settings)


def make(group: str, name: str, **settings: Any) -> Any:
    """Build one component from its preset.

    Args:
        group: A group of ``harnet list``, such as ``classifier``, ``features`` or ``reduction``.
        name: One of the group's choices.
        settings: Hyperparameters that replace the preset's.

    Returns:
        The component, not yet fitted. Feature sets, reductions and classifiers are ``LightningModule``s.

    Examples:
        >>> harnet.make("classifier", "svm", c=4).c
        4
    """
    key = f"{group}.{name}" if group == "classifier" else group
    return catalog.build(catalog.preset(group, name) | settings, key)


def component(group: str, choice: Choice) -> Any:
    """The object for a choice in one of the groups of ``HALLMARKS``."""
    if named := name_and_settings(choice):
        return make(group, named[0], **named[1])
    if not hasattr(choice, HALLMARKS[group]):
        raise HarnetError(
            f"{group}= takes a name, a (name, settings) pair or what harnet.make gives, not a "
            f"{type(choice).__name__}. The names are: {', '.join(catalog.choices(group))}."
        )
    return choice


def check_types(dataset: object, window: object, compute: object) -> None:
    for name, value, kinds, example in (
        ("dataset", dataset, Dataset, 'load_data("demo")'),
        ("window", window, Windowing | str | None, "Windowing(seconds=2)"),
        ("compute", compute, Compute | None, 'Compute(device="cpu")'),
    ):
        if not isinstance(value, kinds):
            raise HarnetError(f"{name} cannot be a {type(value).__name__}. Give one like harnet.{example}.")


def with_defaults(
    classifier: Any, features: Choice, reduction: Choice, usual: Choice, events: object
) -> tuple[Any, Choice, Choice]:
    """The three choices, each at its default if it is ``None``. Events have a recipe of their own."""
    defaults = ("rda", "event", "none") if events else (usual, "standard", "pca")
    given = (classifier, features, reduction)
    return tuple(default if own is None else own for own, default in zip(given, defaults, strict=True))  # type: ignore[return-value]


def window_of(window: Windowing | str | None) -> Windowing:
    return make("window", window) if isinstance(window, str) else window or Windowing()


def plain_value(value: Any) -> Any:
    """Ranges and NumPy's numbers and arrays as Python's own, which can be named and stored."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain_value(item) for item in value] if isinstance(value, range | list) else value


def name_and_settings(choice: Choice) -> tuple[str, Mapping[str, Any]] | None:
    if isinstance(choice, str):
        return choice, {}
    if isinstance(choice, tuple) and len(choice) == 2 and isinstance(choice[1], Mapping):
        return choice[0], {key: plain_value(value) for key, value in choice[1].items()}
    return None


def classifier_name(choice: Choice) -> str:
    from harnet.classifiers.foreign import own_name

    return name_of(choice) if name_and_settings(choice) else own_name(choice)


def name_of(choice: Choice) -> str:
    named = name_and_settings(choice)
    return named[0] if named else type(choice).__name__
