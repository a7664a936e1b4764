"""The two consoles, and printing users' text to them so that it stays text: no markup or control characters.

Results go to stdout. Progress and notices go to stderr, so that a pipe or a file gets the results alone.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, Protocol, cast

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from harnet.text import encodable, printable

MOST_ROWS = 150


class Printable(Protocol):
    @property
    def message(self) -> str: ...
    @property
    def level(self) -> str: ...


class _LenientStream:
    """A stream that spells out what its encoding lacks, where the stream itself would raise."""

    def __init__(self, stream: IO[str]) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        return self.stream.write(encodable(text, getattr(self.stream, "encoding", None) or "utf-8"))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


class _LenientConsole(Console):
    @property
    def file(self) -> IO[str]:
        return cast(IO[str], _LenientStream(super().file))

    @file.setter
    def file(self, stream: IO[str]) -> None:
        self._file = stream


def result_console() -> Console:
    """stdout: tables, answers, and where the outputs are."""
    return _LenientConsole(highlight=False, markup=False, emoji=False)


def notice_console(quiet: bool = False) -> Console:
    """stderr: progress and notices."""
    return _LenientConsole(stderr=True, quiet=quiet, highlight=False, markup=False, emoji=False)


@contextmanager
def working(text: str) -> Iterator[None]:
    """Show a spinner on stderr while the block runs, if someone is watching."""
    console = notice_console()
    with console.status(Text(printable(text)), spinner="line" if console.options.ascii_only else "dots"):
        yield


def print_line(console: Console, text: str, style: str = "") -> None:
    """Print without breaking the line, so that a path in it can be copied."""
    console.print(Text(printable(text), style), soft_wrap=True)


def print_notices(console: Console, notices: Iterable[Printable]) -> None:
    for notice in notices:
        word, style = ("Warning", "yellow") if notice.level == "warning" else ("Note", "dim")
        print_line(console, f"{word}: {notice.message}", style)


def text_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], numbers: int = 0) -> Table:
    """A table whose last ``numbers`` columns are set to the right."""
    table = Table(
        title=Text(printable(title), "bold"),
        title_justify="left",
        caption=f"and {len(rows) - MOST_ROWS:,} more" if len(rows) > MOST_ROWS else None,
        box=box.SIMPLE_HEAD,
        show_header=any(header),
        collapse_padding=True,
        min_width=min(len(title), 60),
    )
    for index, name in enumerate(header):
        is_number = index >= len(header) - numbers
        table.add_column(Text(printable(name)), justify="right" if is_number else "left", overflow="fold")
    for row in rows[:MOST_ROWS]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table
