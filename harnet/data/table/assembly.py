"""From tables to a data set: the stages of the reader, in order."""

from __future__ import annotations

import math
import zlib
from collections import Counter
from dataclasses import replace

import numpy as np

from harnet.data import physical
from harnet.data.dataset import UNLABELLED, Dataset, Recording
from harnet.data.table.files.raw_table import Table
from harnet.data.table.files.sources import natural_order
from harnet.data.table.findings import Findings, some
from harnet.data.table.meaning.channels import check_signals, note_guess
from harnet.data.table.meaning.codebook import BLANK
from harnet.data.table.meaning.columns import SKIPPED, Layout
from harnet.data.table.meaning.measures import name_channels
from harnet.data.table.meaning.patterns import PathFacts
from harnet.data.table.meaning.streams import Books, Stream, read_streams
from harnet.data.table.options import TableOptions, is_off
from harnet.data.table.time.alignment import align
from harnet.data.table.time.clocks import read_clocks
from harnet.data.table.time.joining import Group, join_streams, title
from harnet.data.table.time.label_table import LabelTable
from harnet.data.table.time.repair import repair
from harnet.errors import HarnetError, unknown_name


class Assembly:
    """Takes tables one by one, and makes a data set of them all."""

    def __init__(self, options: TableOptions, findings: Findings) -> None:
        self.options = options
        self.findings = findings
        self.books = Books(options)
        self.streams: list[Stream] = []
        self.roles: dict[str, str] = {}
        self.tables = 0
        self._headers: set[str] = set()
        self._absent: dict[str, list[HarnetError]] = {}
        self._has_numeric_time = self._has_dates = False

    def add(self, table: Table, layout: Layout, path: PathFacts, one_of_several: bool = False) -> None:
        """Read a table. ``one_of_several`` sensor files may lack columns that its fellows have."""
        options, findings = self.options, self.findings
        for key, error in layout.absent.items():
            if not (one_of_several and key.startswith(("label", "channels"))):
                raise error
            self._absent.setdefault(key, []).append(error)
        if is_off(options.sensor):  # Then arm.csv and leg.csv are two recordings, not two sensors of one.
            path = replace(path, identity=f"{path.identity}/{path.site}", site="")
        check_signals(table, layout.signals)
        self._describe(table, layout, path)
        streams = read_streams(table, layout, self.books, options.decimal, findings)
        streams = name_channels(streams, table, layout, path, options, findings)
        streams = read_clocks(streams, table, layout, options, findings)
        label = self.books.labels.code(path.fields["label"]) if "label" in path.fields else BLANK
        subject = self.books.subjects.code(path.fields["subject"]) if "subject" in path.fields else BLANK
        for stream in streams:
            if "label" in path.fields:
                stream.labels[:] = label
            if "subject" in path.fields:
                stream.subject = subject
            stream.trial += (path.fields["recording"],) if "recording" in path.fields else ()
            stream.identity = (path.identity, str(label))
            repair(stream, options, findings)
        self.streams += streams
        self.tables += 1

    def _describe(self, table: Table, layout: Layout, path: PathFacts) -> None:
        self._headers.update(table.names or ())
        self._has_dates |= layout.dates is not None
        self._has_numeric_time |= bool(layout.time) and layout.dates is None
        if layout.export.maker:
            self.findings.note(f"recognised as an export of {layout.export.maker}.", table.name)
        elif self.options.channels is None and not layout.model_order:
            note_guess(table, layout.signals, self.findings)
        ignored = []
        for column in range(table.width):
            role = "channel" if column in layout.signals else layout.roles.get(column, "ignored")
            if role != "ignored" or (table.title(column) != SKIPPED and len(table.sample(column))):
                self.roles.setdefault(table.title(column), role)
                ignored += [table.title(column)] * (role == "ignored")
        if ignored and self.options.channels is None:
            self.findings.note(
                f"Columns that are not used: {some(ignored, 12)}. data.channels can choose them."
            )
        self.roles |= {f"{{{field}}} in the path": field for field in path.fields}

    def finish(self, name: str, label_table: Table | None = None) -> Dataset:
        """Join, label and align the streams."""
        options, findings = self.options, self.findings
        self._refuse_unused_settings()
        groups, channels = join_streams(self.streams, options.unit, findings)
        if label_table:
            LabelTable(label_table, options, self.books, findings).apply(groups)
            self.roles[label_table.name] = "label table"
        rate = self._rate(groups)
        shared_files = Counter(title(group) for group in groups)
        recordings = []
        for group in groups:
            subject = None if group[0].subject == BLANK else self.books.subjects.name(group[0].subject)
            within = ", ".join(filter(None, (subject, *group[0].trial)))
            shown = f"{title(group)} ({within})" if shared_files[title(group)] > 1 else title(group)
            recordings += align(group, channels, rate, shown, subject, findings)
        if not recordings:
            causes = " ".join(notice.message for notice in findings.notices() if notice.level == "warning")
            raise HarnetError(f"No row of {name} has a value in every channel. Check data.channels. {causes}")
        columns = self._name_channel_roles()
        _warn_of_oddities(recordings, findings)
        classes, recordings = self._classes(recordings)
        self.books.labels.report(findings)
        self.books.subjects.report(findings)
        return Dataset(
            name,
            tuple(channels),
            rate,
            classes,
            tuple(recordings),
            findings.notices(),
            roles=self.roles,
            columns=columns,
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

    def _rate(self, groups: list[Group]) -> float:
        """``data.resample``, or else the median of the rates of the recordings' fastest sensors."""
        stated = self.options.rate
        if stated and not any(stream.rate == stated for stream in self.streams):
            found = self.streams[0]
            raise HarnetError(
                f"The timestamps of {found.file} run at {found.rate:g} Hz, not data.rate={stated:g}. Leave "
                f"data.rate out, give data.resample={stated:g} to resample, or add data.time=none to ignore "
                "the timestamps."
            )
        seconds: Counter[float] = Counter()
        for group in groups:
            seconds[max(stream.rate for stream in group)] += math.ceil(len(group[0]) / group[0].rate)
        rates = sorted(seconds)
        middle = rates[
            int(np.searchsorted(np.cumsum([seconds[rate] for rate in rates]), seconds.total() / 2))
        ]
        target = float(self.options.resample or stated or middle)
        others = sorted({stream.rate for stream in self.streams if abs(stream.rate / target - 1) > 0.02})
        if others:
            level = "info" if self.options.resample or len(rates) == 1 else "warning"
            old = some(f"{rate:g}" for rate in others)
            self.findings.note(f"Resampled from {old} Hz to {target:g} Hz, with anti-aliasing.", level=level)
        return target

    def _name_channel_roles(self) -> dict[str, str]:
        """Say in ``roles`` which channels each column became, and return each channel's header."""
        made: dict[str, dict[str, None]] = {}
        for stream in self.streams:
            for column, channel in zip(stream.titles, stream.channels, strict=True):
                made.setdefault(column, {})[channel.name] = None
        for column, role in self.roles.items():
            if role == "channel":
                self.roles[column] = f"channel {some(made[column], 3)}" if column in made else "ignored"
        headers: dict[str, str] = {}
        for column in self.roles:
            for channel in made.get(column, ()) if column in self._headers else ():
                headers.setdefault(channel, column)
        return headers

    def _classes(self, recordings: list[Recording]) -> tuple[tuple[str, ...], list[Recording]]:
        """Number the classes that occur: in the order of ``data.label_names``, then by name."""
        book, options = self.books.labels, self.options
        default = BLANK if options.default_label is None else book.code(options.default_label)
        counts = np.zeros(len(book.spellings) + 1, np.int64)
        changes = 0
        for recording in recordings:
            counts += np.bincount(recording.labels + 1, minlength=len(counts))
            changes += int(np.count_nonzero(recording.labels[1:] != recording.labels[:-1]))
        if default != BLANK:
            counts[default + 1] += counts[0]
        listed = [book.code(old, 0) for old in options.label_names or ()]
        used = sorted(np.flatnonzero(counts[1:]).tolist(), key=lambda code: natural_order(book.name(code)))
        used.sort(key=lambda code: listed.index(code) if code in listed else len(listed))
        numbers = np.full(len(book.spellings) + 1, UNLABELLED, np.int32)
        numbers[used] = np.arange(len(used))
        numbers[BLANK] = numbers[default]
        if used and counts[0] and default == BLANK:
            self.findings.note(f"{counts[0]:,} of {counts.sum():,} samples have no label.")
        if default == BLANK and counts[0] > 10 * counts[1:].sum() > 0 and changes >= counts[1:].sum():
            self.findings.warn(
                "Only single rows have a label. If each marks the start of an activity, repeat it on every "
                "row, or give the starts and ends in a data.label_table."
            )
        elif counts.sum() > 200 and (lone := [book.name(code) for code in used if counts[code + 1] == 1]):
            self.findings.warn(f"Only one sample is labelled {some(lone)}. Is that a slip, or a cut-off row?")
        if counts.sum() > 50 and changes > 0.3 * counts.sum():
            self.findings.warn(
                "The label changes every few samples. Are the rows shuffled, or is data.label wrong?"
            )
        classes = tuple(book.name(code) for code in used)
        return classes, [replace(recording, labels=numbers[recording.labels]) for recording in recordings]


def _warn_of_oddities(recordings: list[Recording], findings: Findings) -> None:
    """Copies of a recording leak into test folds, and a recording without a subject cannot be held out."""
    has_subjects = any(recording.subject is not None for recording in recordings)
    seen: dict[object, str] = {}
    copies = []
    for recording in recordings:
        if has_subjects and recording.subject is None:
            findings.warn("no subject was found, though other files have one.", recording.name)
        head = recording.signal[:200]
        if len(head) >= 50 and len(np.unique(head)) >= 20:
            original = seen.setdefault((recording.signal.shape, zlib.crc32(head.tobytes())), recording.name)
            if original != recording.name:
                copies.append(f"{recording.name} repeats {original}")
    if copies:
        findings.warn(f"Some recordings have the same signal, which inflates scores: {some(copies)}.")
