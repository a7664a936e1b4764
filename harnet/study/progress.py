"""Showing how far a run is, and how long it still needs."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

LOG_EVERY_SECONDS = 30


@contextmanager
def progress_bar(console: Console) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal or in a notebook, and a line now and then in a log file."""
    live = console.is_terminal or console.is_jupyter
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        "cells",
        TimeElapsedColumn(),
        TextColumn("{task.description}"),
    )
    started = logged = time.monotonic()
    found: int | None = None
    with Progress(*columns, console=console, disable=not live, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)

        def update(done: int, total: int) -> None:
            nonlocal found, logged
            now = time.monotonic()
            if found is None:
                found = done
                if done:
                    console.print(f"{done:,} of {total:,} cells were already done.", highlight=False)
            left = "-:--:--"
            if done > found:
                left = str(timedelta(seconds=round((now - started) * (total - done) / (done - found))))
            bar.update(task, completed=done, total=total, description=f"{left} remaining")
            if not live and done > found and (now - logged >= LOG_EVERY_SECONDS or done == total):
                logged, elapsed = now, timedelta(seconds=round(now - started))
                console.print(f"{done:,}/{total:,} cells in {elapsed}, {left} remaining", highlight=False)

        yield update
