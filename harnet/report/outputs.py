"""Everything that is written for a finished run or sweep."""

from __future__ import annotations

from pathlib import Path

from harnet.report.pages.study import write_report
from harnet.report.tensorboard.finished import write_tensorboard
from harnet.study.results import Results


def write_outputs(results: Results, folder: Path, *, margin: float, board: bool = True) -> Path:
    """Write the tables, the report and, if ``board``, TensorBoard's files. Returns the report's path."""
    results.write_tables(folder)
    report = write_report(results, folder, margin=margin)
    if board:
        write_tensorboard(results, folder, margin=margin)
    return report
