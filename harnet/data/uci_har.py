"""UCI HAR, which is published as ready windows: a file a channel and a row a window."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from harnet.data.cache import cached_dataset
from harnet.data.dataset import Dataset, Notice, Recording
from harnet.data.physical_units import GRAVITY, STANDARD, quantity
from harnet.data.table.files.formats import open_tables
from harnet.data.table.files.raw_table import read_numbers
from harnet.data.table.files.sources import PathLike, SourceFile, files_on_disk, matching, unpacked
from harnet.data.table.findings import Findings, some
from harnet.data.table.options import TableOptions
from harnet.data.table.schema.channels import make_channel
from harnet.errors import HarnetError

RATE = 50.0
SIGNALS = (("total_acc", "acc", GRAVITY), ("body_gyro", "gyro", 1.0), ("body_acc", "linear_acc", GRAVITY))
CHANNELS = tuple(
    make_channel("waist", modality, axis, STANDARD[quantity(modality)])
    for _, modality, _ in SIGNALS
    for axis in "xyz"
)
OVERLAP = Notice(
    "UCI HAR's windows overlap by half, so a random split inflates the score. Split by subject, or use "
    "data=hapt for the continuous recordings."
)


def read_uci_har(path: PathLike, *, label_names: Mapping[Any, str], name: str = "uci_har") -> Dataset:
    """Read the ``Inertial Signals`` of both the train and the test part, from their folder or zip."""
    files = files_on_disk(path, (".txt",))
    codes = {str(code): index for index, code in enumerate(label_names)}

    def read() -> Dataset:
        with unpacked(files, (".txt",), Findings()) as sources:
            parts = [part for part in ("train", "test") if matching(sources, [f"*_{part}.txt"])] or ["train"]
            recordings = [recording for part in parts for recording in _read_part(sources, part, codes)]
        classes = tuple(map(str, label_names.values()))
        length = len(recordings[0].signal)
        roles = {f"{stem}_*": f"channels waist_{modality}" for stem, modality, _ in SIGNALS}
        roles |= {"y_*": "label", "subject_*": "subject"}
        return Dataset(
            str(name), CHANNELS, RATE, classes, tuple(recordings), (OVERLAP,), False, length, roles
        )

    settings = {"reader": "uci_har", "name": name, "label_names": label_names}
    return cached_dataset([file.path for file in files if file.path], settings, read)


def _read_part(sources: Sequence[SourceFile], part: str, codes: Mapping[str, int]) -> list[Recording]:
    labels, subjects = (_matrix(sources, f"{stem}_{part}.txt")[:, 0].astype(int) for stem in ("y", "subject"))
    signals = [
        _matrix(sources, f"{stem}_{axis}_{part}.txt") * factor
        for stem, _, factor in SIGNALS
        for axis in "xyz"
    ]
    if len({signal.shape for signal in signals}) > 1 or not len(labels) == len(subjects) == len(signals[0]):
        raise HarnetError(
            f"The {part} files of UCI HAR differ in their numbers of rows or columns. Unpack them again."
        )
    if unknown := sorted({str(label) for label in labels} - set(codes)):
        raise HarnetError(
            f"y_{part}.txt has the label {some(unknown)}, which data.label_names does not name."
        )
    recordings = []
    seen: Counter[int] = Counter()
    for window, label, subject in zip(
        np.stack(signals, axis=2).astype(np.float32), labels, subjects, strict=True
    ):
        start = seen[subject] * (len(window) // 2) / RATE
        own = np.full(len(window), codes[str(label)], np.int32)
        recordings.append(Recording(f"{part}/subject {subject}", window, own, str(subject), start))
        seen[subject] += 1
    return recordings


def _matrix(sources: Sequence[SourceFile], name: str) -> np.ndarray:
    found = matching(sources, [name])
    if len(found) != 1:
        raise HarnetError(f"data.path must hold one {name}, not {len(found)}. Give UCI HAR's folder or zip.")
    table = open_tables(found[0], TableOptions(header=0, separator=" "), Findings())[0]()
    blocks = []
    for chunk in (table.first, *table.others):
        values = np.column_stack(read_numbers(chunk.frame.get_columns(), ".", table))
        if (wrong := ~np.isfinite(values).all(axis=1) | (chunk.widths != table.width)).any():
            raise HarnetError(
                f"{table.name} line {chunk.lines[wrong][0]} is not {table.width} numbers. Unpack it again."
            )
        blocks.append(values)
    return np.concatenate(blocks)
