"""The classifier settings that take part in a study."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from lightning.pytorch import Callback

from harnet import catalog
from harnet.classifiers.base import Classifier
from harnet.classifiers.estimator import EstimatorClassifier
from harnet.classifiers.foreign import as_classifier, is_network
from harnet.data.dataset import Notice
from harnet.errors import HarnetError, check_choice
from harnet.networks.trainer_settings import observes, trainer_objects
from harnet.study.variants import with_settings
from harnet.text import listing


@dataclass(frozen=True, eq=False)
class Candidate:
    """One setting of a classifier: ``name`` is such as ``knn(k=3)``, and ``method`` is then ``knn``."""

    name: str
    method: str
    classifier: Classifier


def candidate_of(name: str, method: str, model: object) -> Candidate:
    """Wrap a batched classifier, an ``nn.Module``, or any estimator with ``fit`` and ``predict``."""
    if _makes_networks(model) and not is_network(model):
        from harnet.classifiers.network import NetworkClassifier

        model = NetworkClassifier(model)
    if not (is_network(model) or (hasattr(model, "fit") and hasattr(model, "predict"))):
        raise HarnetError(
            f"classifier.{method} is a {type(model).__name__}, which lacks fit and predict, and is not an "
            "nn.Module."
        )
    return Candidate(name, method, as_classifier(model))


def with_shared_settings(
    candidates: Iterable[Candidate], trainer: Mapping[str, Any] | None, class_weight: str | None
) -> list[Candidate]:
    """The candidates under the top-level ``trainer`` and ``class_weight``."""
    check_choice("class_weight", class_weight, (None, "balanced"))
    if not isinstance(trainer, Mapping | None):
        raise HarnetError(
            "trainer takes the arguments of Lightning's Trainer, such as {'max_epochs': 20}, and not a "
            f"{type(trainer).__name__}: every cell needs a Trainer of its own."
        )
    candidates = [replace(one, classifier=as_classifier(one.classifier, trainer)) for one in candidates]
    return [_weighted(candidate, class_weight) for candidate in candidates] if class_weight else candidates


def idle_trainer(
    trainer: Mapping[str, Any] | None, candidates: Iterable[Candidate], study: bool = False
) -> list[Notice]:
    """A notice if ``trainer`` was changed, and nothing reads it. A ``study`` has loggers and observers."""
    if not trainer or any(candidate.classifier.uses_trainer for candidate in candidates):
        return []
    default = catalog.preset("trainer", "default")
    idle = [key for key, value in trainer.items() if (key, value) not in default.items()]
    if study:
        steering = not all(map(observes, trainer_objects(trainer, "callbacks", Callback)))
        idle = [key for key in idle if key != "logger" and (key != "callbacks" or steering)]
    changed = listing(f"trainer.{key}" for key in idle)
    advice = "is for networks such as tinyhar, and none takes part. ann has classifier.ann.max_epochs."
    return [Notice(f"{changed} has no effect: trainer {advice}")] if idle else []


def expand(method: str, config: Mapping[str, Any], named: Iterable[str] = ()) -> Iterator[Candidate]:
    """One candidate for each combination of listed values. Its name shows those, and the ``named`` settings.

    For harnet's classifiers, a list given to a single-valued setting is such a list. For any classifier,
    so is each entry of ``grid``.
    """
    key = f"classifier.{method}"
    target = catalog.target_of(config, key)
    # A network is built for each cell, once its channels and classes are known.
    fixed = dict(config) | ({"_partial_": True} if _makes_networks(target) else {})
    grid = fixed.pop("grid", None) or {}
    if not isinstance(grid, Mapping):
        raise HarnetError(f"{key}.grid must give each setting a list, as {{k: [1,3]}} does, not {grid!r}.")
    if isinstance(target, type) and issubclass(target, Classifier):
        parameters = inspect.signature(target).parameters
        listed = {n: v for n, v in fixed.items() if n in parameters and _is_grid(v, parameters[n])}
        grid = {**listed, **grid}
    name = with_settings(method, {n: fixed[n] for n in named if n in fixed and n not in grid})
    for setting, values in grid.items():
        if not isinstance(values, list | tuple) or not values or len(set(map(repr, values))) < len(values):
            raise HarnetError(f"{key}.{setting} must list at least one value, and each once, not {values!r}.")
    for values in product(*grid.values()):
        chosen = dict(zip(grid, values, strict=True))
        yield candidate_of(with_settings(name, chosen), method, catalog.build(fixed | chosen, key))


def families(candidates: Sequence[Candidate]) -> list[list[Candidate]]:
    """The candidates in groups that one fit serves."""
    groups: dict[object, list[Candidate]] = {}
    for candidate in candidates:
        family = candidate.classifier.family()
        groups.setdefault(candidate if family is None else (type(candidate.classifier), family), []).append(
            candidate
        )
    return list(groups.values())


def _makes_networks(target: Any) -> bool:
    """A module's class, or a function that asks for one of the sizes that a network is built with."""
    if inspect.isfunction(getattr(target, "func", target)):
        return not {"channels", "length", "classes"}.isdisjoint(inspect.signature(target).parameters)
    return is_network(target)


def _weighted(candidate: Candidate, class_weight: str) -> Candidate:
    model = candidate.classifier
    if "class_weight=" in candidate.name:
        raise HarnetError(
            f"{candidate.name} has a class_weight of its own. Give that, or class_weight= for all."
        )
    if "class_weight" in model.settings():
        weighted = type(model)(**model.settings() | {"class_weight": class_weight})
        return replace(
            candidate, classifier=as_classifier(weighted, getattr(model, "trainer_settings", None))
        )
    if isinstance(model, EstimatorClassifier) and hasattr(model.estimator, "set_params"):
        # In a pipeline, the setting is that of a step.
        keys = [key for key in model.estimator.get_params() if key.rpartition("__")[2] == "class_weight"]
        if keys:
            estimator = copy.deepcopy(model.estimator).set_params(**dict.fromkeys(keys, class_weight))
            return replace(candidate, classifier=EstimatorClassifier(estimator))
    raise HarnetError(
        f"{candidate.method} cannot weigh classes, so it does not take class_weight={class_weight}. "
        "Leave it out of classifier=, or weigh only the others, as in classifier.svm.class_weight=balanced."
    )


def _is_grid(value: object, parameter: inspect.Parameter) -> bool:
    if not isinstance(value, list | tuple):
        return False
    annotation = str(parameter.annotation).lower()
    takes_one_value = not any(word in annotation for word in ("sequence", "list", "tuple", "any", "empty"))
    return takes_one_value or (bool(value) and all(isinstance(item, list | tuple) for item in value))
