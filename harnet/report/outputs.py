"""Everything that is written for a finished run or sweep."""

from __future__ import annotations

from pathlib import Path

from harnet.report.blocks.chart import Chart
from harnet.report.blocks.html import template
from harnet.report.page import TEMPLATE, write_report
from harnet.report.tensorboard.finished import write_tensorboard
from harnet.study.results import Results


def warm_up() -> None:
    """Load the libraries, fonts and templates, for a process that can do so before there are results."""
    for name in (TEMPLATE, "base.html", "blocks.html", "report.css"):
        template(name)
    chart = Chart("", "harnet", "harnet", "", lambda drawing: None)
    _ = chart.pdf, chart.png


def write_outputs(results: Results, folder: Path, *, margin: float, board: bool = True) -> Path:
    """Write the tables, the report and, if ``board``, TensorBoard's files. Returns the report's path."""
    results.write_tables(folder)
    report = write_report(results, folder, margin=margin)
    if board:
        write_tensorboard(results, folder, margin=margin)
    return report
