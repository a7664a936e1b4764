"""A run's folder: its manifest and its finished batches. Nothing here imports torch."""

from __future__ import annotations

import json
import zipfile
import zlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from harnet.errors import HarnetError
from harnet.files import atomic_path, write_text

FORMAT_VERSION = 3
#: The protocol of ``adapt=true``.
ADAPTED = "adapted without labels"
MANIFEST = "run.json"
BATCHES = "batches"
PROJECTION = "projection.npz"
#: What zipfile and NumPy raise for a damaged file. A flipped bit can name a method or a password.
DAMAGE = (
    NotImplementedError,
    RuntimeError,
    SyntaxError,
    TokenError,
    OSError,
    EOFError,
    KeyError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True)
class Manifest:
    """What a run is, written before its first cell.

    Args:
        study: Every setting that decides the scores, by group: ``data``, ``window``, ``features``,
            ``reduction``, ``classifier`` (by name), ``sensors``, ``cv``, ``seed`` and, from format 2,
            ``smooth``, ``robustness`` and ``class_weight``. A network's settings include its ``trainer``.
        data_hash: A digest of the windows and their labels.
        channels: Each with its ``name``, ``unit``, ``modality``, ``axis`` and ``physical_unit``.
        notices: Each with its ``message`` and ``level``.
        cells: The number of cells that this shard holds when it is complete.
        protocol: Empty, or how the test subject's data was used, such as per-subject standardisation.
        command: The shell command that runs the study; empty if it was started from Python.
        class_windows: The windows of each class; empty in format 1.
        defaults: The default settings of each group and of each type in ``study``. They stand in for the
            settings that an older run lacks, when the two are compared.
        events: The classes that are events. This and the fields after it are from format 3.
        labelled_share: The proportion of the samples that have a label.
        length_baseline: For segments, the scores that their lengths alone give.
    """

    study: dict[str, Any]
    data_hash: str
    dataset: str
    simulated: bool
    classes: list[str]
    subjects: list[str]
    channels: list[dict[str, str]]
    rate: float
    window_seconds: float
    window_overlap: float
    windows: int
    notices: list[dict[str, str]]
    cells: int
    protocol: str = ""
    shard: int = 0
    shards: int = 1
    command: str = ""
    packages: dict[str, str] = field(default_factory=dict)
    class_windows: list[int] = field(default_factory=list)
    defaults: dict[str, dict[str, Any]] = field(default_factory=dict)
    events: list[str] = field(default_factory=list)
    labelled_share: float | None = None
    length_baseline: dict[str, float] = field(default_factory=dict)
    source_rate: float | None = None
    subjects_guessed: bool = False
    decides: bool = False
    format_version: int = FORMAT_VERSION


@dataclass(frozen=True, eq=False)
class Batch:
    """Finished cells.

    Args:
        rows: One a cell, as in results.csv.
        confusion: int32 ``[cell, true class, predicted class + 1]``; the last column counts rejections.
        by_subject: int32 ``[cell, subject, 2]``: test windows labelled correctly, and test windows.
        curves: Training curves by name, float32 ``[cell, step]``, NaN once a cell has stopped.
        person_counts: int32 ``[entry, (cell, subject, place in the flattened confusion matrix, windows)]``,
            for the cells of the first repeat that test several subjects.
    """

    rows: list[dict[str, Any]]
    confusion: np.ndarray
    by_subject: np.ndarray
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    person_counts: np.ndarray = field(default_factory=lambda: np.zeros((0, 4), np.int32))


@dataclass(frozen=True, eq=False)
class Projection:
    """The principal components of the largest subset in the first split, for pictures.

    Args:
        eigenvalues: Falling, of the scaled training features.
        points: float32 ``[window, component]``, a sample of the training windows.
        labels: Each point's class index.
        subjects: Each point's subject index, or -1.
    """

    eigenvalues: np.ndarray
    points: np.ndarray
    labels: np.ndarray
    subjects: np.ndarray


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_text(folder / MANIFEST, json.dumps(asdict(manifest), indent=1, ensure_ascii=False) + "\n")


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        fields = json.loads(path.read_text(encoding="utf-8"))
        version = int(fields["format_version"])
        if version <= FORMAT_VERSION:
            return Manifest(**fields)
    except (ValueError, KeyError, TypeError) as error:
        raise HarnetError(f"{path} is damaged or is not harnet's ({error}). Restore or move it.") from error
    raise HarnetError(
        f"{path} has format version {version}, and this harnet reads up to {FORMAT_VERSION}. Upgrade harnet."
    )


def write_batch(path: Path, batch: Batch) -> None:
    rows = np.frombuffer(json.dumps(batch.rows).encode(), np.uint8)
    curves = {f"curve:{name}": curve for name, curve in batch.curves.items()}
    counts = {"confusion": batch.confusion, "by_subject": batch.by_subject}
    if len(batch.person_counts):
        counts["person_counts"] = batch.person_counts
    write_arrays(path, {"rows": rows} | counts | curves)


def read_batches(folder: Path) -> tuple[list[Batch], list[Path]]:
    """The batches of a run, and the files that are damaged, whose cells count as missing."""
    batches, damaged = [], []
    for path in sorted((folder / BATCHES).glob("*.npz")):
        try:
            arrays = read_arrays(path)
            curves = {k.removeprefix("curve:"): v for k, v in arrays.items() if k.startswith("curve:")}
            rows = json.loads(arrays["rows"].tobytes())
            optional = {name: arrays[name] for name in ("person_counts",) if name in arrays}
            batches.append(Batch(rows, arrays["confusion"], arrays["by_subject"], curves, **optional))
        except DAMAGE:
            damaged.append(path)
    return batches, damaged


def write_projection(folder: Path, projection: Projection) -> None:
    write_arrays(folder / PROJECTION, vars(projection))


def read_projection(folder: Path) -> Projection | None:
    try:
        return Projection(**read_arrays(folder / PROJECTION))
    except DAMAGE:
        return None


def write_arrays(path: Path, arrays: dict[str, Any], compress: bool = True) -> None:
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        (np.savez_compressed if compress else np.savez)(file, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return dict(arrays)
