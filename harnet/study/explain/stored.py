"""The optional parts of a run's folder, a file each. Nothing here imports torch.

Classes and subjects are indices into the manifest's lists, and an unknown subject is -1. Signals have all
the manifest's channels, in their physical units, thinned to a few hundred samples.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
import polars as pl

from harnet.files import atomic_path, write_csv, write_text
from harnet.study.store import DAMAGE, read_arrays, write_arrays


class StoredPart:
    """A dataclass of arrays, numbers and text that is stored as ``FILE``."""

    FILE: ClassVar[str]

    def write(self, folder: Path) -> None:
        write_arrays(folder / self.FILE, vars(self), compress=False)

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """``None`` if the file is missing or damaged."""
        try:
            arrays = read_arrays(folder / cls.FILE)
            values = {}
            for field in fields(cls):  # type: ignore[arg-type]
                array = arrays[field.name]
                values[field.name] = array if field.type == "np.ndarray" else array.tolist()
        except DAMAGE:
            return None
        return cls(**values)


@dataclass(frozen=True, eq=False)
class ExampleWindows(StoredPart):
    """What the data looks like.

    Args:
        counts: ``[subject, class]`` windows; one row if the subjects are unknown.
        signals: float32 ``[class, channel, time]``, a typical window of each class; NaN if it has none.
        seconds: ``[class]``, how long each of those lasts.
        selected: Whether the features below are those that the reduction selected, in its order, for the
            largest subset in the first split. If not, they are those that best separate the classes alone.
        feature_points: float32 ``[window, feature]``, of some training windows. Raw windows have no features.
        feature_labels: ``[window]``.
    """

    FILE = "samples.npz"

    counts: np.ndarray
    signals: np.ndarray
    seconds: np.ndarray
    selected: bool
    feature_names: list[str]
    feature_points: np.ndarray
    feature_labels: np.ndarray


@dataclass(frozen=True, eq=False)
class Warpings(StoredPart):
    """One test row warped onto the mean of its own class (item 0), and onto that of another (item 1).

    Args:
        reference_classes: ``[2]``.
        test: ``[time]``: a feature vector, or the liveliest channel of a raw window. Long ones are thinned.
        references: ``[2, time]``.
        costs: ``[2, test time, reference time]``, the absolute differences, summed over channels.
        paths: ``[2, step, (test time, reference time)]``. The shorter path repeats its last step.
        distances: ``[2]``.
        raw: Whether these are signals, and not feature vectors.
    """

    FILE = "warpings.npz"

    test_class: int
    reference_classes: np.ndarray
    test: np.ndarray
    references: np.ndarray
    costs: np.ndarray
    paths: np.ndarray
    distances: np.ndarray
    raw: bool


@dataclass(frozen=True, eq=False)
class Explanation(StoredPart):
    """What the run's best configuration relies on, from some held-out windows of a few splits.

    Args:
        classifier: With ``units`` and ``modalities``, the configuration.
        score: ``accuracy`` or ``macro_f1``.
        baseline: ``[split]``, that score on the windows that were used, ``windows`` in all.
        names: The groups of features; ``kinds`` says if each is a ``unit``, ``modality`` or ``family``.
        drop: ``[group, split]``, the score lost when a group is permuted among a split's test windows.
        mistakes: ``[pair, (true, predicted, subject)]``, the commonest mistakes among those windows.
        mistaken_signals: float32 ``[pair, channel, time]``, a window that was so mistaken.
        mistaken_seconds: ``[pair]``, how long each lasts.
    """

    FILE = "explanation.npz"

    classifier: str
    units: str
    modalities: str
    score: str
    baseline: np.ndarray
    windows: int
    names: list[str]
    kinds: list[str]
    drop: np.ndarray
    mistakes: np.ndarray
    mistaken_signals: np.ndarray
    mistaken_seconds: np.ndarray


@dataclass(frozen=True, eq=False)
class PeopleCurve(StoredPart):
    """The best configuration's scores ``[size, split]`` when it trains on ``people[size]`` random subjects.

    A fit that failed has NaN.
    """

    FILE = "people_curve.npz"

    classifier: str
    units: str
    modalities: str
    people: np.ndarray
    accuracy: np.ndarray
    macro_f1: np.ndarray


@dataclass(frozen=True, eq=False)
class HeldOutTables:
    """What the best configuration's held-out predictions show, as Parquet files that are read on demand.

    Args:
        configuration: Its classifier, units and modalities.
    """

    FILE = "held_out/index.json"
    #: The files for users, in the run's own folder.
    PREDICTIONS, SUSPECTS = "predictions.parquet", "suspect_labels.csv"

    folder: Path
    configuration: list[str]
    names: list[str]

    @classmethod
    def write(cls, folder: Path, configuration: list[str], tables: Mapping[str, pl.DataFrame]) -> None:
        stored = cls(folder, configuration, list(tables))
        for name, table in tables.items():
            with atomic_path(stored._path(name)) as scratch:
                table.write_parquet(scratch)
        write_csv(folder / cls.SUSPECTS, tables["suspect_labels"].drop("signal"))
        write_text(folder / cls.FILE, json.dumps({"configuration": configuration, "names": stored.names}))

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """``None`` if the run has none, or its index is damaged."""
        try:
            return cls(folder, **json.loads((folder / cls.FILE).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return None

    def table(self, name: str) -> pl.DataFrame | None:
        """``None`` if the run has no such table, or its file is damaged."""
        try:
            return pl.read_parquet(self._path(name).read_bytes()) if name in self.names else None
        except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return None

    def _path(self, name: str) -> Path:
        return self.folder / (self.PREDICTIONS if name == "predictions" else f"held_out/{name}.parquet")
