"""Giving each column of a table its role."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from harnet.data.devices import Export, recognise
from harnet.data.table import names
from harnet.data.table.files.raw_table import NoSignals, Table
from harnet.data.table.findings import Findings, some
from harnet.data.table.meaning import channels
from harnet.data.table.meaning.dates import DateReader
from harnet.data.table.meaning.row_kinds import is_code, names_axes, names_sensors, refuse_interleaved
from harnet.data.table.names import Signal
from harnet.data.table.options import Column, TableOptions, as_list, is_off
from harnet.errors import HarnetError, unknown_name

SKIPPED = "_"
FROM_PATH = ("file", "folder", "sheet")


@dataclass
class Layout:
    """The columns of a table by role, counted from 0.

    Args:
        time: One column, or a date and a time of day.
        from_path: The roles that the name of the file, its folder or its sheet fills.
        absent: The error for each column that a setting names and this table lacks.
        model_order: Whether a file without a header is taken to be in a model's own order and units.
    """

    export: Export
    signals: dict[int, Signal] = field(default_factory=dict)
    roles: dict[int, str] = field(default_factory=dict)
    time: list[int] = field(default_factory=list)
    dates: DateReader | None = None
    from_path: dict[str, str] = field(default_factory=dict)
    absent: dict[str, HarnetError] = field(default_factory=dict)
    model_order: bool = False

    def columns(self, role: str) -> list[int]:
        """The columns with this role."""
        return [column for column, given in self.roles.items() if given == role]

    @property
    def inertial(self) -> bool:
        """Whether a channel is, or may be, from an inertial sensor."""
        return any(signal.modality in ("", *channels.INERTIAL) for signal in self.signals.values())


def rename(table: Table, stated: Sequence[str], setting: str) -> None:
    """Replace the header. ``acc_xyz`` stands for three names, and empty columns need none."""
    given = []
    for name in map(str, stated):
        given += [name[:-3] + axis for axis in names.AXES] if name.endswith("xyz") else [name]
    filled = [column for column in range(table.width) if len(table.sample(column))]
    if len(given) == len(filled):
        given = [dict(zip(filled, given, strict=True)).get(column, SKIPPED) for column in range(table.width)]
    if any(name != SKIPPED for name in given[table.width :]) or len(given) <= max(filled, default=-1):
        raise HarnetError(f"{setting} names {len(given)} columns, but {table.name} has {table.width}.")
    table.names = (given + [SKIPPED] * table.width)[: table.width]


def find_column(table: Table, wanted: Column, setting: str) -> int:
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
    raise _Absent(str(unknown_name(f"column of {table.name} for {setting}:", wanted, choices)))


class _Absent(HarnetError):
    """No such column."""


def time_cells(frame: pl.DataFrame, columns: Sequence[int]) -> pl.Series:
    """The time column, or a date column and a time-of-day column as one."""
    if len(columns) == 1:
        return frame.to_series(columns[0])
    date, clock = (frame.to_series(column).cast(pl.String).str.strip_chars() for column in columns)
    return date.str.replace(r"[ T]00:00.*", "") + " " + clock


def find_layout(table: Table, options: TableOptions, findings: Findings) -> Layout:
    """Take the roles that ``options`` state, and find the others."""
    if options.columns:
        rename(table, options.columns, "data.columns")
    finder = _Finder(table, options, findings)
    finder.take_stated()
    if table.names is None:
        finder.guess_by_content()
    else:
        finder.guess_by_name()
    if not finder.layout.signals:
        columns = some((table.title(column) for column in range(table.width)), 12)
        raise next(
            (NoSignals(str(error)) for key, error in finder.layout.absent.items() if "channels" in key),
            NoSignals(f"{table.name} has no sensor channels among {columns}. Name them with data.channels."),
        )
    return finder.layout


class _Finder:
    def __init__(self, table: Table, options: TableOptions, findings: Findings) -> None:
        self.table = table
        self.options = options
        self.findings = findings
        self.layout = Layout(recognise(table))

    def free(self) -> list[int]:
        taken = self.layout.roles.keys() | self.layout.signals.keys()
        columns = (column for column in range(self.table.width) if column not in taken)
        return [column for column in columns if self.table.title(column) != SKIPPED]

    def is_open(self, role: str) -> bool:
        """Whether the user left this role to be guessed."""
        in_pattern = re.search(rf"[{{<]{role}[}}>]", self.options.pattern or "")
        elsewhere = in_pattern or (role == "label" and self.options.label_table)
        return getattr(self.options, role) is None and not elsewhere

    def take_stated(self) -> None:
        options, layout = self.options, self.layout
        stated = [(role, getattr(options, role)) for role in ("time", "label", "subject")]
        stated += [("sensor", column) for column in as_list(options.sensor)]
        stated += [("recording", column) for column in options.recording or ()]
        stated += [("channels", column) for column in options.channels or ()]
        for role, wanted in stated:
            if wanted is None or is_off(wanted):
                continue
            try:
                column = find_column(self.table, wanted, f"data.{role}")
            except _Absent as error:
                if wanted in FROM_PATH and role in ("label", "subject"):
                    layout.from_path[role] = str(wanted)
                else:
                    layout.absent[f"{role} {wanted}"] = HarnetError(str(error))
                continue
            if column not in self.free():
                raise HarnetError(
                    f"{self.table.name}: '{wanted}' cannot be data.{role} and have another role too."
                )
            if role == "channels":
                description = options.channels[wanted] if isinstance(options.channels, Mapping) else None
                layout.signals[column] = channels.described(description, self.table.title(column))
            else:
                layout.roles[column] = role
        if self.table.names is None and layout.signals and not isinstance(options.channels, Mapping):
            layout.signals = channels.guess_unnamed(self.table, list(layout.signals))
        if layout.columns("time"):
            self.choose_time(layout.columns("time"))

    def guess_by_name(self) -> None:
        table, layout = self.table, self.layout
        role_of = {column: names.role_named(table.title(column)) for column in self.free()}
        if self.options.channels is None:
            headers = [layout.export.names.get(column, name) for column, name in enumerate(table.names or ())]
            untimely = [column for column, role in role_of.items() if role != "time"]
            layout.signals = channels.guess_named(table, headers, untimely)
            layout.signals = channels.of_use(layout.signals, self.options.expected or ())
            if not layout.signals:
                return
        if not layout.inertial and self.options.channels is None:
            layout.signals = {
                c: s for c, s in layout.signals.items() if role_of[c] not in ("label", "subject")
            }

        def named(role: str) -> list[int]:
            return [column for column in self.free() if role_of.get(column) == role]

        if self.is_open("time"):
            timely = [column for column in named("time") if len(table.sample(column))]
            self.choose_time(timely or [c for c in self.free() if self.dates([c]).readable])
        unnamed = [column for column in self.free() if not (table.names or [])[column]]
        for column in () if layout.time else named("counter") + unnamed:
            if self.counts(column) and not layout.columns("counter"):
                layout.roles[column] = "counter"
        for column in named("sensor") + [c for c in self.free() if names.words(table.title(c)) == ("type",)]:
            if self.is_open("sensor") and names_sensors(table, column):
                layout.roles[column] = "sensor"
        if len(layout.signals) == 1 and not layout.inertial:
            self.take_melted()
        for role in filter(self.is_open, ("label", "subject")):
            self.choose_one(role, named(role), unnamed if role == "label" else [])
        if self.is_open("recording"):
            trials = named("recording") + named("sensor") * self.is_open("sensor")
            layout.roles |= {column: "recording" for column in trials if is_code(table, column)}
        if layout.time and self.is_open("sensor"):
            suspects = [c for c in self.free() if role_of[c] not in ("time", "counter") and is_code(table, c)]
            keys = [column for column, role in layout.roles.items() if role != "label"]
            refuse_interleaved(table, keys, suspects)

    def take_melted(self) -> None:
        """One column of values, whose channel another column names row by row."""
        layout = self.layout
        candidates = layout.columns("sensor") + self.free() * self.is_open("sensor")
        if naming := [column for column in candidates if names_axes(self.table, column)]:
            layout.roles[naming[0]] = "sensor"
            layout.signals = {column: Signal(unit=signal.unit) for column, signal in layout.signals.items()}

    def choose_one(self, role: str, columns: list[int], unnamed: list[int]) -> None:
        table = self.table
        columns = [column for column in columns if len(table.sample(column))] or columns[:1]
        stems = {frozenset(names.words(table.title(column))) - names.QUALIFIERS for column in columns}
        spelt_out = [column for column in columns if table.numbers(column) is None]
        if len(stems) == len(spelt_out) == 1:  # activity beside activity_id
            columns = spelt_out
        if len(columns) > 1:
            choices = " or ".join(f"data.{role}={table.title(column)}" for column in columns)
            raise HarnetError(f"{table.name}: more than one column could be the {role}. Give {choices}.")
        if not columns:
            vague = [
                c for c in self.free() if "_".join(names.words(table.title(c))) in names.LAST_RESORT[role]
            ]
            texts = [c for c in unnamed if c in self.free() and table.numbers(c) is None]
            columns = [column for column in vague + texts if is_code(table, column)]
            if len(columns) != 1:
                return
            self.findings.warn(
                f"{table.title(columns[0])} is taken as the {role}. data.{role} changes that.", table.name
            )
        self.layout.roles[columns[0]] = role

    def counts(self, column: int) -> bool:
        values = self.table.numbers(column)
        return values is not None and len(values) > 2 and bool((np.diff(values) == 1).mean() > 0.9)

    def dates(self, columns: list[int]) -> DateReader:
        cells = time_cells(self.table.first.frame.head(1000), columns).drop_nulls()
        return DateReader(cells, self.options.time_format, self.layout.export.day_first)

    def choose_time(self, columns: list[int]) -> None:
        """Of several clocks, the finest that runs forward, and an absolute one before an elapsed one."""
        table, options, layout = self.table, self.options, self.layout
        readers = {column: reader for column in columns if (reader := self.dates([column])).readable}
        samples = {c: reader.settle(reader.read(table.sample(c))) for c, reader in readers.items()}
        if options.time_unit and any(table.numbers(column) is not None for column in columns):
            samples = {}
        for column in () if options.time_format else columns:
            if column not in readers and (values := table.numbers(column)) is not None:
                samples[column] = values
        if not samples:
            if columns:
                example = next(iter(table.sample(columns[0])), "")
                raise HarnetError(
                    f"{table.name}: cannot read '{str(example)[:40]}' in column '{table.title(columns[0])}' "
                    "as a time. Give data.time_format in strftime codes, another data.time, or "
                    "data.time=none with data.rate."
                )
            return

        def merit(column: int) -> tuple[float, float, bool]:
            values = samples[column][np.isfinite(samples[column])]
            forward = (np.diff(values) >= 0).mean() if len(values) > 1 and np.ptp(values) else 0
            return (
                round(forward, 2),
                round(len(np.unique(values)) / len(table.sample(column)), 1),
                values.max() > 9e8,
            )

        best = max(samples, key=merit)
        self.check_clocks_agree([c for c in samples if merit(c)[:2] == merit(best)[:2]], samples)
        layout.time, layout.dates = [best], readers.get(best)
        if layout.dates and layout.dates.clock_only:
            days = [column for column in readers if not readers[column].clock_only]
            if days and (joined := self.dates([days[0], best])).readable:
                layout.time, layout.dates = [days[0], best], joined
        layout.roles |= dict.fromkeys(layout.time, "time")

    def check_clocks_agree(self, columns: list[int], samples: dict[int, np.ndarray]) -> None:
        clocks = (samples[column][np.isfinite(samples[column])] for column in columns)
        steps = [np.median(np.diff(clock)) for clock in clocks if len(clock) > 2]
        scales = np.log10([step for step in steps if step > 0]) / 3
        if len(scales) > 1 and np.abs((scales - scales[0] + 0.5) % 1 - 0.5).max() > 0.05:
            choices = " or ".join(f"data.time={self.table.title(column)}" for column in columns)
            raise HarnetError(
                f"{self.table.name} has time columns that run at different rates. Give {choices}."
            )

    def guess_by_content(self) -> None:
        table, options, layout = self.table, self.options, self.layout
        values = {column: table.numbers(column) for column in self.free() if len(table.sample(column))}
        numeric = {column: numbers for column, numbers in values.items() if numbers is not None}
        dated = [column for column in values if column not in numeric and self.dates([column]).readable]
        rising = [column for column, numbers in numeric.items() if channels.is_rising(numbers)]
        orders = {len(order): order for order in (options.trained_on, options.expected) if order}
        if len(numeric) in orders:
            rising = [column for column in rising if len(numeric[column]) >= 20 and column == min(numeric)]
        counters = [column for column in rising if self.counts(column) and numeric[column][0] < 9e8]
        if self.is_open("time"):
            clocks = rising if options.time_unit else [column for column in rising if column not in counters]
            self.choose_time(dated or clocks[:1])
        if counters and not layout.time:
            layout.roles[counters[0]] = "counter"
        rest = [column for column in numeric if column in self.free() and column not in rising]
        texts = [column for column in values if column not in numeric and column not in dated]
        if options.channels is None and len(rest) in orders:
            layout.signals = {
                column: Signal(channel.unit, channel.modality, channel.axis)
                for column, channel in zip(rest, orders[len(rest)], strict=True)
                if channel in (options.expected or ())
            }
            layout.model_order = not layout.export.maker
            order = some((channel.name for channel in orders[len(rest)]), 9)
            self.findings.note(
                f"no header, so the columns are taken to be the model's channels, in order: {order}.",
                table.name,
            )
        elif options.channels is None:
            if codes := [column + 1 for column in rest if channels.is_stepwise(numeric[column])]:
                raise HarnetError(
                    f"{table.name} has no header, and column {some(codes)} holds codes rather than a "
                    f"signal. Say what it is, as in data.label={codes[-1]} or data.subject={codes[0]}, or "
                    "name every column, as in data.columns=[time,acc_xyz,label]. data.files chooses among "
                    "files."
                )
            layout.signals = channels.guess_unnamed(table, rest)
            if options.expected and not layout.inertial:
                raise NoSignals(
                    f"{table.name} has no header and {len(rest)} columns of signals, but the model takes "
                    f"{len(options.expected)}: {some((channel.name for channel in options.expected), 60)}. "
                    "Name the file's columns with data.columns."
                )
        if texts and self.is_open("label") and layout.signals:
            if len(texts) > 1:
                raise HarnetError(
                    f"{table.name} has no header, and columns {some(column + 1 for column in texts)} hold "
                    f"text. Say what they are, as in data.label={texts[-1] + 1} "
                    f"data.subject={texts[0] + 1}, or give data.columns."
                )
            layout.roles[texts[0]] = "label"
            self.findings.note(
                f"no header, so the text in column {texts[0] + 1} is taken as the label.", table.name
            )
