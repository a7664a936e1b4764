"""List stretches of recordings with their file, time and signal: misses, false alarms, suspect labels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from harnet.report.figures.chart import Chart
from harnet.report.figures.style import ACCENT, label, panels
from harnet.report.scores.comparisons import Comparison
from harnet.report.sections.score_blocks import Block
from harnet.report.tables.table import MOST_ROWS, Table
from harnet.report.wording import ABSENT, readable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 6


def stretch_blocks(
    comparison: Comparison, table: pl.DataFrame, name: str, title: str, note: str
) -> list[Block]:
    """A table of the stretches, and the signals of the first."""
    if table.is_empty():
        return []
    listed, drawn = (
        table.drop("signal").head(MOST_ROWS),
        table.drop_nulls("signal").head(MOST_PANELS).rows(named=True),
    )

    def draw(figure: Figure) -> None:
        for axes, row in zip(panels(figure, len(drawn), 3, 1.35), drawn, strict=True):
            time, *signal = row["signal"]
            axes.plot(time, np.transpose(signal), linewidth=0.6)
            axes.axvspan(row["start"], row["end"], color=ACCENT, alpha=0.12, linewidth=0)
            said = row["label"] + (f" → {row['suggested_label']}" if "suggested_label" in row else "")
            axes.set_title(f"{label(row['recording'], 32)}\n{label(said, 32)}", size=7)
            axes.locator_params(nbins=3)
            axes.set_xmargin(0)
        figure.supxlabel("Time in the recording (s)")
        figure.supylabel("Signal")

    rows = [
        [ABSENT if v is None else f"{v:,.2f}" if isinstance(v, float) else v for v in row]
        for row in listed.rows()
    ]
    header = [readable(column) + " (s)" * (column in ("start", "end")) for column in listed.columns]
    note = " ".join(
        filter(None, [note, f"The first {len(rows)} of {len(table):,}." * (len(table) > len(rows))])
    )
    about = "The first of the table, shaded, in an accelerometer's axes where there is one."
    return [
        Table(
            name,
            f"{title} ({len(table):,})",
            comparison.title,
            header,
            rows,
            note,
            labels=2,
            folded=len(rows) > 12,
        ),
        Chart(name, f"{title}: signals", comparison.title, about, draw),
    ]
