"""Writing files so that a kill or a full disk never leaves half of one."""

from __future__ import annotations

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

FORMULA_START = r"^('*[=+\-@\t\r])"
PLAIN_NUMBER = r"^[+-]?\d+(\.\d+)?$"


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces ``target`` once the block has ended well."""
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(target: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(target) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def unquoted(cell: str) -> str:
    """A cell without the apostrophe that ``write_csv`` gave it."""
    return cell[1:] if cell.startswith("'") and re.match(FORMULA_START, cell) else cell


def write_csv(target: Path, table: pl.DataFrame, for_excel: bool = False) -> None:
    """Write a table atomically. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    import polars as pl

    def as_text(text: pl.Expr) -> pl.Expr:
        quoted = text.str.replace(FORMULA_START, "'${1}")
        return pl.when(text.str.contains(PLAIN_NUMBER)).then(text).otherwise(quoted)

    names = pl.DataFrame({"name": table.columns}).select(as_text(pl.col("name"))).to_series()
    texts = [name for name, dtype in table.schema.items() if dtype == pl.String]
    safe = table.with_columns(as_text(pl.nth(table.columns.index(name))) for name in texts)
    safe.columns = names.to_list()
    write_text(target, "\ufeff" * for_excel + safe.write_csv())
