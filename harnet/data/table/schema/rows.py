"""Reading a table's rows into streams."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from harnet.data.physical_units import modality_measured_in, unit_named
from harnet.data.table.files.raw_table import Chunk, RawTable, is_blank, read_numbers
from harnet.data.table.findings import Damage, Findings, quoted
from harnet.data.table.names import signal_named
from harnet.data.table.options import TableOptions
from harnet.data.table.schema.codebook import BLANK, Codebook
from harnet.data.table.schema.dates import unwrap
from harnet.data.table.schema.layout import Layout, time_cells
from harnet.data.table.schema.streams import LONG_ROWS, REPORTED, SensorStream
from harnet.data.wall_clock import Offsets
from harnet.errors import HarnetError

MAX_CLASSES = 1000
MAX_GROUPS = 100_000
LARGEST_VALUE = 1e15
HEADER_SUSPECTS = 200
INITIALS = "NA"  # R's word for a missing value, and some subjects' name.
FEW_ROWS = 50
Arrays = dict[str | int, np.ndarray]


class Codebooks:
    """The codes that all files of a data set share."""

    def __init__(self, options: TableOptions) -> None:
        self.labels = Codebook(
            "label",
            MAX_CLASSES,
            options.label_names,
            options.unlabelled or (),
            distinct=options.distinct_labels or (),
        )
        self.subjects = Codebook("subject", MAX_GROUPS, kept=[INITIALS])


class RowReader:
    """Turns a table's chunks into arrays, and arrays of any number of its rows into streams."""

    def __init__(
        self, table: RawTable, layout: Layout, books: Codebooks, decimal: str | None, findings: Findings
    ) -> None:
        self.table, self.layout, self.books, self.decimal, self.findings = (
            table,
            layout,
            books,
            decimal,
            findings,
        )
        shared = {"label": books.labels, "subject": books.subjects}
        self.coders = {
            column: shared.get(role) or Codebook(role, MAX_GROUPS, layout.legends.get(column))
            for column, role in layout.roles.items()
            if role not in ("time", "counter")
        }

    def chunks(self) -> Iterator[Arrays]:
        """The arrays of each chunk."""
        if self.decimal != ",":
            self.table.numeric.update(self.layout.signals, _numeric_clocks(self.layout))
        for chunk in chain([self.table.first], self.table.others):
            yield _read_chunk(chunk, self.table, self.layout, self.coders, self.decimal, self.findings)

    def streams(self, arrays: Arrays) -> list[SensorStream]:
        """One stream for each subject, trial and sensor. It takes ``arrays`` over, to spare memory."""
        table, layout, coders = self.table, self.layout, self.coders
        lines, broken = arrays["lines"], arrays["broken"]
        if broken.all():
            raise HarnetError(
                f"{table.name}: no row has numbers in the {table.width} columns that were expected, from "
                f"line {lines[0]} on. Check data.header, data.separator and data.columns."
            )
        for column in coders:
            if layout.roles[column] == "subject":
                self._settle_subjects(arrays[column], broken)
            else:
                _fill_codes(
                    arrays[column],
                    broken,
                    inside=0 if layout.roles[column] == "label" else len(lines),
                    edges=True,
                )
        times = arrays.pop("times", np.zeros(len(lines), bool))
        if layout.dates:
            if layout.dates.verdict(times) is None and times[0, 0] != times[0, 1]:
                message = "the dates are read with the day before the month. data.time_format changes that."
                self.findings.warn(message, table.name)
            times = layout.dates.settle(times)
        grouping = [column for column in coders if layout.roles[column] not in ("label", "count")]
        changes = np.zeros(len(lines), bool)
        for column in grouping:
            if layout.roles[column] != "sensor":
                changes[1:] |= arrays[column][1:] != arrays[column][:-1]
        labels = next((arrays[column] for column in layout.columns("label")), None)
        whole = SensorStream(
            file=table.name,
            values=arrays.pop("values"),
            labels=np.full(len(lines), BLANK, np.int32) if labels is None else labels,
            lines=lines,
            rows=lines,
            times=times,
            cuts=np.union1d(lines[changes], table.restarts),
            timed=bool(layout.time),
            long=len(lines) >= LONG_ROWS,
        )
        streams = []
        for rows in _groups([arrays[column] for column in grouping], len(lines)):
            stream = whole.take(rows)
            stream.rows = np.arange(len(stream), dtype=np.uint32)
            if "offsets" in arrays:
                stream.offsets = _offset_changes(stream.times, arrays["offsets"][rows])
            for column in grouping:
                self._name(stream, column, int(arrays[column][rows][0]))
            for column in layout.columns("count"):
                stated = np.unique(arrays[column][rows])
                if (
                    len(stated) == 1
                    and stated[0] != BLANK
                    and (text := coders[column].name(stated[0])).isdecimal()
                ):
                    stream.count = float(text)
            if layout.columns("counter"):
                stream.times = unwrap(unwrap(stream.times, 1 << 16, 100), 1 << 8, 1)
            streams.append(stream)
        if any(stream.subject != BLANK for stream in streams):
            for stream in streams:
                if stream.subject == BLANK:
                    self.findings.damage(Damage.NO_SUBJECT, table.name, stream.lines)
            streams = [stream for stream in streams if stream.subject != BLANK]
        return streams

    def _name(self, stream: SensorStream, column: int, code: int) -> None:
        role, name = self.layout.roles[column], "" if code == BLANK else self.coders[column].name(code)
        if role == "subject":
            stream.subject = code
        elif role == "sensor":
            # A column of physical units goes in brackets, as it would in a header.
            is_unit = bool(stream.sensor) and bool(modality_measured_in(unit_named(name)))
            stream.sensor = f"{stream.sensor} ({name})" if is_unit else f"{stream.sensor} {name}".strip()
        else:
            stream.trial += (name,)

    def _settle_subjects(self, codes: np.ndarray, broken: np.ndarray) -> None:
        """A row is given to a subject only where the table shows it to be theirs."""
        book, name = self.books.subjects, self.table.name
        if (initials := book.codes.get(INITIALS.casefold())) is not None and (
            marked := codes == initials
        ).any():
            others = [key for key in book.codes if key != INITIALS.casefold()]
            if marked.sum() < FEW_ROWS or (others and all(key.isdecimal() for key in others)):
                codes[marked] = BLANK
            else:
                self.findings.warn(
                    f"{INITIALS} is taken as a subject's name. If it means no subject, empty those cells.",
                    name,
                )
        named = np.flatnonzero(codes != BLANK) if (codes[:FEW_ROWS] != BLANK).sum() == 1 else np.arange(0)
        if (
            len(named) and named[0] == 0 and len(codes) > 1 and (np.diff(named) > 1).all()
        ):  # As merged cells are saved.
            codes[:] = np.repeat(codes[named], np.diff(named, append=len(codes)))
            self.findings.note("a subject is written only on its first row, and holds until the next.", name)
        _fill_codes(codes, broken, inside=FEW_ROWS, edges=False)


