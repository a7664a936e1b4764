"""Reading long files in overlapping sections, so that memory does not grow with their length."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from harnet.data.dataset import Part, Recording
from harnet.data.table.assembly import Assembly
from harnet.data.table.files.sources import ARCHIVE, COMPRESSED, SourceFile
from harnet.data.table.findings import ALL_LINES, Findings
from harnet.data.table.schema.layout import time_cells
from harnet.data.table.schema.patterns import PathFacts
from harnet.data.table.schema.rows import Arrays, RowReader, concatenated
from harnet.data.table.schema.streams import LONG_ROWS, SensorStream
from harnet.data.table.selection import Opened, Selection, is_no_recording, note_skipped
from harnet.data.table.time.alignment import align
from harnet.data.table.time.chunk_boundaries import Boundaries
from harnet.data.table.time.label_table import LabelTable
from harnet.data.table.time.sampling import BLOCK_SAMPLES
from harnet.errors import HarnetError

MARGIN_ROWS = 3 * BLOCK_SAMPLES // 2
# Up to these sizes, one file or several are read whole and cached.
SMALL_BYTES = (8 << 20, 64 << 20)
PACKED_SUFFIXES, PACKING = (".gt3x", ".parquet", ".pq"), 10


class _NeedsWhole(Exception):
    """The table's rows are not one stream after another."""


def long_parts(selection: Selection) -> Generator[Part, None, None]:
    """The parts of files that are large and stand each on its own; otherwise nothing."""
    options, findings = selection.options, Findings(selection.options.strict)
    if sum(map(weight, selection.files)) <= SMALL_BYTES[len(selection.files) > 1]:
        return
    with selection.sources(findings) as sources:
        sources = _independent(selection, sources, findings)
        total, done, given = sum(source.size for source, _ in sources), 0, False
        failures = []
        for source, facts in sources:
            reader = _SectionReader(selection, source, facts, findings)
            try:
                for part in reader.parts(alone=len(sources) == 1):
                    given = True
                    yield replace(part, done=(done + part.done * source.size) / total)
            except _NeedsWhole:
                return
            except HarnetError as error:
                if reader.started:
                    raise
                failures.append((source.name, error))
                findings.skip(failures, len(sources))
            done += source.size
        if sources and not given:
            raise Assembly(options, findings).no_rows(selection.name)


def weight(source: SourceFile) -> int:
    """About how many bytes of text the file stands for."""
    name = source.name.lower()
    packed = ARCHIVE.search(name) or COMPRESSED.search(name) or name.endswith(PACKED_SUFFIXES)
    return source.size * (PACKING if packed else 1)


def _independent(
    selection: Selection, sources: Sequence[tuple[SourceFile, PathFacts]], findings: Findings
) -> list[tuple[SourceFile, PathFacts]]:
    """The files with signals, if each is one table and all have the same sensors; otherwise none."""
    kinds, chosen, failures = set(), [], []
    for source, facts in sources:
        opened, *others = selection.tables(source, facts, Findings())
        if others:
            return []
        if isinstance(opened, Opened):
            layout, named = opened.layout, [facts.fields.get(field) for field in ("unit", "modality")]
            if layout.columns("sensor") or (len(sources) > 1 and not opened.is_first_choice):
                return []
            kinds.add(
                (frozenset(layout.signals.values()), layout.export.device, facts.modality, facts.site, *named)
            )
            chosen.append((source, facts))
        elif is_no_recording(source, opened):
            note_skipped(source, opened, findings)
        else:
            failures.append((source.name, opened))
    if len(kinds) != 1 or (len(chosen) > 1 and selection.has_label_tables):
        return []
    findings.skip(failures, len(failures) + len(chosen))
    return chosen


