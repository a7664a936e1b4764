"""Run the reader's stages in order, from tables to a data set."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harnet.data import physical_units as physical
from harnet.data.dataset import Channel, Correction, Dataset, Recording
from harnet.data.devices.base import UNUSED
from harnet.data.labels import tidy_label
from harnet.data.table import compat
from harnet.data.table.files.raw_table import RawTable
from harnet.data.table.findings import Findings, some
from harnet.data.table.options import TableOptions, is_off
from harnet.data.table.schema.channel_units import name_channels, without_dead_channels
from harnet.data.table.schema.channels import check_signals, note_guess
from harnet.data.table.schema.classes import number_classes, warn_of_numbered_labels
from harnet.data.table.schema.codebook import BLANK
from harnet.data.table.schema.layout import Layout
from harnet.data.table.schema.patterns import PathFacts
from harnet.data.table.schema.rows import Arrays, Codebooks, RowReader, concatenated
from harnet.data.table.schema.streams import SensorStream
from harnet.data.table.time.alignment import align
from harnet.data.table.time.clocks import read_clocks
from harnet.data.table.time.joining import Group, join_streams, title
from harnet.data.table.time.label_sources import LabelSource
from harnet.data.table.time.label_table import LabelTable
from harnet.data.table.time.repair import repair
from harnet.data.table.time.sampling import keep_stored_samples
from harnet.data.table.time.zones import tie_to_calendar
from harnet.errors import HarnetError, unknown_name


class Assembly:
    """Takes tables one by one, and makes a data set of them all."""

    def __init__(self, options: TableOptions, findings: Findings) -> None:
        self.options = options
        self.findings = findings
        self.books = Codebooks(options)
        self.streams: list[SensorStream] = []
        self.roles: dict[str, str] = {}
        self.corrections: dict[Correction, None] = {}
        self.tables = 0
        self._former: compat.FormerReadings = {}
        self._headers: set[str] = set()
        self._absent: dict[str, list[HarnetError]] = {}
        self._label_origin = ""
        self._source_rate: float | None = None
        self._subjects_guessed = options.subjects_guessed
        #: By the name of each table that was used, the cells of its row in a manifest.
        self.cells: dict[str, dict[str, str]] = {}
        self._has_numeric_time = self._has_dates = self._is_native = False

    def add(self, table: RawTable, layout: Layout, path: PathFacts, one_of_several: bool = False) -> None:
        """Read a table. ``one_of_several`` sensor files may lack columns that its fellows have."""
        rows = self.open(table, layout, one_of_several)
        self.streams += self.repaired(
            self.clock(self.name(rows, concatenated(rows.chunks()), path), rows, path)
        )
        self.describe(table, layout, path)

    def open(self, table: RawTable, layout: Layout, one_of_several: bool = False) -> RowReader:
        """The reader of a table's rows, if it has the columns that the settings name."""
        for key, error in layout.absent.items():
            if not (one_of_several and key.startswith(("label", "channels"))):
                raise error
        check_signals(table, layout.signals)
        return RowReader(table, layout, self.books, self.options.decimal, self.findings)

    def name(self, rows: RowReader, arrays: Arrays, path: PathFacts) -> list[SensorStream]:
        """The streams in some rows, with their channels and what their file's path says."""
        export = rows.layout.export
        if export.device:
            parts = (part.split() for part in path.identity.split("/"))
            identity = "/".join(
                " ".join(word for word in part if word not in export.sensor_words) for part in parts
            )
            path = replace(
                path,
                identity=identity,
                site=path.site if export.device == "phone" and path.site else export.device,
            )
        if is_off(
            self.options.sensor
        ):  # Then arm.csv and leg.csv are two recordings, not two sensors of one.
            path = replace(path, identity=f"{path.identity}/{path.site}", site="")
        streams = name_channels(
            rows.streams(arrays), rows.table, rows.layout, path, self.options, self.findings
        )
        label = self.books.labels.code(path.fields["label"]) if "label" in path.fields else BLANK
        subject = self.books.subjects.code(path.fields["subject"]) if "subject" in path.fields else BLANK
        for stream in streams:
            former = compat.former_readings(stream, rows.table, rows.layout, path, self.options)
            self._former[stream.file, stream.sensor] = former
            if "label" in path.fields:
                stream.labels[:] = label
            if "subject" in path.fields:
                stream.subject = subject
            stream.trial += (path.fields["recording"],) if "recording" in path.fields else ()
            stream.identity = (path.identity, str(label))
        return self.without_dead(streams)

    def without_dead(self, streams: list[SensorStream]) -> list[SensorStream]:
        """The streams without their dead channels."""
        return without_dead_channels(streams, self.options, self.findings)

    def clock(self, streams: list[SensorStream], rows: RowReader, path: PathFacts) -> list[SensorStream]:
        """The streams with their times in seconds, their rates and their dates."""
        options = (
            replace(self.options, rate=path.settings["rate"]) if "rate" in path.settings else self.options
        )
        streams = read_clocks(streams, rows.table, rows.layout, options, self.findings)
        for stream in streams:
            tie_to_calendar(stream, rows.layout, self.options.timezone, self.findings)
        return streams

    def repaired(self, streams: list[SensorStream]) -> list[SensorStream]:
        """The streams with their damage repaired."""
        for stream in streams:
            repair(stream, self.options, self.findings)
        return streams

    def describe(self, table: RawTable, layout: Layout, path: PathFacts) -> None:
        """Record what a table that was read has, and what its columns were taken for."""
        self.tables += 1
        for key, error in layout.absent.items():
            self._absent.setdefault(key, []).append(error)
        self._is_native = table.export is not None
        self._subjects_guessed |= layout.subjects_guessed and "subject" not in path.fields
        self._label_origin = layout.from_path.get("label", self._label_origin)
        if layout.export.note:
            self.findings.note(layout.export.note)
        if path.other_label:
            message = (
                "{label} in data.pattern could also end at another separator. If the classes are wrong, "
                "spell out what follows it, or give a regular expression such as (?P<label>[a-z]+)_.*"
            )
            self.findings.note(message, table.name)
        self._headers.update(table.names or ())
        self._has_dates |= layout.dates is not None
        self._has_numeric_time |= bool(layout.time) and layout.dates is None
        if layout.export.maker:
            self.findings.note(
                f"recognised as {'a file' if table.export else 'an export'} of {layout.export.maker}.",
                table.name,
            )
        elif self.options.channels is None and not layout.model_order:
            note_guess(table, layout.signals, self.findings)
        ignored = []
        for column in range(table.width):
            role = "channel" if column in layout.signals else layout.roles.get(column, "ignored")
            if role != "ignored" or (table.title(column) != UNUSED and len(table.sample(column))):
                self.roles.setdefault(table.title(column), role)
                ignored += [table.title(column)] * (role == "ignored")
        if ignored and self.options.channels is None:
            self.findings.note(
                f"Columns that are not used: {some(ignored, 12)}. data.channels can choose them."
            )
        self.roles |= {f"{{{field}}} in the path": field for field in path.fields}

    def finish(self, name: str, label_tables: Sequence[LabelSource] = (), apart: bool = False) -> Dataset:
        """Join, label and align the streams. They are ``apart`` if other files are read without them."""
        findings = self.findings
        groups, channels = self.join()
        self._note_cells(groups)
        for own in label_tables:
            chosen = [g for g in groups if own.files is None or any(_is_among(s.file, own.files) for s in g)]
            if chosen:
                table = LabelTable(own.table, own.options, self.books, findings)
                if (
                    apart
                    and own.options.label_table == self.options.label_table
                    and not (table.owners or table.dated)
                ):
                    raise HarnetError(f"{table.name} does not say which recording each of its rows is for.")
                table.apply(chosen)
                self.roles[own.table.name] = "label table"
        rate = self.rate(groups)
        shared_files = Counter(title(group) for group in groups)
        recordings, failures = [], []
        for group in groups:
            shown, subject = self.recording_name(group, shared_files[title(group)] > 1)
            try:
                pieces = align(group, channels, rate, shown, subject, findings)
                recordings += [replace(piece, count=group[0].count) for piece in pieces]
            except HarnetError as error:
                failures.append((shown, error))
        findings.skip(failures, len(groups))
        if not recordings:
            raise self.no_rows(name)
        _warn_of_missing_subjects(recordings, findings)
        return self.dataset(name, channels, rate, recordings, findings)

    def _note_cells(self, groups: list[Group]) -> None:
        """A cell is filled where all of a table's streams agree."""
        values: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for number, group in enumerate(groups, 1):
            joined = len({stream.file for stream in group}) > 1
            units = len({channel.unit for stream in group for channel in stream.channels}) > 1
            for stream in group:
                own, codes = (
                    values[stream.file],
                    {int(stream.labels.min(initial=2**30)), int(stream.labels.max(initial=BLANK))},
                )
                own["label"] |= {
                    "" if code in (BLANK, 2**30) else self.books.labels.name(code) for code in codes
                }
                own["subject"].add(
                    "" if stream.subject == BLANK else self.books.subjects.name(stream.subject)
                )
                own["recording"].add(f"r{number}" if joined else "")
                own["unit"] |= {channel.unit * (joined and units) for channel in stream.channels}
        self.cells = {
            file: {name: min(seen) for name, seen in own.items() if len(seen) == 1 and min(seen)}
            for file, own in values.items()
        }

    def join(self) -> tuple[list[Group], list[Channel]]:
        """The streams of each recording, and their channels."""
        self._refuse_unused_settings()
        return join_streams(self.streams, self.options.unit, self.findings)

    def recording_name(self, group: Group, shares_file: bool) -> tuple[str, str | None]:
        """A recording's name and its subject."""
        subject = None if group[0].subject == BLANK else self.books.subjects.name(group[0].subject)
        within = ", ".join(filter(None, (subject, *group[0].trial)))
        return f"{title(group)} ({within})" if shares_file else title(group), subject

    def no_rows(self, name: str) -> HarnetError:
        """The error for files of which nothing is left."""
        causes = " ".join(notice.message for notice in self.findings.notices() if notice.level == "warning")
        return HarnetError(f"No row of {name} has a value in every channel. Check data.channels. {causes}")

    def dataset(
        self,
        name: str,
        channels: list[Channel],
        rate: float,
        recordings: list[Recording],
        on_labels: Findings,
    ) -> Dataset:
        """The data set of aligned recordings. Remarks on the labels go to ``on_labels``."""
        classes, recordings = number_classes(recordings, self.books.labels, self.options, on_labels)
        if not self.options.label_names:
            warn_of_numbered_labels(classes, self._label_origin, self.options.pattern, on_labels)
        self.books.labels.report(self.findings)
        self.books.subjects.report(self.findings)
        roles, columns = self._roles(channels)
        corrections = (
            *self.corrections,
            *compat.corrections(self.streams, self._former, channels, self.options.unit),
        )
        notices = self.findings.notices()
        return Dataset(
            name,
            tuple(channels),
            rate,
            classes,
            tuple(recordings),
            notices,
            roles=roles,
            columns=columns,
            corrections=corrections,
            source_rate=self._source_rate,
            subjects_guessed=self._subjects_guessed,
            label_names={
                tidy_label(old): tidy_label(new) for old, new in (self.options.label_names or {}).items()
            }
            | dict.fromkeys(map(tidy_label, self.options.unlabelled or ())),
        )

    def _refuse_unused_settings(self) -> None:
        options = self.options
        for errors in self._absent.values():
            if len(errors) == self.tables:
                raise errors[0]
        if options.time_unit and not self._has_numeric_time:
            raise HarnetError(
                "data.time_unit is for a column of numeric times, and there is none. Check data.time."
            )
        if options.time_format and not self._has_dates:
            raise HarnetError(
                "data.time_format is for a column of dates, and there is none. Check data.time."
            )
        if options.timezone and all(stream.epoch is None for stream in self.streams):
            raise HarnetError(
                "data.timezone is for times with dates, and there are none. Leave it out, or check data.time."
            )
        if "label" not in self.roles.values() and not options.label_table:
            for key in ("label_names", "unlabelled"):
                if getattr(options, key):
                    raise HarnetError(
                        f"data.{key} needs labels, and none were found. Name their column with data.label."
                    )
        modalities = {channel.modality for stream in self.streams for channel in stream.channels}
        modalities |= {physical.quantity(modality) for modality in modalities}
        for modality in options.physical_units or ():
            # A preset names all its sensors' units, however few of them data.channels keeps.
            if modality not in modalities and not (options.channels and modality in physical.STANDARD):
                raise unknown_name("modality in data.physical_units", modality, sorted(modalities))

    def rate(self, groups: list[Group]) -> float:
        """``data.resample``, or else the median of the rates of the recordings' fastest sensors."""
        options, only = self.options, self.streams[0]
        stated = options.rate
        if (
            self._is_native
            and len(self.streams) == 1
            and not (stated or options.resample or options.default_rate)
        ):
            nominal = only.rate
            if not only.long:
                keep_stored_samples(only)
            if abs(only.rate / nominal - 1) > 0.001:
                message = f"set to {nominal:g} Hz, it ran at {only.rate:g} Hz."
                self.findings.note(f"{message} data.resample={nominal:g} converts it.", only.file)
        if stated and not any(stream.rate == stated for stream in self.streams):
            found = self.streams[0]
            raise HarnetError(
                f"The timestamps of {found.file} run at {found.rate:g} Hz, not data.rate={stated:g}. Give "
                f"data.rate=null to follow them, and data.resample={stated:g} as well to resample; or add "
                "data.time=none to ignore them."
            )
        seconds: Counter[float] = Counter()
        for group in groups:
            seconds[max(stream.rate for stream in group)] += math.ceil(len(group[0]) / group[0].rate)
        rates = sorted(seconds)
        middle = rates[
            int(np.searchsorted(np.cumsum([seconds[rate] for rate in rates]), seconds.total() / 2))
        ]
        target = float(self.options.resample or stated or middle)
        self._source_rate = float(middle) if abs(middle / target - 1) > 0.02 else None
        others = sorted({stream.rate for stream in self.streams if abs(stream.rate / target - 1) > 0.02})
        if others:
            level = "info" if self.options.resample or len(rates) == 1 else "warning"
            old = some(f"{rate:g}" for rate in others)
            self.findings.note(f"Resampled from {old} Hz to {target:g} Hz, with anti-aliasing.", level=level)
        return target

    def _roles(self, channels: list[Channel]) -> tuple[dict[str, str], dict[str, str]]:
        """The columns' roles, with the channels that they became, and each channel's header."""
        made: dict[str, dict[str, None]] = {}
        for stream in self.streams:
            for column, channel in zip(stream.titles, stream.channels, strict=True):
                if channel in channels:
                    made.setdefault(column, {})[channel.name] = None
        roles = dict(self.roles)
        headers: dict[str, str] = {}
        for column, role in self.roles.items():
            if role == "channel":
                roles[column] = f"channel {some(made[column], 3)}" if column in made else "ignored"
            for name in made.get(column, ()) if column in self._headers else ():
                headers.setdefault(name, column)
        return roles, headers


def _is_among(table: str, files: frozenset[str]) -> bool:
    """A workbook's sheets are named after it."""
    return table in files or table.rpartition("/")[0] in files


def _warn_of_missing_subjects(recordings: list[Recording], findings: Findings) -> None:
    """A recording without a subject cannot be held out."""
    for recording in recordings if any(own.subject is not None for own in recordings) else ():
        if recording.subject is None:
            findings.warn("no subject was found, though other files have one.", recording.name)
