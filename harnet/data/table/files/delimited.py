"""Splitting delimited text into cells, a block at a time, with every row's line number kept."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import polars as pl

from harnet.data import devices
from harnet.data.table.files.decoding import MAX_LINE_BYTES, long_line
from harnet.data.table.files.documents import STAMP
from harnet.data.table.files.header import COMMENT, Header, find_header, split_line
from harnet.data.table.files.own_reader import REMEDY
from harnet.data.table.files.raw_table import Chunk, NoSignals, RawTable
from harnet.data.table.options import TableOptions

HEAD_LINES = 400
HEAD_BYTES = 1 << 19
CELL_LINES = 20  # A quote that stays open for longer than this is a stray one.


def text_table(blocks: Iterator[bytes], name: str, options: TableOptions) -> RawTable:
    """The table in ``blocks`` of whole UTF-8 lines."""
    block = next(blocks, b"")
    if (
        2 * len(re.findall(STAMP.pattern.encode(), block[:4000], re.MULTILINE))
        > block[:4000].count(b"\n")
        > 0
    ):
        block, blocks = _stamps_as_column(block), map(_stamps_as_column, blocks)
    head = block.split(b"\n", HEAD_LINES)[:-1]
    if any(len(line) > MAX_LINE_BYTES for line in head):
        raise long_line(name)
    enough = max(12, int(np.searchsorted(np.cumsum([len(line) for line in head]), HEAD_BYTES)))
    lines = devices.opening(name, [line.decode() for line in head[:enough]])
    start = "\n".join(lines[:200])[:2000]
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > 4 or start[:200].count("\0") > 20:
        raise NoSignals(
            f"{name} is not a text table, nor in another format that harnet reads. Export it as CSV. {REMEDY}"
        )
    if arff := _arff_as_csv(lines):
        lines, block, blocks = arff, block.replace(b"'", b'"'), (rest.replace(b"'", b'"') for rest in blocks)
    header = find_header(_join_quoted(lines, None), name, options)
    restarts: list[int] = []
    numeric: set[int] = set()
    chunks = _chunks(chain([block.split(b"\n", header.skip)[-1]], blocks), header, restarts, numeric)
    first = next(chunks, None)
    if first is None:
        raise NoSignals(f"{name} has no rows of data.")
    decimal = "," if header.separator == ";" else None
    return RawTable(
        name,
        header.names,
        first,
        chunks,
        header.banner,
        restarts=restarts,
        likely_decimal=decimal,
        numeric=numeric,
    )


def _stamps_as_column(block: bytes) -> bytes:
    """The times that a serial monitor puts before each line become the first column."""
    text = block.decode()
    sample = STAMP.sub("", text[-2000:])
    separator = max("\t;,", key=sample.count) if re.search("[\t;,]", sample) else " "
    text = re.sub(rf"(?m){STAMP.pattern}$", "", text)
    text = re.sub(rf"(?m){STAMP.pattern}(?=[^\W\d])(?!.*\d\.\d)", f"time{separator}", text)
    return STAMP.sub(lambda found: found[1].replace(",", ".") + separator, text).encode()


def _arff_as_csv(lines: list[str]) -> list[str]:
    """The lines with the names of the attributes in place of @data; none if this is not ARFF."""
    data = next((index for index, line in enumerate(lines) if re.fullmatch(r"(?i)\s*@data\W*", line)), 0)
    attributes = (
        re.match(r"""(?i)\s*@attribute\s+(?:(['"])(.*?)\1|([^\s{]+))""", line) for line in lines[:data]
    )
    names = [f'"{found[2] or found[3]}"' for found in attributes if found]
    if not names:
        return []
    comments = [line if COMMENT.match(line) else "" for line in lines[:data]]
    return [*comments, ",".join(names), *(line.replace("'", '"') for line in lines[data + 1 :])]


def _chunks(
    blocks: Iterator[bytes], header: Header, restarts: list[int], numeric: set[int]
) -> Iterator[Chunk]:
    done = header.skip
    for block in blocks:
        lines = np.arange(done + 1, done + 1 + _count(block, "\n"), dtype=np.uint32)
        done += len(lines)
        if numeric and (frame := _flawless(block, len(lines), header, numeric)) is not None:
            yield Chunk(frame, lines)
            continue
        if b"\n\n" in block:  # now and then, an empty line parts two gestures
            empty = lines[np.diff(np.flatnonzero(np.frombuffer(block, np.uint8) == 10), prepend=-1) == 1]
            restarts += empty.tolist() if 0 < (np.diff(empty) > 1).sum() < len(lines) / 12 else []
        if header.line and header.line.encode() + b"\n" in block:
            again = np.array([line == header.line for line in block.decode().split("\n")[:-1]])
            restarts += lines[again].tolist()
            block = re.sub(rb"(?m)^" + re.escape(header.line.encode()) + rb"$", b"", block)
        if any(mark in block for mark in (b"#", b"//", b"%")):
            block = re.sub(rb"(?m)^[ \t]*[#/%].*", _without_comment, block)
        if header.terminated:
            block = re.sub(rb";[ \t]*\n", b"\n", block)
            ends = np.frombuffer(block, np.uint8)
            ends = ends[(ends == 10) | (ends == ord(";"))] == 10
            lines, block = lines[np.cumsum(ends) - ends], block.replace(b";", b"\n")
        if header.separator == " ":
            block = block.replace(b"\t", b" ")
            while b"  " in block:
                block = block.replace(b"  ", b" ")
            block = block.replace(b"\n ", b"\n").replace(b" \n", b"\n").removeprefix(b" ")
        if len(lines) and len((chunk := _split(block, lines, header)).lines):
            yield chunk


def _count(block: bytes, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _flawless(block: bytes, rows: int, header: Header, numeric: set[int]) -> pl.DataFrame | None:
    """The block with its ``numeric`` columns as numbers, which is quick, if no row needs a closer look."""
    width, rest = divmod(_count(block, header.separator) + rows, max(1, rows))
    if rest or width - header.width not in (0, 1) or header.terminated or header.separator == " ":
        return None
    schema = {str(index): pl.Float64 if index in numeric else pl.String for index in range(width)}
    if b'"' in block and not _quotes_enclose_no_mark(block, header.separator):
        return None
    try:  # It refuses a row that is too long, so by the count above none is too short.
        frame = pl.read_csv(block, has_header=False, separator=header.separator, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    trailing = width == header.width or frame.to_series(header.width).null_count() == rows
    if frame.height != rows or not trailing or frame.to_series(min(numeric)).null_count():
        return None
    return frame[:, : header.width]


def _quotes_enclose_no_mark(block: bytes, separator: str) -> bool:
    data = np.frombuffer(block, np.uint8)
    marks = np.flatnonzero((data == ord(separator)) | (data == 10))
    quotes = np.flatnonzero(data == ord('"'))
    before = np.searchsorted(marks, quotes)
    return np.array_equal(before[0::2], before[1::2]) and _quotes_are_tidy(data, quotes, marks[:0], separator)


def _without_comment(line: re.Match[bytes]) -> bytes:
    return b"" if COMMENT.match(line[0].decode()) else line[0]


def _split(block: bytes, lines: np.ndarray, header: Header) -> Chunk:
    """One row a line, blank ones left out. A row with cells beyond the last column is one wider than it."""
    separator, width = header.separator, header.width
    schema = {str(index): pl.String for index in range(width + 1)}
    data = np.frombuffer(block, np.uint8)
    marks = np.flatnonzero((data == ord(separator)) | (data == 10))
    quotes = np.flatnonzero(data == ord('"'))
    inside = np.searchsorted(quotes, marks) % 2 == 1 if len(quotes) else np.zeros(len(marks), bool)
    frame = None
    if not len(quotes) or _quotes_are_tidy(data, quotes, marks[inside], separator):
        widths = np.diff(np.flatnonzero(data[marks[~inside]] == 10), prepend=-1)
        titled = separator.join(schema).encode() + b"\n" + block
        frame = pl.read_csv(titled, separator=separator, schema=schema, truncate_ragged_lines=True)
    if frame is None or frame.height != len(lines):
        rows = [split_line(line, separator) for line in _join_quoted(block.decode().split("\n")[:-1], header)]
        widths = np.array([len(row) for row in rows])
        padded = [
            [cell or None for cell in row[: width + 1]] + [None] * (width + 1 - len(row)) for row in rows
        ]
        frame = pl.DataFrame(padded, schema=schema, orient="row")

    def is_empty(column: pl.Series) -> np.ndarray:
        if column.null_count() == len(column):
            return np.ones(len(column), bool)
        if not column.null_count() and b" " not in block and b'"' not in block and separator == ",":
            return np.zeros(len(column), bool)
        return (column.str.strip_chars() == "").fill_null(True).to_numpy()

    widths = np.where(is_empty(frame.to_series(width)), np.minimum(widths, width), width + 1)
    blank = np.flatnonzero(is_empty(frame.to_series(0)))
    for column in frame.get_columns()[1:]:
        blank = blank[is_empty(column.gather(blank))] if len(blank) else blank
    frame = frame.drop(str(width))
    if len(blank):
        keep = np.ones(len(lines), bool)
        keep[blank] = False
        return Chunk(frame.filter(pl.Series(keep)), lines[keep], widths[keep])
    return Chunk(frame, lines, widths)


def _quotes_are_tidy(data: np.ndarray, quotes: np.ndarray, enclosed: np.ndarray, separator: str) -> bool:
    """Whether quotes only ever enclose whole cells on one line, which is all that Polars is trusted with."""
    edges = (ord(separator), 10, ord('"'))
    return bool(
        not (data[enclosed] == 10).any()
        and np.isin(data[quotes[0::2] - 1], edges).all()
        and np.isin(data[quotes[1::2] + 1], edges).all()
    )


def _join_quoted(lines: list[str], header: Header | None) -> list[str]:
    """Bring a cell with line breaks onto its first line, leaving blank lines so that numbering holds."""
    lines = list(lines)
    unbalanced = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for first, last in zip(unbalanced, [*unbalanced[1:], None], strict=False):
        if not lines[first].count('"') % 2:
            continue
        if (
            last is not None
            and last - first <= CELL_LINES
            and re.search(r'(^|[,;\t|]) ?"[^"]*$', lines[first])
        ):
            joined = " ".join(lines[first : last + 1])
            fits = header is None or len(split_line(joined, header.separator)) <= header.width + 1
            if fits and re.match(r'[^"]*(?<![,;\t|])"([,;\t|]|$)', lines[last].replace('""', "")):
                lines[first : last + 1] = [joined] + [""] * (last - first)
                continue
        lines[first] = lines[first].replace('"', "")
    return lines
