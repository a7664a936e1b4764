"""Opening a file as tables, by what it holds rather than by what it is called."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from harnet.data import devices
from harnet.data.devices.base import NativeFile, SampleBlock
from harnet.data.frames import as_text, has_names
from harnet.data.table.files import documents
from harnet.data.table.files.decoding import text_blocks
from harnet.data.table.files.delimited import text_table
from harnet.data.table.files.nested import FlatTable, tables_in
from harnet.data.table.files.own_reader import REMEDY, read_with
from harnet.data.table.files.raw_table import Chunk, NoSignals, RawTable, check_width
from harnet.data.table.files.sources import SourceFile, check_expansion, name_text, reading
from harnet.data.table.findings import Findings
from harnet.data.table.options import TableOptions
from harnet.errors import HarnetError, unknown_name

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".data", ".log")
SUFFIXES = (
    *TEXT_SUFFIXES,
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".pq",
    ".arff",
    *dict.fromkeys((*devices.SUFFIXES, *documents.SUFFIXES)),
)
VAGUE_SUFFIXES = ("", ".bin", *documents.SUFFIXES)  # Such files are often something else altogether.
CHUNK_CELLS = 4_000_000
MAX_PARQUET_CELLS = 4_000_000_000
MAX_SHEET_CELLS = 100_000_000

Opener = Callable[[], RawTable]


def open_tables(source: SourceFile, options: TableOptions, findings: Findings) -> list[Opener]:
    """For each table in the file, a function that opens it."""
    if options.reader is not None:
        return [
            lambda: frame_table(frame := read_with(options.reader, source), source.name, has_names(frame))
        ]
    blocks = source.blocks()
    head = next(blocks, b"")
    blocks = chain([head], blocks)
    with reading(source.name):
        samples = devices.native(
            NativeFile(source.name, head, blocks, source.open, partial(findings.warn, file=source.name))
        )
    if samples:
        _refuse_unused(options, source.name, "separator", "encoding", "header", "sheet")
        findings.position = "sample"
        return [partial(_native, samples, source)]
    if parser := documents.parser_for(head):
        _refuse_unused(options, source.name, "separator", "encoding", "header", "sheet")
        findings.position = "sample"
        return _nested(documents.parse(*parser, b"".join(blocks), source.name), source.name)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        _refuse_unused(options, source.name, "separator", "encoding")
        return _sheets(b"".join(blocks), source.name, options, findings)
    _refuse_unused(options, source.name, "sheet")
    if head.startswith(b"PAR1"):
        _refuse_unused(options, source.name, "separator", "encoding", "header")
        on_disk = (
            str(source.path) == name_text(str(source.path))
            and source.path is not None
            and not source.name.lower().endswith((".gz", ".bz2", ".xz"))
        )
        content = str(source.path) if on_disk else b"".join(blocks)
        return [partial(_parquet, content, source.name, source.size)]
    lines = text_blocks(blocks, source.name, options.encoding, findings)
    return [partial(text_table, lines, source.name, options)]


def _nested(content: Any, name: str) -> list[Opener]:
    try:
        found = [table for table in tables_in(content) if table.frame.height > 1]
    except (RecursionError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise NoSignals(f"{name} holds no table of samples ({error}). {REMEDY}") from error
    if not found:
        raise NoSignals(f"{name} holds no list of samples. {REMEDY}")

    def opened(flat: FlatTable) -> RawTable:
        table = frame_table(flat.frame, f"{name}/{flat.title}" if len(found) > 1 else name, flat.named)
        table.banner = f"Sample rate: {flat.rate:g} Hz" if flat.rate else ""
        return table

    return [partial(opened, flat) for flat in found]


def _refuse_unused(options: TableOptions, name: str, *keys: str) -> None:
    for key in keys:
        if getattr(options, key) is not None:
            raise HarnetError(
                f"data.{key} does not apply to the format of {name}. Leave it out, or set data.files."
            )


def _native(samples: SampleBlock, source: SourceFile) -> RawTable:
    names: list[str] = []

    def chunks() -> Iterator[Chunk]:
        done = 0
        with reading(source.name):
            for block in samples.blocks:
                frame = pl.DataFrame(block)
                names[:] = names or frame.columns
                if frame.columns != names:
                    raise HarnetError(
                        f"{source.name} changes its sensors after sample {done:,}. Download it again."
                    )
                if frame.height:
                    yield Chunk(frame, np.arange(done + 1, done + 1 + frame.height, dtype=np.uint32))
                done += frame.height
                check_expansion(source.name, 4 * done, source.size)

    others = chunks()
    if (first := next(others, None)) is None:
        raise HarnetError(
            f"{source.name} holds no samples. Check that the device recorded, and download it again."
        )
    return RawTable(source.name, list(names), first, others, export=samples.export)


def frame_table(frame: pl.DataFrame | pl.LazyFrame, name: str, named: bool = True) -> RawTable:
    """A frame as a table whose rows are numbered from 1."""
    lazy = frame.lazy()
    for title, dtype in lazy.collect_schema().items():
        if isinstance(dtype, pl.Struct):
            parts = [f"{title}.{field.name}" for field in dtype.fields]
            if not set(parts) & set(lazy.collect_schema()):
                lazy = lazy.with_columns(pl.selectors.by_name(title).struct.rename_fields(parts)).unnest(
                    title
                )
    schema = lazy.collect_schema()
    check_width(name, len(schema))
    height = lazy.select(pl.len()).collect().item() if len(schema) else 0
    if not height:
        raise NoSignals(f"{name} has no rows of data.")
    if height * len(schema) > MAX_PARQUET_CELLS:
        raise HarnetError(f"{name} has more than {MAX_PARQUET_CELLS:,} cells, which is the limit. Split it.")

    def plain(index: int, dtype: pl.DataType) -> pl.Expr:
        if dtype == pl.Binary:
            return pl.nth(index).map_batches(_decoded, pl.String)
        if dtype.is_nested() or dtype in (pl.Object, pl.Null):
            return pl.repeat(None, pl.len(), dtype=pl.String)
        return pl.nth(index) if dtype.is_numeric() or dtype.is_temporal() else pl.nth(index).cast(pl.String)

    columns = [plain(index, dtype).alias(str(index)) for index, dtype in enumerate(schema.dtypes())]

    read = 0

    def chunks() -> Iterator[Chunk]:
        nonlocal read
        step = max(1, CHUNK_CELLS // len(schema))
        for start in range(0, height, step):
            read = min(height, start + step)
            rows = lazy.slice(start, step).collect().select(columns)
            yield Chunk(rows, np.arange(start + 1, start + 1 + rows.height, dtype=np.uint32))

    others = chunks()
    named = named and schema.names() != [str(index) for index in range(len(schema))]
    return RawTable(name, schema.names() if named else None, next(others), others, done=lambda: read / height)


def _decoded(cells: pl.Series) -> pl.Series:
    """Bytes as text, if they repeat as labels do."""
    distinct = cells.drop_nulls().unique()
    texts = [as_text(cell) for cell in distinct] if len(distinct) <= 100_000 else []
    if not texts:
        return pl.Series([None] * len(cells), dtype=pl.String)
    return cells.replace_strict(distinct, texts, default=None, return_dtype=pl.String)


def _parquet(content: str | bytes, name: str, size: int) -> RawTable:
    def failure(error: BaseException) -> HarnetError:
        return HarnetError(f"Cannot read {name} as Parquet: {error}. Check that it is complete.")

    def guarded(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        try:
            yield from chunks
        except errors as error:
            raise failure(error) from error

    errors = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)
    try:
        stored = content if isinstance(content, str) else io.BytesIO(content)
        rows = pl.scan_parquet(stored, glob=False, hive_partitioning=False)
        check_expansion(name, 4 * rows.select(pl.len()).collect().item(), size)
        table = frame_table(rows, name)
    except errors as error:
        raise failure(error) from error
    table.others = guarded(table.others)
    return table


def _check_extent(workbook: zipfile.ZipFile, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner would exhaust the memory."""
    for member in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, workbook.namelist()):
        with workbook.open(member) as sheet:
            corner = re.search(
                r'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', sheet.read(4096).decode("latin-1")
            )
        if corner:
            width = sum(26**place * (ord(letter) - 64) for place, letter in enumerate(corner[1][::-1]))
            if width * int(corner[2]) > MAX_SHEET_CELLS:
                raise HarnetError(
                    f"{name} has a sheet that reaches cell {corner[1]}{corner[2]}; the limit is "
                    f"{MAX_SHEET_CELLS:,} cells. Save the table as CSV."
                )


