"""What a model made of some recordings: windows, bouts, totals and their files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from harnet.data.wall_clock import WallClock
from harnet.forks import uses_polars
from harnet.report.prediction.timelines import DAY, by_day

TIME_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Answers:
    """Each is ``[window]``. ``probability`` is NaN for ``unknown``, and ``None`` without a calibration."""

    label: np.ndarray
    confidence: np.ndarray
    probability: np.ndarray | None

    def __getitem__(self, rows: slice) -> Answers:
        probability = None if self.probability is None else self.probability[rows]
        return Answers(self.label[rows], self.confidence[rows], probability)


def label_table(
    start: np.ndarray, seconds: float | np.ndarray, names: Sequence[str], answers: Answers, **more: pl.Series
) -> pl.DataFrame:
    """``start``, ``end``, ``label`` and ``confidence`` of windows that last ``seconds``, then the rest."""
    if answers.probability is not None:
        more["probability"] = pl.Series(answers.probability.round(6), nan_to_null=True)
    return pl.DataFrame(
        {
            "start": start.round(TIME_DECIMALS),
            "end": (start + seconds).round(TIME_DECIMALS),
            "label": pl.Series(names, dtype=pl.String).gather(answers.label),
            "confidence": answers.confidence.round(6),
            **more,
        }
    )


@uses_polars
def merge_bouts(table: pl.DataFrame, stretch: np.ndarray, trailing: bool) -> pl.DataFrame:
    """Runs of one label within each ``stretch`` of windows.

    Two bouts meet midway between the centres of their windows, or, if a label describes the end of its
    window (``trailing``), where the earlier one's last window ends.
    """
    joined = pl.col("stretch") == pl.col("stretch").shift()
    meeting = pl.col("end").shift() if trailing else (pl.col("end").shift() + pl.col("start")) / 2
    origin = [name for name in ("recording", "subject", "clock") if name in table.columns]
    means = [pl.col("probability").mean().round(6)] * ("probability" in table.columns)
    return (
        table.with_columns(stretch=stretch)
        .with_columns(start=pl.when(joined).then(meeting).otherwise("start").round(TIME_DECIMALS))
        .with_columns(
            end=pl.when(joined.shift(-1)).then(pl.col("start").shift(-1)).otherwise("end"),
            bout=(~joined | (pl.col("label") != pl.col("label").shift())).fill_null(True).cum_sum(),
        )
        .group_by("bout", maintain_order=True)
        .agg(
            pl.col("start").first(),
            pl.col("end").last(),
            pl.col("label").first(),
            pl.col("confidence").mean().round(6),
            pl.col(*origin).first(),
            (pl.col("end").last() - pl.col("start").first()).round(TIME_DECIMALS).alias("seconds"),
            *means,
        )
        .drop("bout")
    )


@uses_polars
def total_times(bouts: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """The time spent in each activity, longest first, within each group that ``keys`` make."""
    group = pl.col("index").min().over(keys) if keys else pl.lit(0)
    return (
        bouts.with_row_index()
        .with_columns(group=group)
        .group_by("group", *keys, "label")
        .agg(pl.col("seconds").sum().round(TIME_DECIMALS), bouts=pl.len())
        .with_columns(share=pl.col("seconds") / pl.col("seconds").sum().over("group"))
        .sort("group", "seconds", "label", descending=[False, True, False])
        .select(*keys, "label", "seconds", "share", "bouts")
    )


@uses_polars
def daily_totals(bouts: pl.DataFrame, clocks: Sequence[WallClock | None]) -> pl.DataFrame | None:
    """From bouts whose column ``clock`` indexes ``clocks``. One that spans midnight counts on both days."""
    if not any(clocks) and not (bouts["end"] > DAY).any():
        return None
    origin, pieces = [name for name in ("recording", "subject") if name in bouts.columns], []
    for own in bouts.partition_by("clock", maintain_order=True):
        clock = clocks[own["clock"][0]]
        index, start, end, day = by_day(own["start"].to_numpy(), own["end"].to_numpy(), clock)
        date = pl.Series(day) if clock else pl.lit(None, pl.Date)
        pieces.append(own[index].with_columns(seconds=end - start, day=day.astype(np.int64), date=date))
    days = pl.concat(pieces).with_columns(day=pl.col("day") - pl.col("day").min().over(origin) + 1)
    return total_times(days, *origin, "day", "date")


@uses_polars
def with_start_times(table: pl.DataFrame, clocks: Sequence[WallClock | None]) -> pl.DataFrame:
    """With ``start_time`` in place of the column ``clock``, or with neither if no recording has a clock."""
    if not any(clocks):
        return table.drop("clock")
    times, start = pl.Series([None], dtype=pl.String).new_from_index(0, len(table)), table["start"].to_numpy()
    for number, rows in table.with_row_index().group_by("clock").agg("index").rows():
        if clock := clocks[number]:
            times.scatter(rows, pl.Series(clock.text(start[rows]).tolist()))
    return table.drop("clock").with_columns(start_time=times)
