"""Reading a table's rows into streams: one subject's samples from one set of sensors on one clock."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from harnet.data.dataset import Channel
from harnet.data.physical import modality_measured_in, unit_named
from harnet.data.table.files.raw_table import Chunk, Table, is_blank, read_numbers
from harnet.data.table.findings import Damage, Findings, quoted
from harnet.data.table.meaning.codebook import BLANK, Codebook
from harnet.data.table.meaning.columns import Layout, time_cells
from harnet.data.table.meaning.dates import unwrap
from harnet.data.table.names import signal_named
from harnet.data.table.options import TableOptions
from harnet.errors import HarnetError

MAX_CLASSES = 1000
MAX_GROUPS = 100_000
LARGEST_VALUE = 1e15
HEADER_SUSPECTS = 200
REPORTED = np.inf  # Stands for a value whose damage has been counted, where NaN is one that has not.
ROW_ARRAYS = ("values", "labels", "lines", "rows", "times")


@dataclass
class Stream:
    """Rows that belong together, which the reader's stages mend in place.

    Args:
        values: float32 ``[row, channel]``.
        lines: Each row's line in the file. ``rows`` counts the stream's own rows from 0 instead.
        times: As the file has them at first, and in seconds once the clock has been read.
        cuts: The lines before which a stream without times is interrupted.
        trial: The values of the recording columns.
        place: A body site or sensor that may tell this stream from others of its recording.
        identity: What the files of one recording have in common.
        time_scale: Seconds in one unit of the file's times.
        period: The measured seconds from sample to sample, where ``rate`` is the nominal one.
        coarse: Whether the clock ticks more slowly than the sensor samples.
        smoothing: Over how many rows the times are averaged, if they mark when samples arrived.
        keeps_copies: Whether a row that repeats the time and values of the last may be a sample of its own.
        gap: The longest step, in seconds, that is not a gap.
        origin: The time of the first sample.
        after_dropped: The rows that follow dropped ones.
        has_dead_channels: Whether channels were left out because all their values are missing.
    """

    file: str
    values: np.ndarray
    labels: np.ndarray
    lines: np.ndarray
    rows: np.ndarray
    times: np.ndarray
    cuts: np.ndarray
    timed: bool
    subject: int = BLANK
    trial: tuple[str, ...] = ()
    sensor: str = ""
    channels: list[Channel] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    place: str = ""
    identity: tuple[str, ...] = ()
    rate: float = 0.0
    time_scale: float = 1.0
    period: float = 0.0
    coarse: bool = False
    smoothing: int = 0
    keeps_copies: bool = False
    gap: float = 0.0
    origin: float = 0.0
    after_dropped: tuple[np.ndarray, ...] = ()
    has_dead_channels: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: np.ndarray | slice) -> Stream:
        """A stream of these rows."""
        return replace(self, **{name: getattr(self, name)[rows] for name in ROW_ARRAYS})

    def select(self, rows: np.ndarray | slice) -> None:
        """Keep these rows, one array at a time to spare memory."""
        for name in ROW_ARRAYS:
            setattr(self, name, getattr(self, name)[rows])

    def drop(self, unwanted: np.ndarray) -> None:
        """Remove the marked rows."""
        if unwanted.any():
            self.after_dropped += (self.rows[1:][unwanted[:-1] & ~unwanted[1:]],)
            self.select(~unwanted)

    def with_channels(self, indices: list[int]) -> Stream:
        """A stream of these channels."""
        channels, titles = [self.channels[i] for i in indices], [self.titles[i] for i in indices]
        return replace(self, values=self.values[:, indices], channels=channels, titles=titles)


class Books:
    """The codes that all files of a data set share."""

    def __init__(self, options: TableOptions) -> None:
        self.labels = Codebook("label", MAX_CLASSES, options.label_names, options.unlabelled or ())
        self.subjects = Codebook("subject", MAX_GROUPS)


def read_streams(
    table: Table, layout: Layout, books: Books, decimal: str | None, findings: Findings
) -> list[Stream]:
    """One stream for each subject, trial and sensor in the table."""
    shared = {"label": books.labels, "subject": books.subjects}
    coders = {
        column: shared.get(role) or Codebook(role, MAX_GROUPS)
        for column, role in layout.roles.items()
        if role not in ("time", "counter")
    }
    parts: dict[str | int, list[np.ndarray]] = defaultdict(list)
    for chunk in chain([table.first], table.others):
        for key, array in _read_chunk(chunk, table, layout, coders, decimal, findings).items():
            parts[key].append(array)
    arrays = {key: np.concatenate(parts.pop(key)) for key in list(parts)}
    lines, broken = arrays["lines"], arrays["broken"]
    if broken.all():
        raise HarnetError(
            f"{table.name}: no row has numbers in the {table.width} columns that were expected, from line "
            f"{lines[0]} on. Check data.header, data.separator and data.columns."
        )
    for column, coder in coders.items():
        _fill_codes(arrays[column], broken, between=coder is not books.labels)
    times = (
        layout.dates.settle(arrays.pop("times"))
        if layout.dates
        else arrays.pop("times", np.zeros(len(lines), bool))
    )
    grouping = [column for column in coders if layout.roles[column] != "label"]
    changes = np.zeros(len(lines), bool)
    for column in grouping:
        if layout.roles[column] != "sensor":
            changes[1:] |= arrays[column][1:] != arrays[column][:-1]
    labels = next((arrays[column] for column in layout.columns("label")), None)
    whole = Stream(
        file=table.name,
        values=arrays.pop("values"),
        labels=np.full(len(lines), BLANK, np.int32) if labels is None else labels,
        lines=lines,
        rows=lines,
        times=times,
        cuts=np.union1d(lines[changes], table.restarts),
        timed=bool(layout.time),
    )
    streams = []
    for rows in _groups([arrays[column] for column in grouping], len(lines)):
        stream = whole.take(rows)
        stream.rows = np.arange(len(stream), dtype=np.uint32)
        for column in grouping:
            role, code = layout.roles[column], int(arrays[column][rows][0])
            name = "" if code == BLANK else coders[column].name(code)
            if role == "subject":
                stream.subject = code
            elif role == "sensor":
                # A column of physical units goes in brackets, as it would in a header.
                is_unit = bool(stream.sensor) and bool(modality_measured_in(unit_named(name)))
                stream.sensor = f"{stream.sensor} ({name})" if is_unit else f"{stream.sensor} {name}".strip()
            else:
                stream.trial += (name,)
        if layout.columns("counter"):
            stream.times = unwrap(unwrap(stream.times, 1 << 16, 100), 1 << 8, 1)
        streams.append(stream)
    if any(stream.subject != BLANK for stream in streams):
        for stream in streams:
            if stream.subject == BLANK:
                findings.damage(Damage.NO_SUBJECT, table.name, stream.lines)
        streams = [stream for stream in streams if stream.subject != BLANK]
    return streams


def _read_chunk(
    chunk: Chunk,
    table: Table,
    layout: Layout,
    coders: dict[int, Codebook],
    decimal: str | None,
    findings: Findings,
) -> dict[str | int, np.ndarray]:
    frame, signals = chunk.frame, list(layout.signals)
    clock = layout.columns("counter") if layout.dates else layout.time + layout.columns("counter")
    numbers = read_numbers([frame.to_series(column) for column in signals + clock], decimal, table)
    values = np.empty((frame.height, len(signals)), np.float32)
    bad = np.zeros(values.shape, bool)
    for index, column in enumerate(signals):
        unusable = np.flatnonzero(~(np.abs(numbers[index]) < LARGEST_VALUE))
        values[:, index] = np.clip(numbers[index], -LARGEST_VALUE, LARGEST_VALUE)
        if len(unusable):
            values[unusable, index] = np.nan
            blank = is_blank(frame.to_series(column).gather(unusable)).to_numpy()
            bad[unusable[~blank & ~np.isinf(numbers[index][unusable])], index] = True

    broken = _misshapen(chunk, table.width, signals + layout.time)
    if bad.any():
        broken |= bad.any(axis=1) & np.isnan(values).all(axis=1) & (len(signals) > 1)
        bad[broken] = False
    if table.names and broken.any():
        _refuse_other_header(chunk, table, signals, np.flatnonzero(broken))
    findings.damage(Damage.MALFORMED, table.name, chunk.lines[broken])
    rows, indices = np.nonzero(bad)
    if len(rows):
        column = signals[indices[0]]
        detail = f"{quoted(frame.item(int(rows[0]), column))} in {table.title(column)}"
        findings.damage(Damage.BAD_CELL, table.name, chunk.lines[rows], detail)
        values[bad] = REPORTED
    values[broken] = REPORTED

    arrays: dict[str | int, np.ndarray] = {"values": values, "lines": chunk.lines, "broken": broken}
    if layout.dates or clock:
        times = layout.dates.read(time_cells(frame, layout.time)) if layout.dates else numbers[-1]
        arrays["times"] = np.where(np.isinf(times), np.nan, times)
        arrays["times"][broken] = REPORTED
    for column, coder in coders.items():
        cells = frame.to_series(column)
        arrays[column] = coder.encode(
            cells.clone().scatter(np.flatnonzero(broken), None) if broken.any() else cells
        )
    return arrays


def _refuse_other_header(chunk: Chunk, table: Table, signals: list[int], broken: np.ndarray) -> None:
    """Files that were pasted together with different columns would be read under the first one's names."""
    own = [signal_named(table.title(column)) for column in signals]
    for row in broken[:HEADER_SUSPECTS].tolist():
        found = [signal_named(str(chunk.frame.item(row, column))) for column in signals]
        # A header that data.columns replaced, or that has sites above it, says less than the names do.
        differ = [
            new.axis != old.axis or (new.modality != old.modality and "" not in (new.modality, old.modality))
            for new, old in zip(found, own, strict=True)
            if new.axis and old.axis
        ]
        if len(differ) >= 2 and any(differ):
            raise HarnetError(
                f"{table.name} line {chunk.lines[row]} is another header, with other channels or another "
                "order. Split the file there, and give the folder as data.path."
            )


