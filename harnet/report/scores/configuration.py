"""A configuration: one model on one sensor subset."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from harnet.study.results import Run
from harnet.study.variants import as_typed

Setting = float | bool | str


@dataclass(frozen=True)
class Cost:
    """What a model takes for one window, in seconds, and what it stores. NaN where that was not measured.

    Args:
        alone: Whether the times are those of the model deployed alone, and not its share of a batch.
        features: The time for the features and their reduction.
    """

    alone: bool
    classifier: float
    features: float
    stored_numbers: float
    stored_bytes: float
    reduction_numbers: float
    reduction_bytes: float

    @property
    def seconds(self) -> float:
        return self.classifier + (0.0 if np.isnan(self.features) else self.features)


@dataclass(frozen=True, eq=False)
class Configuration:
    """Scores and times are means over its scored cells.

    Args:
        key: Its values of ``results.KEYS``.
        classifier: The classifier's setting, as a label.
        stage: The features and reduction, where a sweep varies them.
        subset: The sensors, as a label.
        n_sensors: Pairs of a unit and a modality.
        n_features: What the classifier is given, after the reduction.
        reads_windows: Whether it takes raw windows in place of the study's features.
        rows: Its scored cells, as rows of ``Results.cells``.
        scores: The comparison's measure ``[sample]`` on its subjects or splits; NaN where it has none.
            For event F1, which is pooled, they are jackknife pseudo-values.
        score: Their mean.
    """

    run: Run
    key: dict[str, str]
    classifier: str
    stage: str
    method: str
    subset: str
    units: tuple[str, ...]
    modalities: tuple[str, ...]
    n_sensors: int
    n_channels: int
    n_features: float
    reads_windows: bool
    rows: list[int]
    scores: np.ndarray
    score: float
    accuracy: float
    balanced_accuracy: float
    macro_f1: float
    event_f1: float
    fit_seconds: float
    predict_seconds: float
    cost: Cost
    failed: int
    missing: int
    unconverged: int

    @cached_property
    def model(self) -> str:
        return self.classifier + (f" [{self.stage}]" if self.stage else "")

    @property
    def name(self) -> str:
        return f"{self.model} on {self.subset}"

    @cached_property
    def ranked(self) -> bool:
        """Whether it has a score on every split that the ranking uses."""
        return bool(len(self.scores)) and not np.isnan(self.scores).any()

    @property
    def faults(self) -> str:
        counts = {"failed": self.failed, "missing": self.missing, "not converged": self.unconverged}
        return ", ".join(f"{count} {word}" for word, count in counts.items() if count)

    @property
    def stored_name(self) -> str:
        """Its classifier's name within its own run, to which a sweep may have added settings."""
        names = dict(zip(self.run.settings, self.run.manifest.study["classifier"], strict=True))
        return names[self.key["classifier"]]

    @property
    def stored_settings(self) -> dict[str, Any]:
        """Its classifier's settings, and ``type``, the name of its class."""
        return self.run.settings[self.key["classifier"]]

    @cached_property
    def settings(self) -> dict[str, Setting]:
        """Those that fit a column or an axis. A list of one, such as one hidden layer, is its item."""
        found: dict[str, Setting] = {}
        trainer = {f"trainer.{name}": own for name, own in self.stored_settings.get("trainer", {}).items()}
        for name, value in (self.stored_settings | trainer).items():
            own = value[0] if isinstance(value, list) and len(value) == 1 else value
            nested = any(isinstance(part, dict) for part in (own if isinstance(own, list) else [own]))
            if name != "type" and own is not None and not nested:
                found[name] = own if isinstance(own, int | float) and np.isfinite(own) else as_typed(own)
        return found


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
