"""Several unlike classifiers as one."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import zip_longest
from typing import Any, ClassVar

import torch
from torch import Tensor
from torch.nn import ModuleList

from harnet import catalog
from harnet.classifiers.base import FAILED, OK, Classifier
from harnet.errors import HarnetError, check_choice, unknown_name
from harnet.reduction.problems import Problems

#: The least confidence that a member is taken to have, so that none can veto a class alone.
LEAST_CONFIDENCE = 0.0025


class Blend(Classifier):
    """The geometric mean of the confidences of classifiers that were fitted on the same rows.

    Args:
        members: Each has the ``name`` of a classifier that reads features, any of its settings, and perhaps
            ``ignore``: a pattern for the names of features that it does without.
        class_weight: ``balanced`` is handed to every member.
    """

    most_cells: ClassVar[int] = 1

    seen: Tensor

    def __init__(self, members: Sequence[Mapping[str, Any]], class_weight: str | None = None) -> None:
        super().__init__()
        check_choice("class_weight", class_weight, (None, "balanced"))
        if not isinstance(members, list | tuple) or not members:
            raise HarnetError("members must list classifiers, as in [{name: lda},{name: knn, k: 3}].")
        self.fitted = ModuleList(_build(member, class_weight) for member in members)
        # In full, so that a stored model does not depend on the presets.
        self.members = [
            dict(member) | {key: value for key, value in part.settings().items() if key != "class_weight"}
            for member, part in zip(members, self._parts(), strict=True)
        ]
        self.class_weight = class_weight

    def _parts(self) -> list[Classifier]:
        return [part for part in self.fitted if isinstance(part, Classifier)]

    def _view(self, x: Tensor, member: int) -> Tensor:
        """The member's features. One that only other cells of the batch see is constant."""
        seen = self.seen[:, member].to(x.device)
        if bool(seen.all()):
            return x
        kept = seen.any(0)
        return x[..., kept].mul_(seen[:, None, kept])

    def learn(self, problems: Problems) -> Iterator[None]:
        cells, _, features = problems.x.shape
        names = problems.feature_names or [("",) * features] * cells
        seen = [[_seen(own, member.get("ignore")) for member in self.members] for own in names]
        self.keep(seen=torch.tensor(seen, device=problems.x.device))
        # The members take turns, so that after any step all of them can score.
        for _ in zip_longest(*(self._fit_member(problems, at) for at in range(len(self.fitted)))):
            yield
        for part in self._parts():
            self.curves |= part.curves
            self.details = part.details | self.details
            self.status = [
                own if own.startswith(FAILED) or new == OK else new
                for own, new in zip(self.status, part.status, strict=True)
            ]

    def _fit_member(self, problems: Problems, at: int) -> Iterator[None]:
        part, x = self._parts()[at], self._view(problems.x, at)
        part.stepwise = self.stepwise
        own = problems if x is problems.x else replace(problems, x=x, feature_names=None)
        for _ in part.fit_steps(own, self.compute):
            self.curves |= part.curves
            yield

    def batch_limit(self, device: torch.device) -> int | None:
        return 1 if device.type == "cpu" else None

    def score(self, x: Tensor) -> Tensor:
        logs = []
        for at, part in enumerate(self._parts()):
            part.compute = self.compute
            shares = part.confidence(part.mask_absent(part.score(self._view(x, at))))
            logs.append(shares.float().nan_to_num(0).clamp(min=LEAST_CONFIDENCE).log())  # NaN without rows
        return torch.stack(logs).mean(0)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        needs = (part.cell_bytes(n_train, n_test, n_features, n_classes) for part in self._parts())
        return sum(needs) + 4 * n_train * n_features

    def passing_bytes(self, n_train: int, n_features: int, n_classes: int) -> int:
        return sum(part.passing_bytes(n_train, n_features, n_classes) for part in self._parts())


def _build(member: object, class_weight: str | None) -> Classifier:
    """Only from a preset and plain settings, since ``member`` may come from a model file."""
    if (
        not isinstance(member, Mapping)
        or "name" not in member
        or not isinstance(member.get("ignore", ""), str)
    ):
        raise HarnetError(f"Each of the members needs a name, and any ignore is text, unlike {member!r}.")
    name, preset = member["name"], catalog.preset("classifier", member["name"])
    kind = catalog.target_of(preset, f"classifier.{name}")
    known = inspect.signature(kind).parameters
    if getattr(kind, "reads_windows", False):
        raise HarnetError(f"The members must read features, and {name} reads raw windows.")
    if class_weight and "class_weight" not in known:
        raise HarnetError(f"{name} cannot weigh classes. Leave out it or class_weight.")
    own = {key: value for key, value in member.items() if key not in ("name", "ignore")}
    for key in own.keys() - known.keys():
        raise unknown_name(f"setting of {name}", key, known)
    shared = {"class_weight": class_weight} if class_weight else {}
    return kind(**{key: value for key, value in preset.items() if key in known} | own | shared)


def _seen(names: Sequence[str], ignored: str | None) -> list[bool]:
    seen = [not (ignored and fnmatchcase(name, ignored)) for name in names]
    if not any(seen):
        raise HarnetError(f"ignore has the pattern {ignored!r}, which leaves a member no feature. Narrow it.")
    return seen
