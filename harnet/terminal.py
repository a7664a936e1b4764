"""The two consoles, and printing users' text to them so that it stays text: no markup or control characters.

Results go to stdout. Progress and notices go to stderr, so that a pipe or a file gets the results alone.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import IO, Any, Protocol, cast

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from harnet.text import encodable, printable

MOST_ROWS, MOST_NOTICES = 150, 5
NOTICES_FILE = "notices.txt"
#: Between the lines of progress in a log file.
LOG_SECONDS = 15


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
        with self._reader_may_leave():
            self.stream.write(encodable(text, getattr(self.stream, "encoding", None) or "utf-8"))
        return len(text)

    def flush(self) -> None:
        with self._reader_may_leave():
            self.stream.flush()

    @contextmanager
    def _reader_may_leave(self) -> Iterator[None]:
        """After ``| head`` has had enough, the work goes on and its files are written."""
        try:
            yield
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.stream.fileno())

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


@contextmanager
def progress_bar(title: str, unit: str = "", shown: bool = True) -> Iterator[Callable[[float, float], None]]:
    """Show progress on stderr: a bar on a terminal or in a notebook, and a line now and then in a log file.

    Work that is complete at its first update shows nothing.

    Args:
        title: What is being done, such as ``Labelling``.
        unit: What is counted, such as ``cells``. Without it, progress is a percentage.
        shown: ``False`` shows nothing.

    Yields:
        The function to call with the amount done and the total. The time left is estimated from the
        progress since its first call, so resumed work should report what is already done.
    """
    from rich.progress import BarColumn, Progress, TextColumn

    console = notice_console(quiet=not shown)
    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("")
    started = logged = time.monotonic()
    first: float | None = None

    def update(done: float, total: float) -> None:
        nonlocal first, logged
        now, first = time.monotonic(), done if first is None else first
        amount = f"{done:,.0f}/{total:,.0f} {unit}" if unit else f"{done / (total or 1):.0%}"
        text = f"{printable(title)}: {amount} in {timedelta(seconds=round(now - started))}"
        if first < done < total:
            text += f", {timedelta(seconds=round((now - started) * (total - done) / (done - first)))} left"
        if shown and (console.is_terminal or console.is_jupyter):
            bar.update(task, completed=done, total=total, description=text)
            if done < total and not bar.live.is_started:
                stack.enter_context(bar)
        elif now - logged >= LOG_SECONDS or (unit and first < done == total):
            logged = now
            print_line(console, text)

    with ExitStack() as stack:
        yield update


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


def print_few(console: Console, notices: Iterable[Printable], where: str, most: int = MOST_NOTICES) -> None:
    """Of many notices, print those that may change the result, and say ``where`` all are.

    Counts of damage, which start with a number, were mended, and so come after other warnings.
    """
    every = list(notices)
    warnings = sorted(
        (own for own in every if own.level == "warning"), key=lambda own: own.message[:1].isdigit()
    )
    shown = [*warnings, *(own for own in every if own.level != "warning")]
    shown = shown if len(shown) <= most + 1 else shown[:most]
    print_notices(console, shown)
    if left := len(every) - len(shown):
        among = f" ({len(warnings) - len(shown)} of them warnings)" * (len(warnings) > len(shown))
        print_line(console, f"{left} more notices{among} are in {where}.", "dim")


def notices_text(notices: Iterable[Printable]) -> str:
    """The content of notices.txt."""
    return "".join(
        f"{'Warning' if n.level == 'warning' else 'Note'}: {printable(n.message)}\n" for n in notices
    )
