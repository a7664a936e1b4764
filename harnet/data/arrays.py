"""Data sets from arrays and data frames that are already in memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from harnet.data.dataset import Channel, Dataset
from harnet.data.table.assembly import Assembly
from harnet.data.table.files.formats import frame_table
from harnet.data.table.findings import Findings
from harnet.data.table.meaning.columns import find_layout
from harnet.data.table.meaning.patterns import PathFacts
from harnet.data.table.options import TableOptions
from harnet.errors import HarnetError

FILE_SETTINGS = (
    *("files", "pattern", "header", "separator", "encoding", "sheet"),
    *("label_table", "label_columns", "label_clock"),
)


def from_frame(frame: Any, **settings: Any) -> Dataset:
    """A data set from a Polars or pandas frame with one sample a row.

    ``settings`` are those of ``read_table``, apart from the ones about files. A pandas index counts as a
    column if it has a name or holds times.
    """
    options = TableOptions.of(settings)
    for key in FILE_SETTINGS:
        if getattr(options, key) is not None:
            raise HarnetError(f"{key} is a setting for files, and does not apply to data in memory.")
    name = options.name or "frame"
    findings = Findings(options.strict)
    findings.position = "row"
    table = frame_table(
        frame if isinstance(frame, pl.DataFrame | pl.LazyFrame) else _from_pandas(frame), name
    )
    assembly = Assembly(options, findings)
    assembly.add(table, find_layout(table, options, findings), PathFacts({}))
    return assembly.finish(name)


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, because Polars' own conversion needs pyarrow."""
    if not hasattr(frame, "iloc") or getattr(frame, "ndim", 0) != 2:
        raise HarnetError(f"from_frame needs a Polars or pandas DataFrame, not {type(frame).__name__}.")
    if frame.index.dtype.kind in "mM" and frame.index.name is None:
        frame = frame.rename_axis("time")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns: dict[str, pl.Series] = {}
    for key, column in frame.items():
        name = "_".join(str(part) for part in key if part != "") if isinstance(key, tuple) else str(key)
        if name in columns:
            raise HarnetError(f"The frame has two columns called '{name}'. Rename one.")
        kind = column.dtype.kind
        if kind in "mM":
            columns[name] = pl.Series(column.to_numpy(f"{kind}8[us]"))
        elif kind in "iuf":
            columns[name] = pl.Series(
                column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy()
            )
        else:
            texts = [
                None if absent else str(cell) for cell, absent in zip(column, column.isna(), strict=True)
            ]
            columns[name] = pl.Series(texts, dtype=pl.String)
    return pl.DataFrame(columns)


def from_arrays(
    signal: ArrayLike,
    *,
    rate: float | None = None,
    labels: ArrayLike | None = None,
    subjects: ArrayLike | None = None,
    channels: Sequence[str | Channel] | None = None,
    times: ArrayLike | None = None,
    name: str = "arrays",
    **settings: Any,
) -> Dataset:
    """A data set from ``signal[time, channel]``, or from ready windows ``signal[window, channel, time]``.

    Args:
        rate: In Hz. Samples may have ``times`` instead, as seconds or ``datetime64``.
        labels: One for each sample or window, or one for all. So are ``subjects``.
        channels: Names such as ``"left_wrist_acc_x"``, or ``Channel`` objects. Three unnamed channels are
            taken as acc, and six as acc then gyro.
        settings: Others of ``read_table``, such as ``physical_units`` or ``unlabelled``.
    """
    values = _as_signal(signal)
    count, width = values.shape[:2]
    if channels is not None and (isinstance(channels, str) or len(channels) != width):
        raise HarnetError(
            f"channels must list a name for each of the {width} channels of a signal {values.shape}."
        )
    if rate is None and times is None:
        raise HarnetError("from_arrays needs the sampling rate in Hz, as in rate=50.")
    extras = {"label": labels, "subject": subjects, "time": times}
    columns = {role: _per_row(role, given, count) for role, given in extras.items() if given is not None}
    length = values.shape[2] if values.ndim == 3 else None
    if length is not None:
        if times is not None or not np.isfinite(values).all():
            raise HarnetError("Ready windows need a rate rather than times, and no NaN or infinite value.")
        columns["recording"] = pl.Series(np.arange(count))
        columns = {
            role: column.gather(np.repeat(np.arange(count), length)) for role, column in columns.items()
        }
        values = values.transpose(0, 2, 1).reshape(-1, width)
    numbers = range(1, width + 1)
    frame = pl.DataFrame({f"channel {number}": values[:, number - 1] for number in numbers} | columns)
    roles: dict[str, Any] = {role: role if role in columns else "none" for role in (*extras, "recording")}
    if "time" in columns and columns["time"].dtype.is_numeric():
        roles["time_unit"] = "s"
    usual = (
        [f"{modality}_{axis}" for modality in ("acc", "gyro") for axis in "xyz"] if width in (3, 6) else []
    )
    chosen = dict(zip_longest(numbers, usual if channels is None else channels))
    dataset = from_frame(frame, name=name, rate=rate, channels=chosen, **(roles | settings))
    return replace(dataset, segment_samples=len(dataset.recordings[0].signal)) if length else dataset


def _as_signal(signal: ArrayLike) -> np.ndarray:
    try:
        values = np.asarray(signal, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise HarnetError(f"The signal must be a rectangular array of numbers: {error}") from error
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim not in (2, 3) or not values.size:
        raise HarnetError(
            f"The signal must be [time, channel] or [window, channel, time], not {values.shape}."
        )
    length = values.shape[0 if values.ndim == 2 else 2]
    if values.shape[1] > max(2 * length, 64):
        raise HarnetError(
            f"A signal {values.shape} has far more channels (its second axis) than samples. Transpose it."
        )
    return values


def _per_row(role: str, given: ArrayLike, count: int) -> pl.Series:
    values = np.asarray(given)
    values = np.repeat(values, count) if values.ndim == 0 else values
    if values.shape != (count,):
        raise HarnetError(
            f"{role}s must have shape ({count},) like the signal's first axis, not {values.shape}."
        )
    if values.dtype.kind in "mM":
        return pl.Series(values.astype(f"{values.dtype.kind}8[us]"))
    if values.dtype.kind in "iuf":
        return pl.Series(values)
    return pl.Series([None if value is None else str(value) for value in values.tolist()], dtype=pl.String)
