"""Number the classes among the recordings' labels, and warn of suspicious labels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harnet.data.dataset import UNLABELLED, Recording
from harnet.data.table.files.sources import natural_order
from harnet.data.table.findings import Findings, some
from harnet.data.table.options import TableOptions
from harnet.data.table.schema.codebook import BLANK, Codebook

PATTERNS = {"file": "{label}{number}", "folder": "{label}{number}/*"}


def number_classes(
    recordings: list[Recording], book: Codebook, options: TableOptions, findings: Findings
) -> tuple[tuple[str, ...], list[Recording]]:
    """Number the classes that occur: in the order of ``data.label_names``, then by name."""
    default = BLANK if options.default_label is None else book.code(options.default_label)
    counts = np.zeros(len(book.spellings) + 1, np.int64)
    changes = 0
    for recording in recordings:
        counts += np.bincount(recording.labels + 1, minlength=len(counts))
        changes += int(np.count_nonzero(recording.labels[1:] != recording.labels[:-1]))
    if default != BLANK:
        counts[default + 1] += counts[0]
    listed = [book.code(old, 0) for old in options.label_names or ()]
    used = sorted(np.flatnonzero(counts[1:]).tolist(), key=lambda code: natural_order(book.name(code)))
    used.sort(key=lambda code: listed.index(code) if code in listed else len(listed))
    numbers = np.full(len(book.spellings) + 1, UNLABELLED, np.int32)
    numbers[used] = np.arange(len(used))
    numbers[BLANK] = numbers[default]
    if used and counts[0] and default == BLANK:
        findings.note(f"{counts[0]:,} of {counts.sum():,} samples have no label.")
    if default == BLANK and counts[0] > 10 * counts[1:].sum() > 0 and changes >= counts[1:].sum():
        findings.warn(
            "Only single rows have a label. If each marks the start of an activity, repeat it on every "
            "row, or give the starts and ends in a data.label_table."
        )
    elif counts.sum() > 200 and (lone := [book.name(code) for code in used if counts[code + 1] == 1]):
        findings.warn(f"Only one sample is labelled {some(lone)}. Is that a slip, or a cut-off row?")
    if counts.sum() > 50 and changes > 0.3 * counts.sum():
        findings.warn("The label changes every few samples. Are the rows shuffled, or is data.label wrong?")
    classes = tuple(book.name(code) for code in used)
    return classes, [replace(recording, labels=numbers[recording.labels]) for recording in recordings]


def warn_of_numbered_labels(
    classes: Sequence[str], origin: str, pattern: str | None, findings: Findings
) -> None:
    """``walk_1`` and ``walk_7`` are usually trials of one activity. ``origin`` is the labels' source."""
    stems = {name: re.sub(r"(?<=[^\W\d_])[ _.-]*\d+$", "", name) for name in classes}
    merged = list(dict.fromkeys(stem.casefold() for stem in stems.values()))
    if not 1 < len(merged) < len(classes):  # With one stem, as in a01 to a19, the numbers are the classes.
        return
    if origin in PATTERNS and pattern is None:
        remedy = f"replace data.label={origin} with \"data.pattern='{PATTERNS[origin]}'\""
    elif pattern and "{label}" in pattern:
        remedy = f"give \"data.pattern='{pattern.replace('{label}', '{label}{number}')}'\""
    else:
        example = next(name for name in classes if stems[name] != name)
        remedy = f"merge them with data.label_names, as in 'data.label_names={{{example}:{stems[example]}}}'"
    numbered = some(name for name in classes if stems[name] != name)
    findings.note(
        f"Some labels differ only by a number at their end ({numbered}), "
        f"which makes {len(classes)} classes of {len(merged)}. If the numbers count trials, {remedy}.",
        level="warning" if origin or "label" in (pattern or "") else "info",
    )