def _sheets(content: bytes, name: str, options: TableOptions, findings: Findings) -> list[Opener]:
    """Sheets go through the text reader, which knows about banners and unit rows."""
    import fastexcel

    if content.startswith(b"PK"):
        with reading(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_expansion(name, sum(entry.file_size for entry in archive.infolist()), len(content))
            _check_extent(archive, name)
    try:
        book = fastexcel.read_excel(content)
        titles = book.sheet_names
        if options.sheet is not None:
            numbered = {str(number): title for number, title in enumerate(titles, 1)}
            chosen = (numbered | {title.casefold(): title for title in titles}).get(
                str(options.sheet).casefold()
            )
            if chosen is None:
                raise unknown_name(f"sheet (data.sheet) of {name}", options.sheet, titles)
            titles = [chosen]
        sheets = [book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string") for title in titles]
        frames = {sheet.name: sheet.to_polars() for sheet in sheets if sheet.height and sheet.width}
    except fastexcel.FastExcelError as error:
        raise HarnetError(f"Cannot read {name} as a workbook: {str(error).splitlines()[0]}.") from error

    def text(title: str) -> str:
        return frames[title].write_csv(include_header=False, separator="\t") if title in frames else ""

    def open_sheet(title: str) -> RawTable:
        shown = f"{name}/{title}" if len(frames) > 1 else name
        table = text_table(
            text_blocks(iter([text(title).encode()]), shown, "utf-8", findings), shown, options
        )
        table.sheet, table.beside = title, text
        return table

    return [partial(open_sheet, title) for title in frames or titles[:1] if title not in devices.COMPANIONS]
