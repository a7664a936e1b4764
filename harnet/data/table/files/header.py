"""Finding the separator, the header and the first row of data in the first lines of a text file."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

from harnet.data.physical_units import is_unit
from harnet.data.table.files.raw_table import MISSING, NoSignals, check_width, is_number
from harnet.data.table.names import is_familiar, split_unit
from harnet.data.table.options import TableOptions
from harnet.errors import HarnetError

CANDIDATES = "\t;,| "
COMMENT = re.compile(
    r"^\s*(?:#(?![A-Z/0]+[!?]|N/A|#*[,;\t])|//|%)++"  # Not a spreadsheet's #DIV/0! or ####.
    r"(?!\S.*?(?:[,;\t] ?-?\d[\d.eE+-]*+){2})\s*"  # Nor a row that starts with a label such as #1.
)
DECLARED = re.compile(r'\s*"?sep=(\\t|.)"?[,;\t ]*', re.IGNORECASE)
MOMENT = re.compile(r"\d+[-/. ]\w+[-/. ]\d+.*|(\d+ days?,? )?\d+:\d+.*|\w{3},? \w+ \w+ .*\d:\d\d:\d\d.*")
PLAIN_MOMENT = re.compile(
    r"(([\d/.-]{6,10}|\d\d?[ -][A-Za-z]{3}[ -]\d{2,4})[ T])?\d+:[\d:.]+(Z| ?[-+][\d:]+| ?[AP]M)?"
    r"( [A-Z]{3,4}|\[[\w/]+\])?"
)
PLAIN_NUMBER = re.compile(r"-?\d{1,30}(\.\d{1,30})?")
Row = list[str]


@dataclass(frozen=True)
class Header:
    """The layout of a text file.

    Args:
        skip: The number of lines before the data.
        line: The line that holds the names, as it stands.
        terminated: Whether a semicolon ends each record, so that a line may hold several.
    """

    separator: str
    width: int
    skip: int
    names: list[str] | None
    banner: str
    line: str = ""
    terminated: bool = False


def split_line(line: str, separator: str) -> Row:
    """The cells of one line, without their quotes and padding."""
    if separator == " ":
        line = " ".join(line.split())
    if '"' not in line and "\r" not in line:
        return [cell.strip() for cell in line.split(separator)] if line else []
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def find_header(lines: list[str], name: str, options: TableOptions) -> Header:
    """The layout of the file that starts with ``lines``."""
    declared = next((found for line in lines[:3] if (found := DECLARED.fullmatch(line))), None)
    lines = ["" if DECLARED.fullmatch(line) else line for line in lines]
    body = [line for line in lines if line.strip(CANDIDATES + '"') and not COMMENT.match(line)]
    body = body[len(body) // 2 :][-40:]
    if not body:
        raise NoSignals(f"{name} has no rows of data.")
    terminated = 2 * sum(map(_is_terminated, body)) > len(body) and options.separator in (None, ",")
    if terminated:
        lines, body = ([line.split(";")[0] for line in part] for part in (lines, body))
    preferred = declared[1].replace("\\t", "\t") if declared and declared[1].isascii() else ""
    separator = options.separator or _separator(body, preferred + CANDIDATES)
    typical = [split_line(line, separator) for line in body]
    width = Counter(map(len, typical)).most_common(1)[0][0]
    check_width(name, width)
    numeric = _value_columns(typical, width)
    if not numeric:
        raise NoSignals(
            f"{name} has no columns of numbers. If it should, check data.separator and data.encoding."
        )

    rows = [split_line(COMMENT.sub("", line), separator) for line in lines]
    filled = max(len(_trimmed(row)) for row in typical if len(row) == width)
    start = _first_data_row(rows, lambda i: not COMMENT.match(lines[i]) and _is_data(rows[i], numeric))
    if options.header is None:
        position = _names_row(rows[:start], numeric)
    elif options.header > len(rows):
        raise HarnetError(f"data.header={options.header} is beyond the lines at the start of {name}.")
    else:
        position = options.header - 1 if options.header else None
    if position is None:
        banner = "\n".join(lines[:start])
        if options.header is None and _is_numbering(rows[start]):
            start += 1
        return Header(separator, filled, start, None, banner, "", terminated)

    names, start = _names(rows, position, numeric)
    if separator == " " and len(names) > width:
        names = re.findall(r"\S+(?: [(\[]\S*[)\]])?", " ".join(names))
    if len(names) == filled - 1 == len(rows[position]) and _counts_rows(typical):
        names = ["", *names]  # R leaves the column of row numbers out of the header.
    if max(len(names), len(rows[position])) < filled and not options.columns:
        raise HarnetError(
            f"{name} line {position + 1} names {len(names)} columns, but the rows have {filled}. If commas "
            "are both separators and decimal marks, save the file again with semicolons; else give "
            "data.columns."
        )
    width = max(filled, len(names))
    check_width(name, width)
    names += [""] * (width - len(names))
    return Header(separator, width, start, names, "\n".join(lines[:position]), lines[position], terminated)


def _is_terminated(line: str) -> bool:
    record, mark, _ = line.partition(";")
    return bool(mark) and line.rstrip().endswith(";") and record.count(",") >= 3


def _is_value(cell: str) -> bool:
    return is_number(cell) or MOMENT.fullmatch(cell) is not None


def _separator(lines: list[str], candidates: str) -> str:
    """The one that brings out most values. Spaces occur in text too, so they must also leave less of it."""
    text = "".join(lines)
    present = [separator for separator in dict.fromkeys(candidates) if separator in text]
    if len(present) == 1 and present != [" "] and all(line.count(present[0]) > 1 for line in lines):
        return present[0]
    values, shares = {}, {}
    for separator in dict.fromkeys(candidates):
        cells = [cell for line in lines for cell in split_line(line, separator) if cell]
        values[separator] = sum(is_number(cell) or PLAIN_MOMENT.fullmatch(cell) is not None for cell in cells)
        shares[separator] = values[separator] / max(1, len(cells))
    best = max((separator for separator in values if separator != " "), key=values.__getitem__)
    return " " if values[" "] > values[best] and shares[" "] > shares[best] else best


def _trimmed(row: Row) -> Row:
    return row[: next((end for end in range(len(row), 0, -1) if row[end - 1]), 0)]


def _value_columns(rows: list[Row], width: int) -> list[int]:
    def holds_values(cells: tuple[str, ...]) -> bool:
        if all(map(PLAIN_NUMBER.fullmatch, cells)):
            return True
        given = [cell for cell in cells if cell.casefold() not in MISSING]
        return bool(given) and 2 * sum(map(_is_value, given)) >= len(given)

    return [
        i for i, cells in enumerate(zip_longest(*rows, fillvalue="")) if i < width and holds_values(cells)
    ]


def _is_data(row: Row, numeric: list[int]) -> bool:
    cells = [row[index] for index in numeric if index < len(row) and row[index].casefold() not in MISSING]
    return 2 * sum(map(_is_value, cells)) > len(cells) and 2 * len(row) > numeric[-1]


def _first_data_row(rows: list[Row], is_data: Callable[[int], bool]) -> int:
    """The first row of numbers that more follow: a banner may hold a stray one."""
    used = [index for index, row in enumerate(rows) if any(row)]
    for order, index in enumerate(used):
        ahead = used[order : order + 8]
        followed = is_data(index) and 3 * sum(map(is_data, ahead)) >= 2 * len(ahead)
        if followed and not any(not is_data(i) and _familiar(rows[i]) >= 2 for i in ahead[:4]):
            return index
    return next(filter(is_data, used), len(rows) - 1)


def _familiar(row: Row) -> int:
    return sum(is_familiar(cell) for cell in row if cell)


def _is_unit_row(row: Row) -> bool:
    cells = [cell for cell in row if cell.casefold() not in MISSING]
    return 2 * sum(is_unit(cell) or cell[0] in "([" for cell in cells) > len(cells)


def _names_row(rows: list[Row], numeric: list[int]) -> int | None:
    """The row above the data with the most familiar names, or else the nearest that could be names."""
    candidates = []
    for index, row in enumerate(rows):
        cells = [row[column] for column in numeric if column < len(row) and row[column]]
        named = [cell for cell in cells if not _is_value(cell) and re.search(r"\w", cell)]
        familiar = _familiar(row)
        if 2 * len(named) > len(numeric) and (familiar >= 2 or not _is_unit_row(row)):
            candidates.append(((familiar >= 2) * familiar / max(len(row), len(numeric)), index))
    return max(candidates)[1] if candidates else None


def _names(rows: list[Row], position: int, numeric: list[int]) -> tuple[list[str], int]:
    """The names, with the groups above them and the units below, and the row at which the data starts."""
    names = _trimmed(rows[position])
    given = [name.casefold() for name in names if name]
    if position and len(set(given)) < len(given) and 2 * len(rows[position - 1]) > len(names):
        group = ""
        for index, above in enumerate((rows[position - 1] + [""] * len(names))[: len(names)]):
            group = above or group
            names[index] = f"{group} {names[index]}".strip() if names[index] else above
    start = position + 1
    while start < min(len(rows), position + 5):
        row = rows[start]
        if any(_is_value(row[column]) for column in numeric if column < len(row)):
            break
        if _is_unit_row(row):
            units = (cell[1:-1] if cell[:1] in ("(", "[") else cell for cell in row + [""] * len(names))
            names = [
                f"{name} ({unit})" if name and unit and not split_unit(name)[1] else name
                for name, unit in zip(names, units, strict=False)
            ]
        elif any(row) and all(cell.casefold() in MISSING[:-2] for cell in row):
            break
        start += 1
    return names, start


def _is_numbering(row: Row) -> bool:
    """pandas names columns 0, 1, 2... when they have no names."""
    cells = row[1:] if row[:1] == [""] else row
    return len(cells) >= 3 and cells == [str(index) for index in range(len(cells))]


def _counts_rows(rows: list[Row]) -> bool:
    firsts = [row[0] for row in rows]
    return all(cell.isdecimal() for cell in firsts) and len(set(firsts)) == len(firsts)
