"""A table as its file holds it, in chunks of rows, and the reading of its cells as numbers."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from harnet.data.devices.base import ExportFormat
from harnet.data.table.findings import quoted
from harnet.errors import HarnetError

MAX_COLUMNS = 4096
SAMPLE_ROWS = 5000
MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "?", "-", "--")
PADDING = " \t\u00a0\u202f\u200b\"'="
NUMBER = re.compile(
    r"[-+−]?(\d{1,3}([.,'’\u00a0\u202f]\d{3})+|\d+)?([.,]\d*)?(?<=[\d.])(?<!^\.)([eE][-+]?\d+)?"
)
# 1,234 is a thousand or a little over one; every other use of a mark shows what the mark is.
EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


class NoSignals(HarnetError):
    """The file holds no sensor readings. Beside files that do, it is skipped with a notice."""


@dataclass(frozen=True)
class Chunk:
    """Rows of a table.

    Args:
        lines: Where each row is in its file, from 1.
        widths: How many cells each row had, in a format where rows can differ.
    """

    frame: pl.DataFrame
    lines: np.ndarray
    widths: np.ndarray | None = None


@dataclass
class RawTable:
    """One table, to be read once.

    Args:
        names: The header, with units in brackets; ``None`` if there is none.
        banner: The text above the header.
        restarts: The lines at which the header came again, filled as the chunks are read.
        likely_decimal: The decimal mark that the separator suggests, for when the numbers leave it open.
        numeric: The columns that are known to hold numbers, which later chunks may then have as such.
        export: What a native file says of itself.
        beside: Gives the text of a companion file or sheet, or an empty string.
        done: Gives the share of the table that has been read.
    """

    name: str
    names: list[str] | None
    first: Chunk
    others: Iterator[Chunk]
    banner: str = ""
    sheet: str = ""
    restarts: list[int] = field(default_factory=list)
    likely_decimal: str | None = None
    numeric: set[int] = field(default_factory=set)
    export: ExportFormat | None = None
    beside: Callable[[str], str] = field(default=lambda name: "")
    done: Callable[[], float] | None = None
    _looked: dict[int, tuple[pl.Series, np.ndarray | None]] = field(default_factory=dict, init=False)

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.first.frame.width

    def title(self, column: int) -> str:
        """What a message calls the column."""
        return self.names[column] if self.names and self.names[column] else f"column {column + 1}"

    def setting(self, key: str, column: int) -> str:
        """The setting that picks the column, as it can be typed: by its number, if its name needs quoting."""
        title = self.title(column)
        if re.fullmatch(r"[A-Za-z_][\w.-]*", title, re.ASCII) and (self.names or []).count(title) == 1:
            return f"data.{key}={title}"
        return f"data.{key}={column + 1} (for '{title}')"

    def sample(self, column: int) -> pl.Series:
        """The first cells of a column that are not blank."""
        return self._look(column)[0]

    def numbers(self, column: int) -> np.ndarray | None:
        """The column's first numbers, or ``None`` if it mostly holds something else."""
        return self._look(column)[1]

    def _look(self, column: int) -> tuple[pl.Series, np.ndarray | None]:
        if column not in self._looked:
            self._looked[column] = _first_values(self.first.frame.to_series(column))
        return self._looked[column]


def _first_values(column: pl.Series) -> tuple[pl.Series, np.ndarray | None]:
    cells = (column.drop_nulls() if column.null_count() else column).slice(0, SAMPLE_ROWS)
    if cells.dtype != pl.String and not cells.dtype.is_numeric():
        return cells, None
    values = cells.cast(pl.Float64, strict=False).to_numpy()
    if not np.isfinite(values).all():
        words = cells.dtype == pl.String and not np.isfinite(values).any() and set(cells.to_list())
        if words and all(
            word.isalpha() and word.lower() not in (*MISSING, "inf", "infinity") for word in words
        ):
            return cells, None
        cells = parsed = cells.filter(~is_blank(cells))
        if cells.dtype == pl.String:
            parsed = _parse(cells, "," if _votes(cells.head(200))[","] else ".")
        values = parsed.cast(pl.Float64).drop_nulls().to_numpy()
    return cells, values[np.isfinite(values)] if 2 * len(values) > len(cells) else None


