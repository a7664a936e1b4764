"""Convert pandas, Arrow and NumPy tables to Polars frames."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import polars as pl

from harnet.errors import HarnetError

#: What pandas, Polars and NumPy call columns that were given no name.
MADE_UP_NAME = re.compile(r"(column_|f)?\d+")


def as_frame(table: Any) -> pl.DataFrame | None:
    """A Polars, pandas or Arrow table, a dict of columns or a structured array; ``None`` for anything else.

    A row with names, such as a dict of numbers or a row of a pandas frame, is a table of one row.
    """
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table.collect() if isinstance(table, pl.LazyFrame) else table
    if hasattr(table, "iloc") and table.ndim == 2:
        return _from_pandas(table)
    if hasattr(table, "iloc") and all(isinstance(name, str) for name in table.index):
        table = table.to_dict()
    elif names := getattr(getattr(table, "dtype", None), "names", None):
        table = {name: table[name] for name in names}
    elif isinstance(table, tuple) and hasattr(table, "_asdict"):
        table = table._asdict()
    elif hasattr(table, "column_names") and hasattr(table, "__arrow_c_stream__"):
        return pl.DataFrame(table)
    elif isinstance(table, list) and table and isinstance(table[0], Mapping):
        table = {name: [row.get(name) for row in table] for name in table[0]}
    if not isinstance(table, Mapping):
        return None
    columns = {as_text(name): np.atleast_1d(values) for name, values in table.items()}
    if len({values.shape for values in columns.values()}) != 1 or next(iter(columns.values())).ndim != 1:
        raise HarnetError("Each name must have one value for each sample. Give equally long columns.")
    return pl.DataFrame({name: as_series(values) for name, values in columns.items()})


def has_names(frame: pl.DataFrame) -> bool:
    """Whether someone named the columns, and not a library's default."""
    return not all(MADE_UP_NAME.fullmatch(name) for name in frame.columns)


def as_text(value: object) -> str:
    """Bytes, as HDF5 and ARFF readers give them, are text in UTF-8 or else in Latin-1."""
    if not isinstance(value, bytes | bytearray):
        return str(value)
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")


def as_series(values: np.ndarray) -> pl.Series:
    """Times and numbers as they are, and all else as text, in which ``None`` and NaN are missing."""
    if values.dtype.kind in "mM":
        return pl.Series(values.astype(f"{values.dtype.kind}8[us]"))
    if values.dtype.kind in "iuf":
        return pl.Series(values.astype(values.dtype.newbyteorder("="), copy=False))
    cells = values.tolist()
    absent = (cell is None or (isinstance(cell, float) and np.isnan(cell)) for cell in cells)
    texts = [None if gone else as_text(cell) for cell, gone in zip(cells, absent, strict=True)]
    return pl.Series(texts, dtype=pl.String)


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, because Polars' own conversion needs pyarrow."""
    if frame.index.dtype.kind in "mM" and frame.index.name is None:
        frame = frame.rename_axis("time")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns: dict[str, pl.Series] = {}
    for key, column in frame.items():
        name = (
            "_".join(as_text(part) for part in key if part != "") if isinstance(key, tuple) else as_text(key)
        )
        if name in columns:
            raise HarnetError(f"The frame has two columns called '{name}'. Rename one.")
        kind = column.dtype.kind
        if kind in "mM":
            columns[name] = pl.Series(column.to_numpy(f"{kind}8[us]"))
            if (zone := getattr(column.dtype, "tz", None)) is not None:  # NumPy's times are in UTC.
                if str(zone) in available_timezones():
                    columns[name] = columns[name].dt.replace_time_zone("UTC").dt.convert_time_zone(str(zone))
                else:
                    columns[name] = as_series(column.dt.strftime("%Y-%m-%d %H:%M:%S.%f%z").to_numpy(object))
        elif kind in "iuf":
            columns[name] = pl.Series(
                column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy()
            )
        else:
            columns[name] = as_series(np.where(column.isna(), np.array(None), column.to_numpy(object)))
    return pl.DataFrame(columns)
