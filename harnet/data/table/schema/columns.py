"""Giving each column of a table its role."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from harnet.data.devices import recognise
from harnet.data.devices.base import UNUSED
from harnet.data.table import names
from harnet.data.table.files.raw_table import NoSignals, RawTable
from harnet.data.table.findings import Findings, some
from harnet.data.table.names import Signal
from harnet.data.table.options import TableOptions, as_list, is_off
from harnet.data.table.schema import channels
from harnet.data.table.schema.layout import Layout, NoSuchColumn, find_column, rename
from harnet.data.table.schema.row_kinds import (
    codes_kinds,
    is_code,
    legend,
    names_axes,
    names_sensors,
    refuse_interleaved,
)
from harnet.data.table.schema.time_columns import choose_own_clocks, choose_time, dates_in
from harnet.errors import HarnetError

COUNTS = ("count", "true_count", "reps", "repetitions")
FROM_PATH = ("file", "folder", "sheet")


def find_layout(table: RawTable, options: TableOptions, findings: Findings) -> Layout:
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
    finder.layout.signals = channels.with_shared_units(finder.layout.signals)
    finder.layout.legends = _legends(table, finder.layout, options.sensor_names)
    return finder.layout


def _legends(table: RawTable, layout: Layout, stated: Mapping[Any, Any] | None) -> dict[int, dict[str, str]]:
    """What the codes in the sensor columns mean, by ``data.sensor_names`` or else by the banner."""
    columns = layout.columns("sensor")
    legends = {column: legend(table, column) for column in columns}
    if not stated:
        return legends
    if all(isinstance(meanings, Mapping) for meanings in stated.values()):
        given = {find_column(table, key, "data.sensor_names"): meanings for key, meanings in stated.items()}
    else:
        given = dict.fromkeys([c for c in columns if codes_kinds(table, c)][:1] or columns[:1], stated)
    if not given or not set(given) <= set(columns):
        raise HarnetError(
            f"{table.name}: data.sensor_names needs its column of codes. Name that with data.sensor."
        )
    return legends | {c: {str(code): str(name) for code, name in codes.items()} for c, codes in given.items()}


class _Finder:
    def __init__(self, table: RawTable, options: TableOptions, findings: Findings) -> None:
        self.table = table
        self.options = options
        self.findings = findings
        self.layout = Layout(table.export or recognise(table))
        self.headers = [table.title(column) for column in range(table.width)]
        # A model that knows a sensor by the site in its header goes on finding it there.
        sites = {channel.unit for channel in options.expected or ()}
        for column, name in self.layout.export.names.items():
            if names.signal_named(self.headers[column]).site not in sites:
                self.headers[column] = name

    def free(self) -> list[int]:
        taken = self.layout.roles.keys() | self.layout.signals.keys()
        columns = (column for column in range(self.table.width) if column not in taken)
        return [column for column in columns if self.table.title(column) != UNUSED]

    def is_open(self, role: str) -> bool:
        """Whether the user left this role to be guessed."""
        in_pattern = re.search(rf"[{{<]{role}[}}>]", self.options.pattern or "")
        elsewhere = in_pattern or (role == "label" and self.options.label_table)
        return getattr(self.options, role) is None and not elsewhere

    def take_stated(self) -> None:
        options, layout = self.options, self.layout
        stated = [(role, getattr(options, role)) for role in ("time", "label", "subject")]
        stated += [("count", options.count_column)]
        stated += [("sensor", column) for column in as_list(options.sensor)]
        stated += [("recording", column) for column in options.recording or ()]
        stated += [("channels", column) for column in options.channels or ()]
        for role, wanted in stated:
            if wanted is None or is_off(wanted):
                continue
            try:
                column = find_column(self.table, wanted, f"data.{role}")
            except NoSuchColumn as error:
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
                header = self.headers[column] if self.headers[column] != UNUSED else self.table.title(column)
                layout.signals[column] = channels.described(description, header)
            else:
                layout.roles[column] = role
        if self.table.names is None and layout.signals and not isinstance(options.channels, Mapping):
            layout.signals = channels.guess_unnamed(self.table, list(layout.signals))
        if layout.columns("time"):
            choose_time(self.table, self.layout, self.options, layout.columns("time"))

    def guess_by_name(self) -> None:
        table, layout = self.table, self.layout
        role_of = {column: names.role_named(self.headers[column]) for column in self.free()}
        if self.options.channels is None:
            headers = [
                header if name else "" for header, name in zip(self.headers, table.names or (), strict=True)
            ]
            untimely = [c for c, role in role_of.items() if role != "time" and headers[c] != UNUSED]
            layout.signals = channels.guess_named(table, headers, untimely)
            layout.signals = channels.needed_by_model(layout.signals, self.options.expected or ())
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
            if not choose_own_clocks(table, layout, self.options, timely):
                choose_time(table, layout, self.options, timely or list(filter(self.is_dated, self.free())))
        unnamed = [column for column in self.free() if not (table.names or [])[column]]
        for column in () if layout.time else named("counter") + unnamed:
            if self.counts(column) and not layout.columns("counter"):
                layout.roles[column] = "counter"
        for column in named("sensor") + [c for c in self.free() if names.words(table.title(c)) == ("type",)]:
            if self.is_open("sensor") and (names_sensors(table, column) or self.holds_kinds(column)):
                layout.roles[column] = "sensor"
        if len(layout.signals) == 1 and not layout.inertial:
            self.take_melted()
        for role in filter(self.is_open, ("label", "subject")):
            self.choose_one(role, named(role), unnamed if role == "label" else [])
        if self.options.label_table and self.options.label is None and len(named("label")) == 1:
            layout.roles[named("label")[0]] = "label"  # for the recordings that the table does not name
        for column in self.free() if self.options.count_column is None else ():
            if names.joined(names.words(table.title(column))) in COUNTS and is_code(table, column):
                layout.roles[column] = "count"
        if self.is_open("recording"):
            trials = named("recording") + named("sensor") * self.is_open("sensor")
            layout.roles |= {column: "recording" for column in trials if is_code(table, column)}
        if layout.time and self.is_open("sensor"):
            suspects = [c for c in self.free() if role_of[c] not in ("time", "counter") and is_code(table, c)]
            keys = [column for column, role in layout.roles.items() if role != "label"]
            refuse_interleaved(table, keys, suspects)

    def holds_kinds(self, column: int) -> bool:
        """Whether a column of codes tells the sensors of bare axes apart, even in long runs of rows."""
        bare = not any(signal.modality for signal in self.layout.signals.values())
        return (
            bare
            and is_code(self.table, column)
            and (codes_kinds(self.table, column) or bool(legend(self.table, column)))
        )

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
        numbered = all(
            {"id", "no", "nr"} & set(names.words(table.title(c))) for c in {*columns} - {*spelt_out}
        )
        if len(spelt_out) == 1 and (len(stems) == 1 or numbered):  # activity beside activity_id
            columns = spelt_out
        if len(columns) > 1:
            choices = " or ".join(table.setting(role, column) for column in columns)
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
            self.layout.subjects_guessed |= role == "subject"
        self.layout.roles[columns[0]] = role

    def is_dated(self, column: int) -> bool:
        return dates_in(self.table, self.layout, self.options, [column]).readable

    def counts(self, column: int) -> bool:
        values = self.table.numbers(column)
        return values is not None and len(values) > 2 and bool((np.diff(values) == 1).mean() > 0.9)

    def guess_by_content(self) -> None:
        table, options, layout = self.table, self.options, self.layout
        values = {column: table.numbers(column) for column in self.free() if len(table.sample(column))}
        numeric = {column: numbers for column, numbers in values.items() if numbers is not None}
        dated = [column for column in values if column not in numeric and self.is_dated(column)]
        rising = [column for column, numbers in numeric.items() if channels.is_rising(numbers)]
        orders = {len(order): order for order in (options.trained_on, options.expected) if order}
        if len(numeric) in orders:
            rising = [column for column in rising if len(numeric[column]) >= 20 and column == min(numeric)]
        counters = [column for column in rising if self.counts(column) and numeric[column][0] < 9e8]
        if self.is_open("time"):
            clocks = rising if options.time_unit else [column for column in rising if column not in counters]
            choose_time(self.table, self.layout, self.options, dated or clocks[:1])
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
