"""From labelled windows to smoothed labels, bouts, totals and their files."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from harnet.data.dataset import Notice
from harnet.data.windows import Windows, run_edges
from harnet.errors import check_number
from harnet.files import write_csv
from harnet.report.signal_plots import draw_bouts, saved_figure, short

PLOTTED_RECORDINGS = 8
TIME_DECIMALS = 6


def reach(smooth: int) -> tuple[int, int]:
    """How many windows before a window, and how many after it, take part in its vote."""
    check_number("smooth", smooth, at_least=1, at_most=10**6, whole=True)
    return smooth // 2, (smooth - 1) // 2


def vote(
    label: np.ndarray, shares: np.ndarray, stretch: np.ndarray, smooth: int
) -> tuple[np.ndarray, np.ndarray]:
    """The commonest label among each window's neighbours, and its mean share among them.

    A vote stays within one ``stretch``. In a tie a window keeps its own label, if that is among the tied.

    Args:
        label: ``[window]``, a column of ``shares[window, label]``.
    """
    before, after = reach(smooth)
    rows, edges = np.arange(len(label)), run_edges(stretch)
    first = np.maximum(rows - before, np.repeat(edges[:-1], np.diff(edges)))
    end = np.minimum(rows + after + 1, np.repeat(edges[1:], np.diff(edges)))

    def total(values: np.ndarray) -> np.ndarray:
        running = np.concatenate([[0], np.cumsum(values, dtype=np.float64)])
        return running[end] - running[first]

    winner, most, confidence = label.copy(), np.zeros(len(label)), np.zeros(len(label))
    for candidate in np.unique(label):
        votes = total(label == candidate) + 0.5 * (label == candidate)
        wins = votes > most
        winner[wins], most[wins] = candidate, votes[wins]
        confidence[wins] = (total(shares[:, candidate]) / (end - first))[wins]
    return winner, confidence.clip(0, 1)


def label_table(
    start: np.ndarray, seconds: float, names: tuple[str, ...], label: np.ndarray, confidence: np.ndarray
) -> pl.DataFrame:
    """``start``, ``end``, ``label`` and ``confidence`` of windows that last ``seconds``."""
    return pl.DataFrame(
        {
            "start": start.round(TIME_DECIMALS),
            "end": (start + seconds).round(TIME_DECIMALS),
            "label": pl.Series(names, dtype=pl.String).gather(label),
            "confidence": confidence.round(6),
        }
    )


@dataclass(frozen=True, eq=False)
class Predictions:
    """What a model made of some recordings. Times are seconds from the start of a recording.

    Args:
        windows: ``start``, ``end``, ``label``, ``confidence`` and ``recording`` of each window; also
            ``subject`` and ``true_label`` if the data has them.
        bouts: The same for each run of one label, with its ``seconds``. Bouts never overlap.
        totals: Each label's ``seconds``, its ``share`` of the time and its number of ``bouts``.
        simulated: Whether the model or the recordings come from simulated data.
    """

    windows: pl.DataFrame
    bouts: pl.DataFrame
    totals: pl.DataFrame
    notices: tuple[Notice, ...]
    simulated: bool

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write predictions.csv, bouts.csv, totals.csv and timeline.png."""
        root = Path(folder).expanduser()
        for name, table in (("predictions", self.windows), ("bouts", self.bouts), ("totals", self.totals)):
            write_csv(root / f"{name}.csv", table.with_columns(simulated=True) if self.simulated else table)
        self._plot(root / "timeline.png")

    def _plot(self, path: Path) -> None:
        names = self.totals["label"].to_list()
        groups = self.bouts.partition_by(
            [c for c in ("recording", "subject") if c in self.bouts.columns], maintain_order=True
        )
        shown = groups[:PLOTTED_RECORDINGS]
        title = "Predicted activities" + " (simulated data)" * self.simulated
        if len(shown) < len(groups):
            title += f": the first {len(shown)} of {len(groups):,} recordings"
        heights = [0.3 + 0.22 * min(bouts["label"].n_unique(), 40) for bouts in shown]
        with saved_figure(path, title, 11, 0.6 + sum(heights) + 0.5 * len(shown)) as figure:
            grid = figure.subplots(len(shown), height_ratios=heights, squeeze=False)[:, 0]
            for axes, bouts in zip(grid, shown, strict=True):
                label = bouts["label"].replace_strict(names, range(len(names))).to_numpy()
                draw_bouts(axes, names, label, bouts["start"].to_numpy(), bouts["end"].to_numpy())
                first = bouts.row(0, named=True)
                whose = f", subject {first['subject']}" if first.get("subject") else ""
                axes.set_title(short(first["recording"] + whose, 100), loc="left")
            grid[-1].set_xlabel("seconds")


def describe_windows(
    windows: Windows, names: tuple[str, ...], label: np.ndarray, confidence: np.ndarray
) -> pl.DataFrame:
    """One row a window, with where it comes from."""
    data = windows.dataset

    def pick(values: list[str | None], index: np.ndarray) -> pl.Series:
        return pl.Series(values, dtype=pl.String).gather(index % len(values))

    start = np.array([r.start for r in data.recordings])[windows.recording] + windows.start / data.rate
    columns = {"recording": pick([r.name for r in data.recordings], windows.recording)}
    if data.subjects:
        columns["subject"] = pick([*data.subjects, None], windows.subject)
    if (windows.label >= 0).any():
        columns["true_label"] = pick([*data.classes, None], windows.label)
    return label_table(start, windows.length / data.rate, names, label, confidence).with_columns(**columns)


def merge_bouts(table: pl.DataFrame, stretch: np.ndarray, trailing: bool) -> pl.DataFrame:
    """Runs of one label within each ``stretch`` of windows.

    Two bouts meet midway between the centres of their windows, or, if a label describes the end of its
    window (``trailing``), where the earlier one's last window ends.
    """
    earlier_end = pl.col("end").shift().over("stretch")
    meeting = earlier_end if trailing else (earlier_end + pl.col("start")) / 2
    origin = [name for name in ("recording", "subject") if name in table.columns]
    return (
        table.with_columns(stretch=stretch)
        .with_columns(start=meeting.fill_null(pl.col("start")).round(TIME_DECIMALS))
        .with_columns(
            end=pl.col("start").shift(-1).over("stretch").fill_null(pl.col("end")),
            bout=pl.struct("stretch", "label").rle_id(),
        )
        .group_by("bout", maintain_order=True)
        .agg(
            pl.col("start").first(),
            pl.col("end").last(),
            pl.col("label").first(),
            pl.col("confidence").mean().round(6),
            pl.col(*origin).first(),
        )
        .drop("bout")
        .with_columns(seconds=(pl.col("end") - pl.col("start")).round(TIME_DECIMALS))
    )


def total_times(bouts: pl.DataFrame) -> pl.DataFrame:
    """The time spent in each activity, longest first."""
    return (
        bouts.group_by("label")
        .agg(pl.col("seconds").sum().round(TIME_DECIMALS), bouts=pl.len())
        .select("label", "seconds", (pl.col("seconds") / pl.col("seconds").sum()).alias("share"), "bouts")
        .sort("seconds", "label", descending=[True, False])
    )
