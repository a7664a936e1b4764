"""Showing what was understood of the data, before anything is fitted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table

from harnet.data.dataset import UNLABELLED, Dataset, Notice, Recording
from harnet.data.quality.training_data import signal_notices
from harnet.data.windows import Windowing, Windows, run_edges
from harnet.errors import HarnetError
from harnet.files import write_csv, write_text
from harnet.report.signal_plots import plot_signals
from harnet.terminal import (
    MOST_NOTICES,
    NOTICES_FILE,
    notice_console,
    notices_text,
    print_few,
    result_console,
    text_table,
)
from harnet.text import duration, listing

MOST_SUBJECTS = 40
#: Fewer all-zero rows than this may be a coarse sensor at rest.
ZERO_RUN = 5


def inspect_data(
    dataset: Dataset,
    windowing: Windowing,
    folder: Path,
    console: Console | None = None,
    final: Path | None = None,
) -> None:
    """Print the columns, channels, subjects, classes and faults, and save plots and counts in ``folder``.

    ``final`` is where those files will be moved to.
    """
    console = console or result_console()
    notices = [
        *signal_notices(dataset),
        *dataset.notices,
        *_gaps(dataset),
        *_constant_channels(dataset),
        *_zero_rows(dataset),
    ]
    labelled = any((recording.labels != UNLABELLED).any() for recording in dataset.recordings)
    try:
        windows = windowing.cut(dataset, keep_unlabelled=not labelled)
        notices += windows.notices
    except HarnetError as error:
        windows = None
        notices.append(Notice(str(error)))
    if not labelled:
        notices.append(Notice("No sample has a label, which only 'harnet predict' can do without."))

    console.print(_overview(dataset, windows))
    if dataset.roles:
        columns = defaultdict(list)
        for column, role in dataset.roles.items():
            columns[role].append(column)
        rows = [(", ".join(names), role) for role, names in columns.items()]
        console.print(text_table("Columns", ("column", "taken for"), rows))
    console.print(_channels(dataset))
    _show_coverage(dataset, windows, folder, console)
    plot_signals(dataset, folder)
    print_few(notice_console(), notices, str((final or folder) / NOTICES_FILE), 2 * MOST_NOTICES)
    if len(notices) > MOST_NOTICES:
        write_text(folder / NOTICES_FILE, notices_text(notices))


def _overview(dataset: Dataset, windows: Windows | None) -> Table:
    rate, samples = dataset.rate, sum(len(recording.signal) for recording in dataset.recordings)
    files = len({(r.source, r.name, r.subject) for r in dataset.recordings})
    cut = "none"
    if windows is not None:
        cut = f"{len(windows):,} of {windows.length / rate:g} s ({windows.length:,} samples)"
        cut += f", one every {windows.step / rate:g} s"
    rows = [
        ("rate", f"{rate:g} Hz"),
        ("length", f"{duration(samples / rate)} ({samples:,} samples)"),
        ("recordings", f"{files:,} (unbroken stretches: {len(dataset.recordings):,})"),
        ("the first of them", dataset.recordings[0].name),
        ("channels", str(len(dataset.channels))),
        ("subjects", str(len(dataset.subjects) or "not known") + " (guessed)" * dataset.subjects_guessed),
        ("classes", str(len(dataset.classes) or "no labels")),
        ("windows", cut),
    ]
    return text_table(dataset.name, ("", ""), rows)


def _channels(dataset: Dataset) -> Table:
    signals = [recording.signal for recording in dataset.recordings]
    low = np.min([signal.min(axis=0) for signal in signals], axis=0)
    high = np.max([signal.max(axis=0) for signal in signals], axis=0)
    mean = sum(signal.sum(axis=0, dtype=np.float64) for signal in signals) / sum(map(len, signals))
    rows = [
        (c.name, c.unit, c.modality, c.axis, c.physical_unit or "?", *(f"{value:.4g}" for value in values))
        for c, *values in zip(dataset.channels, low, np.asarray(mean), high, strict=True)
    ]
    header = ("channel", "unit", "modality", "axis", "in", "min", "mean", "max")
    return text_table("Channels", header, rows, numbers=3)


def _show_coverage(dataset: Dataset, windows: Windows | None, folder: Path, console: Console) -> None:
    """Subjects by classes. The last row and column, which -1 indexes, are the unlabelled and the unknown."""
    import polars as pl

    classes, subjects = (*dataset.classes, "(no label)"), (*dataset.subjects, "(unknown)")
    columns: dict[str | None, int] = {name: index for index, name in enumerate(dataset.subjects)}
    samples = np.zeros((len(classes), len(subjects)), dtype=np.int64)
    counts = np.zeros_like(samples)
    for recording in dataset.recordings:
        edges = run_edges(recording.labels)
        np.add.at(
            samples[:, columns.get(recording.subject, -1)], recording.labels[edges[:-1]], np.diff(edges)
        )
    if windows is not None:
        np.add.at(counts, (windows.label, windows.subject), 1)
    row, column = np.nonzero(samples)
    listed = {
        "subject": [subjects[index] for index in column],
        "class": [classes[index] for index in row],
        "seconds": samples[row, column] / dataset.rate,
        "windows": counts[row, column],
    }
    write_csv(folder / "coverage.csv", pl.DataFrame(listed))

    title = "Samples by class and subject" if windows is None else "Windows by class and subject"
    shown = samples if windows is None else counts
    present, seen = np.unique(row), np.unique(column)
    named = [("all", shown.sum(axis=1)), *((subjects[i], shown[:, i]) for i in seen[:MOST_SUBJECTS])]
    widest = max(max(len(name) for name, _ in named), len(f"{named[0][1].max():,}")) + 2
    per_table = max(1, (console.width - min(max(len(classes[i]) for i in present), 32) - 4) // widest)
    for first in range(0, len(named), per_table):
        some = named[first : first + per_table]
        rows = [
            (classes[i], *(f"{values[i]:,}" if values[i] else "-" for _, values in some)) for i in present
        ]
        console.print(text_table(title, ("class", *(name for name, _ in some)), rows, numbers=len(some)))
    if len(seen) > MOST_SUBJECTS:
        console.print(f"coverage.csv also lists the other {len(seen) - MOST_SUBJECTS:,} subjects.")


def _gaps(dataset: Dataset) -> list[Notice]:
    gaps = []
    for before, after in pairwise(dataset.recordings):
        end = before.start + len(before.signal) / dataset.rate
        same = (before.source, before.name, before.subject) == (after.source, after.name, after.subject)
        if same and after.start - end > 0.5 / dataset.rate:
            gaps.append((after.start - end, before.name, end))
    if not gaps:
        return []
    seconds, name, end = max(gaps)
    message = (
        f"Gaps: {len(gaps):,}, {duration(sum(gap[0] for gap in gaps))} in all. "
        f"The longest, {duration(seconds)}, starts {end:g} s into '{name}'. No window spans one."
    )
    return [Notice(message, "info")]


def _constant_channels(dataset: Dataset) -> list[Notice]:
    """Channels that never change, in all the data or in all of one subject's, as a dead sensor's do."""
    by_subject = defaultdict(list)
    for recording in dataset.recordings:
        by_subject[recording.subject].append(recording)

    def constant(recordings: Sequence[Recording]) -> np.ndarray:
        return np.all([(r.signal == recordings[0].signal[0]).all(axis=0) for r in recordings], axis=0)

    def names(mask: np.ndarray) -> str:
        return listing(dataset.channels[index].name for index in np.flatnonzero(mask))

    always = constant(dataset.recordings)
    notices = [Notice(f"Constant channels: {names(always)}.")] if always.any() else []
    own = {subject: constant(recordings) & ~always for subject, recordings in by_subject.items()}
    partly = [f"{subject or '(unknown)'} ({names(mask)})" for subject, mask in own.items() if mask.any()]
    return (
        [*notices, Notice(f"Channels that are constant for a subject: {listing(partly)}.")]
        if partly
        else notices
    )


def _zero_rows(dataset: Dataset) -> list[Notice]:
    """Stretches in which every channel is exactly zero: padding or a dropout, but not a reading."""
    places, lengths, labels = [], [], set()
    for recording in dataset.recordings:
        zero = np.count_nonzero(recording.signal, axis=1) == 0
        edges = run_edges(zero)
        runs = zero[edges[:-1]] & (np.diff(edges) >= ZERO_RUN)
        if runs.any():
            firsts = edges[:-1][runs]
            places.append(f"{recording.start + firsts[0] / dataset.rate:g} s into '{recording.name}'")
            lengths += np.diff(edges)[runs].tolist()
            labels |= set(recording.labels[firsts].tolist())
    if not lengths:
        return []
    classes = listing(dataset.classes[label] for label in sorted(labels - {UNLABELLED}))
    message = (
        f"Zero padding or dropouts: every channel is 0 in {len(lengths):,} stretches, "
        f"{sum(lengths):,} samples in all, first {places[0]}."
        + (f" They fall in: {classes}." if classes else "")
    )
    return [Notice(message)]
