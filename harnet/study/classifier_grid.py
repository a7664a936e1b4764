"""The classifier settings that take part in a study."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from harnet import catalog
from harnet.classifiers.base import Classifier
from harnet.classifiers.estimator import EstimatorClassifier
from harnet.errors import HarnetError
from harnet.study.variants import with_settings


@dataclass(frozen=True, eq=False)
class Entrant:
    """One setting of a classifier: ``name`` is such as ``knn(k=3)``, and ``method`` is then ``knn``."""

    name: str
    method: str
    classifier: Classifier


def entrant_of(name: str, method: str, model: object) -> Entrant:
    """Wrap a batched classifier, or any estimator with ``fit`` and ``predict``."""
    if isinstance(model, Classifier):
        return Entrant(name, method, model)
    if not (hasattr(model, "fit") and hasattr(model, "predict")):
        raise HarnetError(f"classifier.{method} is a {type(model).__name__}, which lacks fit and predict.")
    return Entrant(name, method, EstimatorClassifier(model))


def expand(method: str, config: Mapping[str, Any], named: Iterable[str] = ()) -> Iterator[Entrant]:
    """One entrant for each combination of listed values. Its name shows those, and the ``named`` settings.

    For harnet's classifiers, a list given to a single-valued setting is such a list. For any classifier,
    so is each entry of ``grid``.
    """
    key = f"classifier.{method}"
    target = catalog.target_of(config, key)
    fixed = dict(config)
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
        yield entrant_of(with_settings(name, chosen), method, catalog.build(fixed | chosen, key))


def families(entrants: Sequence[Entrant]) -> list[list[Entrant]]:
    """The entrants in groups that one fit serves."""
    groups: dict[object, list[Entrant]] = {}
    for entrant in entrants:
        family = entrant.classifier.family()
        groups.setdefault(entrant if family is None else (type(entrant.classifier), family), []).append(
            entrant
        )
    return list(groups.values())


def _is_grid(value: object, parameter: inspect.Parameter) -> bool:
    if not isinstance(value, list | tuple):
        return False
    annotation = str(parameter.annotation).lower()
    takes_one_value = not any(word in annotation for word in ("sequence", "list", "tuple", "any", "empty"))
    return takes_one_value or (bool(value) and all(isinstance(item, list | tuple) for item in value))
