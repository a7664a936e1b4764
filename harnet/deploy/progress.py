"""Showing how much of a long recording is done."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from harnet.terminal import notice_console, print_line

#: Between the lines in a log file.
LOG_SECONDS = 10


@contextmanager
def share_bar(title: str, shown: bool) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal or in a notebook, or else a line now and then. Work of one part shows none."""
    from rich.progress import Progress

    console, logged = notice_console(quiet=not shown), -float("inf")
    bars: list[Progress] = []

    def update(done: float) -> None:
        nonlocal logged
        if console.is_terminal or console.is_jupyter:
            if not bars and done < 1:
                bars.append(
                    stack.enter_context(Progress(console=console, transient=True, redirect_stdout=False))
                )
                bars[0].add_task(title, total=1)
            for bar in bars:
                bar.update(bar.task_ids[0], completed=done)
        elif done < 1 and time.monotonic() - logged >= LOG_SECONDS:
            logged = time.monotonic()
            print_line(console, f"{title}: {done:.0%}")

    with ExitStack() as stack:
        yield update