def check_width(name: str, width: int) -> None:
    """Refuse a table that is too wide to be one sample a row."""
    if width > MAX_COLUMNS:
        raise HarnetError(
            f"{name} has {width:,} columns; the limit is {MAX_COLUMNS:,}. "
            "A table needs one sample a row and one channel a column."
        )


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any of the usual spellings."""
    text = cell.strip(PADDING)
    return bool(text) and len(text) < 400 and NUMBER.fullmatch(text) is not None


def is_blank(cells: pl.Series) -> pl.Series:
    """Which cells are empty or say that their value is missing."""
    if cells.dtype == pl.String:
        return cells.str.strip_chars(PADDING).str.to_lowercase().is_in(MISSING).fill_null(True)
    return cells.is_nan().fill_null(True) if cells.dtype.is_float() else cells.is_null()


def read_numbers(columns: Sequence[pl.Series], decimal: str | None, table: RawTable) -> list[np.ndarray]:
    """Columns of one chunk as float64, with NaN where there is no number."""
    parsed = [c if c.dtype == pl.Float64 else c.cast(pl.Float64, strict=False) for c in columns]
    texts = [index for index, column in enumerate(columns) if column.dtype == pl.String]
    unread = [index for index in texts if parsed[index].null_count() > columns[index].null_count()]
    if decimal == "," or any(columns[index].str.contains(",", literal=True).any() for index in unread):
        votes = {index: _votes(columns[index]) for index in texts}
        overall = {mark: sum(vote[mark] for vote in votes.values()) for mark in ".,"}
        for index in texts:
            mark = decimal or _winner(votes[index]) or _winner(overall) or table.likely_decimal
            parsed[index] = _parse(columns[index], mark or _only_reading(columns[index], table.name))
    else:
        for index in unread:
            parsed[index] = _parse(columns[index], ".")
    return [column.to_numpy() for column in parsed]


def _votes(cells: pl.Series) -> dict[str, int]:
    """How many cells can only have a decimal point, and how many only a decimal comma."""
    cells = cells.gather_every(max(1, len(cells) // SAMPLE_ROWS)).str.strip_chars(PADDING)
    cells = cells.filter(~cells.str.contains(EITHER))
    shape = r"^[-+−]?[\d{other}'’\s]*{mark}\d+([eE][-+]?\d+)?$"
    return {
        mark: int(cells.str.contains(shape.format(mark=re.escape(mark), other=other)).sum())
        for mark, other in (".,", ",.")
    }


def _winner(votes: dict[str, int]) -> str | None:
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def _only_reading(cells: pl.Series, name: str) -> str:
    cells = cells.str.strip_chars(PADDING)
    doubtful = cells.filter(cells.str.contains(EITHER) & cells.str.contains(",", literal=True))
    if len(doubtful) and not cells.str.contains(r"^[-+]?\d{1,3}(,\d{3}){2,}$").any():
        raise HarnetError(
            f"{name}: the comma in {quoted(doubtful[0])} may be a decimal comma or mark thousands. "
            "Say which with data.decimal=comma or data.decimal=point."
        )
    return "."


def _parse(cells: pl.Series, mark: str) -> pl.Series:
    other = "," if mark == "." else "."
    cells = cells.str.strip_chars(PADDING)
    if not cells.str.contains(other, literal=True).any():
        plain = (cells if mark == "." else cells.str.replace(",", ".", literal=True)).cast(
            pl.Float64, strict=False
        )
        if plain.null_count() == cells.null_count():
            return plain
    grouping = rf"[{other}'’\s]"
    grouped = cells.str.contains(rf"^[-+−]?[1-9]\d{{0,2}}({grouping}\d{{3}})+({re.escape(mark)}\d*)?$")
    text = cells.str.replace_all(grouping, "").zip_with(grouped.fill_null(False), cells)
    values = text.str.replace(",", ".", literal=True).str.replace_all("−", "-").cast(pl.Float64, strict=False)
    # One 1.234 among decimal commas is more likely a slip than a thousand, so it is reported, not guessed.
    doubtful = (grouped & cells.str.contains(EITHER)).fill_null(False)
    unmarked = values.filter(~doubtful).abs().max()
    if doubtful.any() and isinstance(unmarked, float) and unmarked < 100:
        return values.scatter(doubtful.arg_true(), None)
    return values