def _misshapen(chunk: Chunk, width: int, numeric: list[int]) -> np.ndarray:
    """Rows with too many or too few cells, whose values may have slid into other columns."""
    if chunk.widths is None:
        return np.zeros(len(chunk.lines), bool)
    short = chunk.widths < width
    # Some programs leave out empty cells at the end of a row. They do it often; damage is rare.
    needed = max(numeric) + 1 if short.sum() > max(2, 0.05 * len(short)) else width
    return (chunk.widths > width) | (chunk.widths < needed)


def _fill_codes(codes: np.ndarray, broken: np.ndarray, between: bool) -> None:
    """A broken row belongs with its neighbour; with ``between``, so do blanks inside a run of one value."""
    holes = np.flatnonzero(broken | (codes == BLANK) if between else broken)
    if not 0 < len(holes) < len(codes):
        return
    starts = np.flatnonzero(np.diff(holes, prepend=-2) > 1)
    run = np.searchsorted(starts, np.arange(len(holes)), "right") - 1
    before, after = holes[starts] - 1, holes[np.append(starts[1:], len(holes)) - 1] + 1
    previous = codes[np.where(before < 0, after, before)][run]
    following = codes[np.where(after == len(codes), before, after)][run]
    codes[holes] = np.where(broken[holes] | (previous == following), previous, BLANK)


def _groups(keys: list[np.ndarray], length: int) -> Iterator[np.ndarray | slice]:
    """The rows of each combination of keys, in order of appearance: a slice where they are contiguous."""
    changes = np.zeros(length, bool)
    changes[0] = True
    for key in keys:
        changes[1:] |= key[1:] != key[:-1]
    starts = np.flatnonzero(changes)
    group = np.zeros(len(starts), np.int64)
    for key in keys:
        group = np.unique(group * (MAX_GROUPS + 2) + key[starts] + 1, return_inverse=True)[1]
    if group.max() >= MAX_GROUPS:
        raise HarnetError(
            f"There are more than {MAX_GROUPS:,} recordings, which is the limit. Check data.recording."
        )
    if group.max() + 1 == len(starts):
        yield from map(slice, starts, [*starts[1:], length])
        return
    of_row = np.repeat(group.astype(np.int32), np.diff(starts, append=length))
    members = np.split(np.argsort(of_row, kind="stable"), np.cumsum(np.bincount(of_row))[:-1])
    yield from sorted(members, key=lambda rows: rows[0])