def concatenated(chunks: Iterable[Arrays]) -> Arrays:
    """The arrays of several chunks as one, a column at a time to spare memory."""
    parts: dict[str | int, list[np.ndarray]] = defaultdict(list)
    for arrays in chunks:
        for key, array in arrays.items():
            parts[key].append(array)
    return {key: np.concatenate(parts.pop(key)) for key in list(parts)}


def _offset_changes(times: np.ndarray, offsets: np.ndarray) -> Offsets:
    known = np.isfinite(times) & np.isfinite(offsets)
    times, offsets = (times, offsets) if known.all() else (times[known], offsets[known])
    rows = np.flatnonzero(np.diff(offsets, prepend=np.float32(np.inf)))[:1000]
    return tuple(sorted(zip(times[rows].tolist(), offsets[rows].astype(int).tolist(), strict=True)))


def own_clocks(layout: Layout) -> list[int]:
    """The sensors' own clocks, in the order of the columns of ``times``; none if they share one."""
    clocks = list(dict.fromkeys(layout.own_clocks.values()))
    return clocks if len(clocks) > 1 else []


def _numeric_clocks(layout: Layout) -> list[int]:
    return own_clocks(layout) or ([] if layout.dates else layout.time) + layout.columns("counter")


def _read_chunk(
    chunk: Chunk,
    table: RawTable,
    layout: Layout,
    coders: dict[int, Codebook],
    decimal: str | None,
    findings: Findings,
) -> Arrays:
    frame, signals = chunk.frame, list(layout.signals)
    clock = _numeric_clocks(layout)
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

    arrays: Arrays = {"values": values, "lines": chunk.lines, "broken": broken}
    if layout.dates or clock:
        times = np.column_stack(numbers[len(signals) :]) if own_clocks(layout) else numbers[-1]
        if layout.dates:
            times, offsets = layout.dates.read_with_offsets(time_cells(frame, layout.time))
            arrays |= {} if offsets is None else {"offsets": offsets}
        arrays["times"] = np.where(np.isinf(times), np.nan, times)
        arrays["times"][broken] = REPORTED
    for column, coder in coders.items():
        cells = frame.to_series(column)
        arrays[column] = coder.encode(
            cells.clone().scatter(np.flatnonzero(broken), None) if broken.any() else cells
        )
    return arrays


def _refuse_other_header(chunk: Chunk, table: RawTable, signals: list[int], broken: np.ndarray) -> None:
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


def _fill_codes(codes: np.ndarray, broken: np.ndarray, inside: int, edges: bool) -> None:
    """A broken row belongs with its neighbour, and so do up to ``inside`` blanks within a run of one value.

    With ``edges``, the blanks at either end of the table count as within a run.
    """
    holes = np.flatnonzero(broken | (codes == BLANK) if inside else broken)
    if not 0 < len(holes) < len(codes):
        return
    starts = np.flatnonzero(np.diff(holes, prepend=-2) > 1)
    run = np.searchsorted(starts, np.arange(len(holes)), "right") - 1
    before, after = holes[starts] - 1, holes[np.append(starts[1:], len(holes)) - 1] + 1
    previous = codes[np.where(before < 0, after, before)][run]
    following = codes[np.where(after == len(codes), before, after)][run]
    within = ((after - before - 1 <= inside) & (edges | ((before >= 0) & (after < len(codes)))))[run]
    codes[holes] = np.where(broken[holes] | (within & (previous == following)), previous, BLANK)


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
