"""Recognise columns that name each row's subject, sensor or channel in a long table."""

from __future__ import annotations

import re
from collections.abc import Sequence

from harnet.data.table import names
from harnet.data.table.files.raw_table import SAMPLE_ROWS, RawTable
from harnet.data.table.schema.channels import INERTIAL
from harnet.errors import HarnetError


def is_code(table: RawTable, column: int) -> bool:
    """Whether a column has few values for its length, none of them a fraction."""
    cells, values = table.sample(column), table.numbers(column)
    return 0 < cells.n_unique() <= max(1, len(cells) / 5) and (values is None or not (values % 1).any())


def names_sensors(table: RawTable, column: int) -> bool:
    """Whether a column tells sensors apart: it names sites or modalities, or keeps alternating."""
    if not is_code(table, column):
        return False
    cells = table.sample(column)
    spoken = [names.words(str(value)) for value in cells.unique()]
    familiar = any(
        names.modality_in(found) in INERTIAL or (names.site_in(found) and set(found) <= names.SITE_WORDS)
        for found in spoken
    )
    return familiar or 20 * len(cells.rle()) > len(cells) + 20


def codes_kinds(table: RawTable, column: int) -> bool:
    """Whether a column of numbers says by its name that they stand for kinds of sensor."""
    found = set(names.words(table.title(column)))
    return table.numbers(column) is not None and (found >= {"sensor", "type"} or "modality" in found)


def legend(table: RawTable, column: int) -> dict[str, str]:
    """What the banner says that a column's numbers mean: ``Gyroscope = 1``, or a row with a body site."""
    if table.numbers(column) is None:
        return {}
    kinds, sites = {}, {}
    for line in table.banner.splitlines():
        for part in re.split(r"[,;]", line):
            pair = re.fullmatch(r"\W*(?:(\d+) *[=:] *([^\d=:]+)|([^\d=:]+) *= *(\d+))\s*", part)
            if pair and names.modality_in(names.words(pair[2] or pair[3])) in INERTIAL:
                kinds[pair[1] or pair[4]] = (pair[2] or pair[3]).strip()
        cells = [cell.strip(" %#/") for cell in re.split(r"[,;=\t]", line)]
        codes = [cell for cell in cells if cell.isdecimal()]
        placed = [site for cell in cells if (site := names.site_in(names.words(cell)))]
        if len(codes) == len(placed) == 1:
            sites[codes[0]] = placed[0]
    plain = set(names.words(table.title(column))) <= {"sensor", "type"}
    found = kinds if codes_kinds(table, column) or (plain and len(kinds) > 1) else sites
    return found if len(found) > 1 else {}


def names_axes(table: RawTable, column: int) -> bool:
    """Whether the cells are channels' names, such as ``x`` or ``gyro_z``."""
    values = table.sample(column).unique() if is_code(table, column) else ()
    return 2 * sum(bool(names.signal_named(str(value)).axis) for value in values) > len(values)


def refuse_interleaved(table: RawTable, keys: Sequence[int], unused: Sequence[int]) -> None:
    """Refuse rows that share their time and other ``keys``, and that one ``unused`` column tells apart.

    They would pass for one signal with a coarse clock, at several times its true rate.
    """
    frame = table.first.frame.head(SAMPLE_ROWS)
    titles = [frame.columns[column] for column in keys]
    if not unused or frame.select(titles).to_struct().rle().len() > 0.7 * frame.height:
        return
    for column in unused:
        if frame.n_unique([*titles, frame.columns[column]]) > 0.98 * frame.height:
            roles = " or ".join(table.setting(role, column) for role in ("subject", "sensor", "recording"))
            raise HarnetError(
                f"{table.name} has several rows for each time, which column '{table.title(column)}' tells "
                f"apart. Give {roles}; or data.sensor=none if the rows are one signal."
            )