class _SectionReader(Assembly):
    """Assembles one table a section at a time."""

    def __init__(
        self, selection: Selection, source: SourceFile, facts: PathFacts, findings: Findings
    ) -> None:
        super().__init__(selection.options, findings)
        self.selection, self.source, self.facts = selection, source, facts
        self.boundaries = Boundaries()
        self.started = False
        self._titles: list[str] = []
        self._rate = 0.0
        self._labels: LabelTable | None = None
        self._recordings: set[object] = set()

    def parts(self, alone: bool) -> Iterator[Part]:
        """The table's parts. If it has to be read whole, one that is ``alone`` is left to the caller."""
        try:
            yield from self._parts()
        except _NeedsWhole:
            if alone:
                raise
            opened, whole = self._open(self.findings), Assembly(self.options, self.findings)
            whole.add(opened.table, opened.layout, opened.facts)
            yield Part(whole.finish(self.selection.name))

    def _open(self, findings: Findings) -> Opened:
        opened = next(self.selection.tables(self.source, self.facts, findings))
        if isinstance(opened, HarnetError):
            raise opened
        return opened

    def _parts(self) -> Iterator[Part]:
        opened = self._open(self.findings)
        if (dates := opened.layout.dates) and len(dates.readings) > 1:
            dates.readings = [dates.readings[self._order_of_dates()]]
        rows, first = self.open(opened.table, opened.layout), 0
        self.describe(opened.table, opened.layout, opened.facts)
        for arrays, end in _sections(rows):
            self.boundaries.lines = self.findings.counted = range(first, end)
            share = opened.table.done() if opened.table.done and end < ALL_LINES.stop else 1.0
            try:
                part = self._part(rows, arrays, opened.facts, share)
            finally:
                self.findings.counted = ALL_LINES
            first, self.started = end, True
            if part:
                yield part

    def _order_of_dates(self) -> int:
        """Whether 01/02 is in January shows at the first midnight, which may be several sections on."""
        opened = self._open(Findings())
        table, dates, seen = opened.table, opened.layout.dates, []
        for chunk in chain([table.first], table.others):
            if dates:
                seen.append(dates.read(time_cells(chunk.frame.gather_every(997), opened.layout.time)))
                if (verdict := dates.verdict(np.concatenate(seen))) is not None:
                    return verdict
        return 0

    def without_dead(self, streams: list[SensorStream]) -> list[SensorStream]:
        """The first section decides which channels there are."""
        if not self._titles:
            streams = super().without_dead(streams)
            self._titles = streams[0].titles
        kept = [index for index, title in enumerate(streams[0].titles) if title in self._titles]
        return streams if len(kept) == len(streams[0].titles) else [s.with_channels(kept) for s in streams]

    def _part(self, rows: RowReader, arrays: Arrays, facts: PathFacts, share: float) -> Part | None:
        boundaries = self.boundaries
        streams = self.name(rows, arrays, facts)
        if not self.started and any(a.lines[-1] > b.lines[0] for a, b in pairwise(streams)):
            raise _NeedsWhole
        boundaries.carry_clock_settings(streams)
        streams = self.clock(streams, rows, facts)
        if any(stream.whole for stream in streams):
            if not self.started:
                raise _NeedsWhole
            raise HarnetError(
                f"{rows.table.name} is too long to read at once, and after line {boundaries.lines.start:,} "
                "its rows are out of order or its sensors have other rates. Split it there."
            )
        boundaries.carry_times(streams)
        self.streams = self.repaired(streams)
        boundaries.carry_origins(streams)
        groups, channels = self.join()
        for labels in (
            () if self.started else self.selection.label_tables(self.findings, [(self.source, facts)])
        ):
            self._labels = LabelTable(labels.table, labels.options, self.books, self.findings)
            self.roles[labels.table.name] = "label table"
        if self._labels:
            # More of the file has been fetched than these rows, so it may last longer than the share says.
            self._labels.apply(groups, share if boundaries.lines.stop == ALL_LINES.stop else share / 2)
        self._rate = self._rate or self.rate(groups)
        self._recordings |= {(stream.subject, stream.trial) for stream in streams}
        recordings: list[Recording] = []
        continues = False
        for group in groups:
            boundary, (name, subject) = (
                boundaries.of(group[0]),
                self.recording_name(group, len(self._recordings) > 1),
            )
            grid = boundary.grid if boundary else None
            expected = grid.elapsed if grid and grid.start is not None and not recordings else None
            own = align(group, channels, self._rate, name, subject, self.findings, boundaries.lines, grid)
            continues |= (
                bool(own) and expected is not None and abs(own[0].start - expected) < 0.01 / self._rate
            )
            recordings += [replace(piece, count=group[0].count) for piece in own]
        if not recordings:
            return None
        # A count of the samples that have no label would hold for this part alone.
        dataset = self.dataset(self.selection.name, channels, self._rate, recordings, Findings())
        return Part(dataset, continues, share)


def _sections(rows: RowReader) -> Iterator[tuple[Arrays, int]]:
    """Rows that overlap by two margins, and the line from which the next section answers."""
    held: list[Arrays] = []
    for arrays in rows.chunks():
        held.append(arrays)
        if sum(len(chunk["lines"]) for chunk in held) >= LONG_ROWS:
            section = concatenated(held)
            held = [{key: array[-2 * MARGIN_ROWS :].copy() for key, array in section.items()}]
            yield section, int(section["lines"][-MARGIN_ROWS])
    yield concatenated(held), ALL_LINES.stop


def read_ahead(parts: Generator[Part, None, None]) -> Generator[Part, None, None]:
    """The same parts, each read in a thread while the one before is in use."""
    with closing(parts), ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, parts, None)
        while part := coming.result():
            coming = pool.submit(next, parts, None)
            yield part
