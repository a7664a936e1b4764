"""Flatten nested data into tables: samples, packets of samples or whole recordings, at any depth.

JSON, NumPy archives and MATLAB files all become dicts, lists and arrays, and then pass through here.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from harnet.data.table import names

Key = tuple[str, ...]
#: Lists of numbers up to this long are one sample's axes, and longer ones a channel.
MOST_AXES = 4
#: Groups of this many rows without a time stamp are recordings, and smaller ones packets.
RECORDING_ROWS = 20
RATE = re.compile(r"(sampl(e|ing)_?)?(rate|freq(uency)?)(_?hz)?|fs|hz|odr", re.IGNORECASE)
INTERVAL = re.compile(r"(sampl(e|ing)_?)?(interval|period)_?ms", re.IGNORECASE)
FILLERS = frozenset(("array", "data", "samples", "values", "meas", "list", "readings"))
RECORDING, UNNAMED = ("recording",), "#"


@dataclass
class FlatRows:
    """Equally long columns, by the keys that lead to them."""

    count: int
    columns: dict[Key, list[Any]]


@dataclass
class Flat:
    """What lies below one node: single values, which hold for all of its rows, and tables."""

    values: dict[Key, Any] = field(default_factory=dict)
    tables: list[FlatRows] = field(default_factory=list)


@dataclass(frozen=True)
class FlatTable:
    """A table with the ``rate`` that its file states. ``named`` is false for a bare matrix."""

    title: str
    frame: pl.DataFrame
    rate: float | None
    named: bool


def tables_in(content: Any) -> list[FlatTable]:
    """The tables in dicts, lists and arrays. Columns of one length lie side by side."""
    flat = _flatten(content, ())
    tables = []
    for rows in flat.tables:
        columns = {key: [value] * rows.count for key, value in flat.values.items()} | rows.columns
        rate = _stated_rate(columns)
        titles = _titles(columns)
        frame = pl.DataFrame([_series(title, columns[key]) for key, title in titles.items()])
        title = next((" ".join(key[:-1]) or key[0] for key in rows.columns if key and key[0] != UNNAMED), "")
        tables.append(
            FlatTable(title, frame, rate, not all(name.startswith(UNNAMED) for name in frame.columns))
        )
    return tables


def _flatten(node: Any, key: Key) -> Flat:
    if isinstance(node, np.ndarray):
        node = _plain(node)
    if isinstance(node, Mapping):
        flat = Flat()
        for name, child in _by_window(node).items():
            own = _flatten(child, (*key, str(name)))
            flat.values |= own.values
            for rows in own.tables:
                if beside := next((other for other in flat.tables if other.count == rows.count), None):
                    beside.columns |= rows.columns
                else:
                    flat.tables.append(rows)
        return flat
    if not isinstance(node, list | tuple):
        return Flat({key: node})
    if not any(isinstance(item, Mapping | list | tuple | np.ndarray) for item in node):
        if len(node) > MOST_AXES:
            return Flat(tables=[FlatRows(len(node), {key: list(node)})])
        return Flat({(*key, UNNAMED, str(at)): item for at, item in enumerate(node)})
    if (matrix := _matrix(node)) is not None:
        columns = {(*key, UNNAMED, str(at)): column.tolist() for at, column in enumerate(matrix.T)}
        return Flat(tables=[FlatRows(len(matrix), columns)])
    return Flat(tables=_stacked([_flatten(item, key) for item in node]))


def _plain(array: np.ndarray) -> Any:
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    array = array.squeeze()
    return (
        list(array) if array.ndim > 1 else (array.astype(str) if array.dtype.kind in "SM" else array).tolist()
    )


def _by_window(node: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """An array of windows beside arrays with a value for each, as ``X`` and ``y`` are, becomes a list."""
    arrays = {name: value.squeeze() for name, value in node.items() if isinstance(value, np.ndarray)}
    if any(array.ndim > 1 for array in arrays.values()) and "y" in map(str.lower, map(str, arrays)):
        node, arrays = (
            {"label" if str(k).lower() == "y" else k: v for k, v in own.items()} for own in (node, arrays)
        )
    count = next((len(array) for array in arrays.values() if array.ndim == 3), None)
    each = {name: array for name, array in arrays.items() if array.ndim and len(array) == count}
    if not each:
        return node
    windows = [{name: np.asarray(array[at]) for name, array in each.items()} for at in range(count or 0)]
    return {name: value for name, value in node.items() if name not in each} | {"data": windows}


def _matrix(node: Sequence[Any]) -> np.ndarray | None:
    """``[time, channel]``, if the items are equally long rows of numbers. The longer side is time."""
    first = node[0]
    if not isinstance(first, list | tuple | np.ndarray) or not len(first) or np.ndim(first[0]):
        return None
    try:
        matrix = np.array(node, np.float64)
    except (ValueError, TypeError, OverflowError):
        return None
    return matrix.T if matrix.shape[1] > max(len(matrix), 16) else matrix


def _stacked(items: list[Flat]) -> list[FlatRows]:
    """The items of a list, one below the other: samples, packets or recordings."""
    if not any(item.tables for item in items):
        keys = dict.fromkeys(key for item in items for key in item.values)
        return [FlatRows(len(items), {key: [item.values.get(key) for item in items] for key in keys})]
    kinds: dict[frozenset[Key], list[tuple[dict[Key, Any], FlatRows]]] = defaultdict(list)
    for item in items:
        for rows in item.tables:
            kinds[frozenset(rows.columns)].append((item.values, rows))
    stacked = []
    for parts in kinds.values():
        single = dict.fromkeys(key for values, _ in parts for key in values)
        stamped = any(names.role_named(key[-1]) == "time" for key in single if key)
        count = sum(rows.count for _, rows in parts)
        columns = {k: [values.get(k) for values, rows in parts for _ in range(rows.count)] for k in single}
        columns |= {
            key: [cell for _, rows in parts for cell in rows.columns[key]] for key in parts[0][1].columns
        }
        if RECORDING in columns or (not stamped and count >= RECORDING_ROWS * len(parts) > RECORDING_ROWS):
            inner = [
                (at, rows.columns.get(RECORDING, [""] * rows.count)) for at, (_, rows) in enumerate(parts, 1)
            ]
            columns[RECORDING] = [f"{at}-{cell}".rstrip("-") for at, cells in inner for cell in cells]
            columns = {key: cells for key, cells in columns.items() if key[-1].lower() != "id"}
        stacked.append(FlatRows(count, columns))
    return stacked


def _stated_rate(columns: dict[Key, list[Any]]) -> float | None:
    """Take the column that states the rate out of ``columns``."""
    for key, cells in columns.items():
        stated = key and (RATE.fullmatch(key[-1]) or INTERVAL.fullmatch(key[-1]))
        if stated and isinstance(cells[0], int | float) and 0 < cells[0] < 1e6 and len(set(cells)) == 1:
            del columns[key]
            return round(1000 / cells[0] if stated.re is INTERVAL else float(cells[0]), 4)
    return None


def _titles(columns: Mapping[Key, list[Any]]) -> dict[Key, str]:
    """Of the keys above a value, only those that name a sensor stay, unless two columns need more."""
    widths = Counter(key[:-1] for key in columns)

    def title(key: Key, short: bool) -> str:
        *above, last = key or (UNNAMED,)
        spoken = [[word for word in names.words(part) if word not in FILLERS] for part in above]
        telling = [own for own in spoken if names.modality_in(tuple(own)) or names.site_in(tuple(own))]
        start = " ".join(word for own in (telling if short else spoken) for word in own)
        if above[-1:] != [UNNAMED]:
            return f"{start} {last}".strip()
        if len(widths) == 1 and not start:
            return UNNAMED + last
        if widths[key[:-1]] == 6 and not telling:
            return f"{start} {('acc', 'gyro')[int(last) // 3]} {'xyz'[int(last) % 3]}".strip()
        return (
            f"{start} {'xyz'[int(last)]}".strip() if widths[key[:-1]] == 3 else f"{start or 'signal'} {last}"
        )

    short = {key: title(key, True) for key in columns}
    counts = Counter(short.values())
    titles = {key: own if counts[own] == 1 else title(key, False) for key, own in short.items()}
    if RECORDING in columns and not any(names.role_named(own) == "label" for own in titles.values()):
        # What a group of recordings is called is their class.
        named = [key for key in columns if key[-1:] == ("name",) and len(set(map(str, columns[key]))) > 1]
        titles |= dict.fromkeys(named[:1], "category")
    return {key: own for own, key in {own: key for key, own in titles.items()}.items()}


def _series(name: str, cells: list[Any]) -> pl.Series:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {int, float}:
        return pl.Series(name, cells, pl.Float64 if float in kinds else pl.Int64, strict=False)
    return pl.Series(name, [None if cell is None else str(cell) for cell in cells], pl.String)
