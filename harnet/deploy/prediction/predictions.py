"""The result of ``Model.predict``, with its files and figures."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from harnet.data.dataset import Notice
from harnet.deploy.pipeline import warn_of
from harnet.files import write_csv, write_text
from harnet.forks import uses_polars
from harnet.outputs import claimed
from harnet.report.prediction.content import PREDICTION_FILES, PredictionContent
from harnet.terminal import MOST_NOTICES, NOTICES_FILE, notices_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from harnet.report.prediction.page import PredictionPage


class Predictions(PredictionContent):
    """What a model made of some recordings. ``PredictionContent`` describes the fields."""

    def __repr__(self) -> str:
        return (
            f"Predictions({len(self.windows):,} windows, {len(self.bouts):,} bouts, {len(self.notices)} "
            "notices)"
        )

    @property
    def tables(self) -> dict[str, pl.DataFrame | None]:
        """By the name of each one's file."""
        names = ("bouts", "totals", "daily_totals", "subject_totals", "events", "scores", "confusion")
        return {"predictions.csv": self.windows} | {f"{name}.csv": getattr(self, name) for name in names}

    @uses_polars
    def page(self) -> PredictionPage:
        """The page's tables and charts, not yet drawn."""
        from harnet.report.prediction.page import page_of

        return page_of(self)

    def figures(self) -> dict[str, Figure]:
        """Draw the page's figures.

        Returns:
            New Matplotlib figures: ``timeline``, ``confusion`` if the data has labels, and ``signals: NAME``
            for each of the first recordings.
        """
        return {name: chart.figure() for name, chart in self.page().charts.items()}

    def save(self, folder: str | os.PathLike[str]) -> list[str]:
        """Write the tables as CSV files, timeline.png and report.html.

        Args:
            folder: Where they go. It is made if need be. No file that harnet did not write there is replaced.

        Returns:
            The names of the files.
        """
        from harnet.report.prediction.page import FILES, write_page

        with claimed(Path(folder).expanduser(), "predict", PREDICTION_FILES) as outputs:
            written = self.write_tables(outputs.staging)
            write_page(self.page(), outputs.staging, [*written, FILES[0]])
            published = outputs.publish()
        warn_of(map(Notice, outputs.remarks))
        return sorted(published, key=lambda name: (name in FILES, [*written, *FILES, name].index(name)))

    @uses_polars
    def write_tables(self, root: Path) -> list[str]:
        """Write the CSV files, the drafts and the notices, and return the names of the first."""
        tables = {name: table for name, table in self.tables.items() if table is not None}
        for name, table in tables.items():
            write_csv(root / name, table.with_columns(simulated=True) if self.simulated else table)
        notices = {NOTICES_FILE: notices_text(self.notices)} if len(self.notices) > MOST_NOTICES else {}
        for name, text in (self.drafts | notices).items():
            write_text(root / name, text)
        return list(tables)
