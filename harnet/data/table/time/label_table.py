"""Label the streams from a table of start and end times."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np
import polars as pl

from harnet.data.labels import label_key
from harnet.data.table import names
from harnet.data.table.files.formats import SUFFIXES
from harnet.data.table.files.raw_table import RawTable, read_numbers
from harnet.data.table.files.sources import COMPRESSED
from harnet.data.table.findings import Findings, some
from harnet.data.table.options import SECONDS, TableOptions
from harnet.data.table.schema.codebook import BLANK
from harnet.data.table.schema.dates import DateReader
from harnet.data.table.schema.layout import rename, time_cells
from harnet.data.table.schema.patterns import file_stem, without_suffix
from harnet.data.table.schema.rows import Codebooks
from harnet.data.table.schema.streams import SensorStream
from harnet.data.table.time.clocks import time_unit_in
from harnet.data.table.time.joining import Group, title
from harnet.data.table.time.zones import SPREADSHEET_1970
from harnet.data.wall_clock import DAY, WallClock
from harnet.errors import HarnetError

EDGE_WORDS = {
    "start": {"start", "starts", "begin", "from", "onset", "first", "starttime", "tstart"},
    "end": {"end", "ends", "stop", "to", "until", "offset", "last", "finish", "endtime", "stoptime", "tend"},
    "duration": {"duration", "length"},
}
AS_UTC = (
    "The recordings' times are in UTC and the table's name no zone, so they are taken as UTC too. If they "
    "are local, give data.timezone, as in Europe/London."
)
SAMPLE_WORDS = {"sample", "samples", "row", "index", "idx", "frame"}


@dataclass(frozen=True)
class Reading:
    """One way to lay the table's numbers on the recordings. ``scale`` of ``None`` is the time column's."""

    clock: str
    scale: float | None
    description: str


HOURS_AND_MINUTES = Reading("day", 60.0, "hours and minutes of the day")


class LabelTable:
    """Rows of start, end and label, each for the recordings that its subject and recording cells name."""

    def __init__(self, table: RawTable, options: TableOptions, books: Codebooks, findings: Findings) -> None:
        self.name, self.books, self.findings = table.name, books, findings
        self.shift = options.label_offset or 0.0
        if options.label_columns:
            rename(table, options.label_columns, "data.label_columns")
        columns = _find_columns(table)
        chunks = [table.first, *table.others]
        frame = pl.concat([chunk.frame for chunk in chunks])
        self.lines = np.concatenate([chunk.lines for chunk in chunks])
        self.labels = books.labels.encode(frame.to_series(columns["label"]))
        self.owners = {
            role: np.array([_owner(cell or "") for cell in frame.to_series(columns[role]).cast(pl.String)])
            for role in ("subject", "recording")
            if role in columns
        }
        edges = [frame.to_series(columns[role]) for role in ("start", "end") if role in columns]
        dates = DateReader(edges[0].drop_nulls(), options.time_format)
        if not dates.readable:
            dates = DateReader(edges[0].drop_nulls())
        dated = dates.clock_only and "date" in columns
        if dated:
            edges = [
                time_cells(frame, [columns["date"], columns[r]]) for r in ("start", "end") if r in columns
            ]
            dates = DateReader(edges[0].drop_nulls())
        self.other_dates: list[list[np.ndarray]] = []
        self.dated, self.zone_stated = dates.readable and dates.dated, options.timezone is not None
        self.offsets: np.ndarray | None = np.zeros(len(frame)) if dates.zone else None
        self.reading: Reading | None = None
        if dates.readable:
            readings = np.concatenate([dates.read(cells) for cells in edges])
            if (offsets := dates.read_with_offsets(edges[0])[1]) is not None and np.isfinite(offsets).all():
                self.offsets = offsets.astype(float)
            times = np.split(readings[:, 0] if dates.clock_only else dates.settle(readings), len(edges))
            if len(edges) == 2 and readings.shape[1] > 1:  # Only the recordings tell what 03/04/2024 is.
                self.other_dates = [np.split(both, 2) for both in readings.T if np.isfinite(both).all()]
        else:
            times = read_numbers(edges, None, table)
            if len(edges) == 2 and all(((days > 20_000) & (days < 80_000)).all() for days in times):
                self.other_dates = [[((days - SPREADSHEET_1970) * DAY).round(3) for days in times]]
        self.starts, self.ends = times[0], times[-1]
        heading = table.title(columns["start"])
        unit = "s" if dates.readable else time_unit_in(heading)
        if "end" not in columns:
            lengths, own = _durations(table, frame, columns["duration"])
            unit = unit or ("s" if own else "")
            self.ends = self.starts + lengths * (SECONDS[own] / SECONDS[unit] if own else 1)
        elif dated:  # An activity may run past midnight.
            self.ends = self.ends + DAY * (self.ends < self.starts - DAY / 2)
        overfull = np.concatenate(
            [np.zeros(len(c.lines), bool) if c.widths is None else c.widths > table.width for c in chunks]
        )
        if (wrong := ~(self.ends >= self.starts) | overfull).any():
            raise HarnetError(
                f"{self.name} line {self.lines[wrong][0]} needs a start, an end after it, and a label."
            )
        self.readings = _readings(heading, unit, dates, options.label_clock)
        if dates.clock_only and "end" in columns and options.label_clock in (None, "file"):
            short = edges[0].cast(pl.String).str.contains(r"^\s*\d\d?:\d\d\s*$").all()
            self.readings += [HOURS_AND_MINUTES] * bool(short and self.ends.max() <= 24 * 60)

    def apply(self, groups: Sequence[Group], share: float = 1.0) -> None:
        """Label the streams, by the reading of the table's times that fits the first that it is given.

        Args:
            share: How much of their file the streams hold, if they are only its first section.
        """
        rows = [self._rows_of(group) for group in groups]
        self.reading = self.reading or self._choose(groups, rows, share)
        for group, own in zip(groups, rows, strict=True):
            if not own.any() and all((stream.labels == BLANK).all() for stream in group):
                self.findings.warn(f"no row of {self.name} labels this.", title(group))
            for stream in group if own.any() else ():
                self._paint(stream, own, *self._lay(self.reading, stream, group, own))

    def _choose(self, groups: Sequence[Group], rows: list[np.ndarray], share: float) -> Reading:
        was_dated, own_edges = self.dated, [self.starts, self.ends]
        # On a clock that starts near zero, 1:30 is a minute and a half and not a time of night.
        from_zero = any(group[0].origin < 3600 for group in groups)
        readings = [reading for reading in self.readings if not (from_zero and reading == HOURS_AND_MINUTES)]

        def best_fit(edges: list[np.ndarray]) -> float:
            self.starts, self.ends = edges
            self.dated = was_dated or edges is not own_edges
            return max((self._fit(reading, groups, rows, share)[1] for reading in readings), default=0)

        best_fit(max([own_edges, *self.other_dates], key=best_fit))
        fits = {reading: self._fit(reading, groups, rows, share) for reading in readings}
        # A table in seconds also fits inside a clock in milliseconds, but then labels almost nothing.
        most = max(inside * labelled for inside, labelled in fits.values())
        serious = [reading for reading, (inside, labelled) in fits.items() if inside * labelled >= most / 20]
        best = max(fits[reading][0] for reading in serious)
        reading = next(reading for reading in serious if fits[reading][0] >= best - 0.02)
        # Unix times and those that end in Z do not say what the wall clock showed.
        unplaced = self.offsets is None and not self.zone_stated and (self.dated or reading.clock == "day")
        unplaced &= any({offset for _, offset in group[0].offsets} == {0} for group in groups)
        if most == 0 or (best < 0.5 and len(self.readings) > 1):
            raise HarnetError(
                f"The times in {self.name} lie mostly outside the recordings, or its rows name none of "
                "them. Check its subject and recording columns, and say what its times are with "
                "data.label_clock=file, elapsed or samples, or with a unit in its header, as in start_ms."
                + f" {AS_UTC}"
                * unplaced
            )
        uses = np.sum(rows, axis=0)
        if uses.max() > 1 and not (reading.clock == "file" and _are_disjoint(groups, rows)):
            row = int(uses.argmax())
            owners = some(title(group) for group, own in zip(groups, rows, strict=True) if own[row])
            raise HarnetError(
                f"{self.name} line {self.lines[row]} could belong to any of {owners}. Give it a file, "
                "recording or subject column that tells them apart."
            )
        self.findings.note(
            f"start and end are read as {reading.description}. data.label_clock changes that.", self.name
        )
        if unused := int((uses == 0).sum()):
            self.findings.note(f"{unused:,} rows name no recording that was read.", self.name)
        if unplaced:
            self.findings.warn(AS_UTC, self.name)
        if best < 0.98 and share == 1:
            self.findings.warn(f"{1 - best:.0%} of the labelled time lies outside the recordings.", self.name)
        return reading

    def _rows_of(self, group: Group) -> np.ndarray:
        rows = np.ones(len(self.labels), bool)
        if "subject" in self.owners and group[0].subject != BLANK:
            rows &= self.owners["subject"] == _owner(self.books.subjects.name(group[0].subject))
        files = [PurePosixPath(without_suffix(stream.file)) for stream in group]
        known = [_owner(name) for file in files for name in (file, file.name, *file.parent.parts)]
        subject = "" if group[0].subject == BLANK else self.books.subjects.name(group[0].subject)
        own = (title(group), f"{title(group)} ({', '.join(filter(None, (subject, *group[0].trial)))})")
        known += [_owner(spelt) for name in own for spelt in (name, file_stem(name))]
        if "recording" in self.owners:
            rows &= np.isin(self.owners["recording"], known + [_owner(trial) for trial in group[0].trial])
        elif "subject" in self.owners and group[0].subject == BLANK and len(set(self.owners["subject"])) > 1:
            rows &= np.isin(self.owners["subject"], known)
        return rows

    def _lay(
        self, reading: Reading, stream: SensorStream, group: Group, rows: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The stream's positions, and the starts and exclusive ends of ``rows`` on the same axis."""
        starts, ends = self.starts[rows], self.ends[rows]
        if reading.clock == "samples":
            base = 0 if self.starts.min() == 0 else 1
            base -= round(self.shift * stream.rate)
            return stream.rows, starts - base, ends - base + 1
        origin = min(member.origin for member in group)
        scale, clock = reading.scale or stream.time_scale, WallClock(stream.epoch or 0.0, stream.offsets)
        edges = np.stack([starts, ends]) * scale
        if reading.clock == "elapsed":
            edges += origin
        elif reading.clock == "day":
            edges = clock.seconds_at(edges + (clock.origin + origin + clock.offset(origin)) // DAY * DAY)
        elif self.dated and self.offsets is None:
            edges = clock.seconds_at(edges)
        elif self.dated and self.offsets is not None:
            # Samples that name no zone show the wall clock, as the table's times did before their offsets.
            edges += self.offsets[rows] * (not stream.offsets) - clock.origin
        return stream.times, *(edges + self.shift - 1e-3 / stream.rate)

    def _fit(
        self, reading: Reading, groups: Sequence[Group], rows: list[np.ndarray], share: float
    ) -> tuple[float, float]:
        """The share of the table's time that lies within the recordings, and of theirs that it labels."""
        inside, recorded = np.zeros(len(self.labels)), 0.0
        lengths = np.zeros(len(self.labels))
        for group, own in zip(groups, rows, strict=True):
            positions, starts, ends = self._lay(reading, group[0], group, own)
            if len(positions):
                first, last = float(positions.min()), float(positions.max())
                last += (last - first) * (1 / share - 1)
                overlap = np.clip(ends, first, last) - np.clip(starts, first, last)
                inside[own], lengths[own] = np.maximum(inside[own], overlap), ends - starts
                recorded += last - first
        return inside.sum() / max(lengths.sum(), 1e-12), inside.sum() / max(recorded, 1e-12)

    def _paint(self, stream: SensorStream, rows: np.ndarray, *axis: np.ndarray) -> None:
        positions, starts, ends = axis
        edges = np.unique(np.concatenate([starts, ends]))
        slots = np.full(len(edges) + 1, BLANK, np.int32)
        disputed = np.zeros(len(slots), bool)
        firsts, lasts = np.searchsorted(edges, starts) + 1, np.searchsorted(edges, ends) + 1
        for first, last, label in zip(firsts, lasts, self.labels[rows], strict=True):
            disputed[first:last] |= (slots[first:last] != BLANK) & (slots[first:last] != label)
            slots[first:last] = label
        if disputed.any():
            slots[disputed] = BLANK
            self.findings.warn(
                "where rows with different labels overlap, the samples are left unlabelled.", self.name
            )
        stream.labels = slots[np.searchsorted(edges, positions, "right")]


def _owner(name: object) -> str:
    """A subject's or a file's name. Only a table's extension is dropped, so j.doe and j.roe stay apart."""
    text = str(name).strip()
    return label_key(without_suffix(text) if COMPRESSED.sub("", text).lower().endswith(SUFFIXES) else text)


def _durations(table: RawTable, frame: pl.DataFrame, column: int) -> tuple[np.ndarray, str]:
    """The durations, and their unit if their header or their spelling gives one."""
    cells = frame.to_series(column)
    clock = DateReader(cells.drop_nulls())
    if clock.readable and (clock.clock_only or cells.dtype == pl.Duration):
        return clock.read(cells)[:, 0], "s"
    return read_numbers([cells], None, table)[0], time_unit_in(table.title(column))


def _are_disjoint(groups: Sequence[Group], rows: list[np.ndarray]) -> bool:
    """Whether recordings that share rows of the table were made at different times."""
    spans = defaultdict(list)
    for group, own in zip(groups, rows, strict=True):
        if own.any() and len(group[0]):
            spans[own.tobytes()].append((group[0].times.min(), group[0].times.max()))
    return all((np.diff(np.ravel(sorted(shared))) >= 0).all() for shared in spans.values())


def _find_columns(table: RawTable) -> dict[str, int]:
    found = defaultdict(list)
    for column, name in enumerate(table.names or ()):
        spoken = set(names.words(name))
        edge = next((role for role, spellings in EDGE_WORDS.items() if spoken & spellings), "")
        edge = edge or ("date" if spoken in ({"date"}, {"datum"}) else "")
        found[edge or names.role_named(name)].append(column)
    if table.names is None and table.width == 3 and table.numbers(2) is None:
        found.update(start=[0], end=[1], label=[2])  # As Audacity writes them.
    texts = [column for column in found[""] if table.numbers(column) is None]
    found["label"] = found["label"] or texts
    roles = [role for role in (*EDGE_WORDS, "date", "label", "subject", "recording") if found[role]]
    complete = {"start", "label"} <= set(roles) and {"end", "duration"} & set(roles)
    if not complete or any(len(found[role]) > 1 for role in roles):
        raise HarnetError(
            f"{table.name} needs one column each of start, end (or duration) and label. Name its "
            f"{table.width} columns in order, as in data.label_columns=[subject,start,end,label], with _ "
            "for those to skip."
        )
    return {role: found[role][0] for role in roles}


def _readings(header: str, unit: str, dates: DateReader, stated: str | None) -> list[Reading]:
    """The readings to try, the most natural first."""
    if stated == "samples" or (stated is None and SAMPLE_WORDS & set(names.words(header))):
        return [Reading("samples", 1.0, "row numbers, both included")]
    readings = []
    for clock, where in (
        ("file", "on the recordings' own clock"),
        ("elapsed", "from each recording's first sample"),
    ):
        if unit in SECONDS:
            readings.append(Reading(clock, SECONDS[unit], f"times {where}"))
        else:
            readings += [
                Reading(clock, 1.0, f"seconds {where}"),
                Reading(clock, None, f"time-column units {where}"),
            ]
    if dates.clock_only:
        readings.insert(1, Reading("day", 1.0, "times of day"))
    return [reading for reading in readings if stated in (None, reading.clock.replace("day", "file"))]
