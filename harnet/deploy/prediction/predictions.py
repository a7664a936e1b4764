"""The result of ``Model.predict``, with its files and figures."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from harnet.files import write_csv
from harnet.forks import uses_polars
from harnet.report.prediction.content import PredictionContent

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
            folder: Where they go. It is made if need be.

        Returns:
            The names of the files.
        """
        from harnet.report.prediction.page import FILES, write_page

        root = Path(folder).expanduser()
        written = self.write_tables(root)
        write_page(self.page(), root, [*written, FILES[0]])
        return [*written, *FILES]

    @uses_polars
    def write_tables(self, root: Path) -> list[str]:
        """Write the CSV files, and return their names."""
        again = (root / "predictions.csv").exists()
        for name, table in self.tables.items():
            if table is not None:
                write_csv(root / name, table.with_columns(simulated=True) if self.simulated else table)
            elif again:  # it would pass for a table of this prediction
                (root / name).unlink(missing_ok=True)
        return [name for name, table in self.tables.items() if table is not None]
