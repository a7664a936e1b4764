"""The columns of a table by role, and finding one that a setting names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from harnet.data.devices.base import UNUSED, ExportFormat
from harnet.data.table import names
from harnet.data.table.files.raw_table import RawTable
from harnet.data.table.findings import some
from harnet.data.table.names import Signal
from harnet.data.table.options import Column
from harnet.data.table.schema import channels
from harnet.data.table.schema.dates import DateReader
from harnet.errors import HarnetError, unknown_name


@dataclass
class Layout:
    """The columns of a table by role, counted from 0.

    Args:
        time: One column, or a date and a time of day.
        from_path: The roles that the name of the file, its folder or its sheet fills.
        absent: The error for each column that a setting names and this table lacks.
        model_order: Whether a file without a header is taken to be in a model's own order and units.
        own_clocks: For a channel's column, that of its own clock, where sensors have different ones.
        epoch: The Unix time at which the time column is zero, if another column tells.
        offset: The seconds ahead of UTC of that other column, if it names its zone.
        legends: For a sensor column that holds codes, what they mean.
    """

    export: ExportFormat
    signals: dict[int, Signal] = field(default_factory=dict)
    roles: dict[int, str] = field(default_factory=dict)
    time: list[int] = field(default_factory=list)
    dates: DateReader | None = None
    from_path: dict[str, str] = field(default_factory=dict)
    absent: dict[str, HarnetError] = field(default_factory=dict)
    model_order: bool = False
    subjects_guessed: bool = False
    own_clocks: dict[int, int] = field(default_factory=dict)
    epoch: float | None = None
    offset: int | None = None
    legends: dict[int, dict[str, str]] = field(default_factory=dict)

    def columns(self, role: str) -> list[int]:
        """The columns with this role."""
        return [column for column, given in self.roles.items() if given == role]

    @property
    def inertial(self) -> bool:
        """Whether a channel is, or may be, from an inertial sensor."""
        return any(signal.modality in ("", *channels.INERTIAL) for signal in self.signals.values())


def rename(table: RawTable, stated: Sequence[str], setting: str) -> None:
    """Replace the header. ``acc_xyz`` stands for three names, and empty columns need none."""
    given = []
    for name in map(str, stated):
        given += [name[:-3] + axis for axis in names.AXES] if name.endswith("xyz") else [name]
    filled = [column for column in range(table.width) if len(table.sample(column))]
    if len(given) == len(filled):
        given = [dict(zip(filled, given, strict=True)).get(column, UNUSED) for column in range(table.width)]
    if any(name != UNUSED for name in given[table.width :]) or len(given) <= max(filled, default=-1):
        raise HarnetError(f"{setting} names {len(given)} columns, but {table.name} has {table.width}.")
    table.names = (given + [UNUSED] * table.width)[: table.width]


def find_column(table: RawTable, wanted: Column, setting: str) -> int:
    """The column with this name, whatever its case, spacing and unit, or with this number from 1."""

    def loosely(name: str) -> str:
        return re.sub(r"[\W_]", "", name.casefold())

    headers = table.names or []
    for spell in (str.strip, loosely, lambda name: loosely(names.split_unit(name)[0])):
        matches = [
            column for column, name in enumerate(headers) if name and spell(name) == spell(str(wanted))
        ]
        if len(matches) > 1:
            numbers = some(column + 1 for column in matches)
            raise HarnetError(
                f"{table.name} has several columns '{wanted}'. Give {setting} a number: {numbers}."
            )
        if matches:
            return matches[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= table.width:
        return int(wanted) - 1
    choices = [name for name in headers if name] or range(1, table.width + 1)
    raise NoSuchColumn(str(unknown_name(f"column of {table.name} for {setting}:", wanted, choices)))


class NoSuchColumn(HarnetError):
    """No such column."""


def time_cells(frame: pl.DataFrame, columns: Sequence[int]) -> pl.Series:
    """The time column, or a date column and a time-of-day column as one."""
    if len(columns) == 1:
        return frame.to_series(columns[0])
    date, clock = (frame.to_series(column).cast(pl.String).str.strip_chars() for column in columns)
    return date.str.replace(r"[ T]00:00.*", "") + " " + clock
