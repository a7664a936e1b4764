"""The public data sets that come as MATLAB files, turned into tables for the table reader."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from harnet.data.dataset import Dataset
from harnet.data.table.files.documents import matlab_variables, parse
from harnet.data.table.files.formats import Opener, frame_table
from harnet.data.table.files.sources import PathLike, SourceFile
from harnet.data.table.findings import Findings
from harnet.data.table.options import TableOptions
from harnet.data.table.reader import read_files
from harnet.errors import HarnetError, check_choice

WARD_SITES = ("left_wrist", "right_wrist", "waist", "left_ankle", "right_ankle")
WARD_SIGNALS = ("acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y")
NINE_AXES = tuple(f"{modality}_{axis}" for modality in ("acc", "gyro", "mag") for axis in "xyz")
Frames = Iterator[tuple[str, pl.DataFrame]]


def read_matlab(path: PathLike, *, layout: str, **settings: Any) -> Dataset:
    """Read ``.mat`` files laid out as ``usc_had``, ``ward`` or ``dlr``. Settings are ``read_table``'s."""
    check_choice("data.layout", layout, LAYOUTS)
    # DLR's second version repeats recordings of its first, and replaces them.
    opener = partial(_open, layout, {})
    return read_files(path, TableOptions.of(settings), layout, (".mat",), opener, first="_V2")


def _open(
    layout: str, found_in: dict[str, str], source: SourceFile, options: TableOptions, findings: Findings
) -> list[Opener]:
    findings.position = "row"
    variables = parse("a MATLAB file", matlab_variables, b"".join(source.blocks()), source.name)
    if layout == "dlr":
        variables = {
            key: value
            for key, value in variables.items()
            if found_in.setdefault(key, source.name) == source.name
        }
    try:
        frames = list(LAYOUTS[layout](variables))
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise HarnetError(
            f"{source.name} is not laid out as {layout} files are ({error}). Check data.path."
        ) from error
    return [partial(frame_table, frame, f"{source.name}/{part}".rstrip("/")) for part, frame in frames]


def _frame(readings: Any, names: tuple[str, ...]) -> pl.DataFrame:
    values = np.atleast_2d(np.asarray(readings, dtype=np.float64))
    if values.ndim != 2 or values.shape[1] != len(names):
        raise ValueError(f"expected {len(names)} columns, found the shape {values.shape}")
    return pl.DataFrame(dict(zip(names, values.T, strict=True)))


def _usc_had(variables: Mapping[str, Any]) -> Frames:
    yield "", _frame(variables["sensor_readings"], NINE_AXES[:6])


def _ward(variables: Mapping[str, Any]) -> Frames:
    readings = [np.atleast_2d(reading) for reading in variables["WearableData"]["Reading"]]
    # A sensor that stopped early has missing values from there on.
    length = max(len(reading) for reading in readings)
    padded = [
        np.pad(r.astype(float), ((0, length - len(r)), (0, 0)), constant_values=np.nan) for r in readings
    ]
    yield (
        "",
        _frame(
            np.hstack(padded), tuple(f"{site}_{signal}" for site in WARD_SITES for signal in WARD_SIGNALS)
        ),
    )


def _dlr(variables: Mapping[str, Any]) -> Frames:
    for name, (readings, _, activities, bounds) in variables.items():
        frame = _frame(readings, ("time (s)", *NINE_AXES))
        labels = np.full(frame.height, "", dtype=object)
        activities, bounds = np.atleast_1d(activities), np.asarray(bounds, dtype=np.int64).reshape(-1, 2)
        if len(activities) != len(bounds):
            raise ValueError(f"{name} has {len(activities)} labels for {len(bounds)} intervals")
        for activity, (first, last) in zip(activities, bounds, strict=True):
            labels[max(first - 1, 0) : last] = str(activity)
        subject = name.removeprefix("ARS_").split("_")[0]
        yield name, frame.with_columns(label=pl.Series(labels.tolist()), subject=pl.lit(subject))


LAYOUTS: dict[str, Callable[[Mapping[str, Any]], Frames]] = {"usc_had": _usc_had, "ward": _ward, "dlr": _dlr}
