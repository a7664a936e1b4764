"""Add bouts up to the time spent in each activity, overall and by day."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from harnet.data.wall_clock import DAY, WallClock
from harnet.forks import uses_polars
from harnet.timeline.bouts import TIME_DECIMALS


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
def subject_totals(bouts: pl.DataFrame, clocks: Sequence[WallClock | None], unworn: str) -> pl.DataFrame:
    """Each subject's minutes, bouts and median bout of each activity, beside the minutes worn.

    Where there are dates, each has its own rows. A recording without a subject stands for one.

    Args:
        bouts: Their column ``clock`` indexes ``clocks``.
        unworn: The label of non-wear.
    """
    who = pl.coalesce("subject", "recording") if "subject" in bouts.columns else pl.col("recording")
    bouts, keys = bouts.with_columns(subject=who), ["subject", *["date"] * any(clocks)]
    if any(clocks):
        bouts = _split_at_midnight(bouts, clocks)
    worn = pl.col("minutes").filter(pl.col("label") != unworn).sum().over(keys)
    return (
        bouts.group_by(*keys, "label")
        .agg(
            minutes=pl.col("seconds").sum() / 60,
            bouts=pl.len(),
            median_bout_seconds=pl.col("seconds").median(),
        )
        .with_columns(worn_minutes=worn)
        .with_columns(pl.col(pl.Float64).round(TIME_DECIMALS))
        .sort(*keys, "minutes", "label", descending=[*[False] * len(keys), True, False])
    )


def _split_at_midnight(bouts: pl.DataFrame, clocks: Sequence[WallClock | None]) -> pl.DataFrame:
    pieces = []
    for own in bouts.partition_by("clock", maintain_order=True):
        clock = clocks[own["clock"][0]]
        index, start, end, day = by_day(own["start"].to_numpy(), own["end"].to_numpy(), clock)
        date = pl.Series(day) if clock else pl.lit(None, pl.Date)
        pieces.append(own[index].with_columns(seconds=end - start, day=day.astype(np.int64), date=date))
    return pl.concat(pieces)


@uses_polars
def daily_totals(bouts: pl.DataFrame, clocks: Sequence[WallClock | None]) -> pl.DataFrame | None:
    """From bouts whose column ``clock`` indexes ``clocks``. One that spans midnight counts on both days."""
    if not any(clocks) and not (bouts["end"] > DAY).any():
        return None
    origin = [name for name in ("recording", "subject") if name in bouts.columns]
    days = _split_at_midnight(bouts, clocks).with_columns(
        day=pl.col("day") - pl.col("day").min().over(origin) + 1
    )
    return total_times(days, *origin, "day", "date")


def by_day(start: np.ndarray, end: np.ndarray, clock: WallClock | None) -> tuple[np.ndarray, ...]:
    """Stretches cut at each local midnight: each piece's stretch (as an index), start, end and day.

    Days are ``datetime64[D]``. Without a clock they last 24 hours, and the first is 1970-01-01.
    """
    clock = clock or WallClock(0.0)
    first, last = (clock.local(t).astype("datetime64[D]") for t in (start, np.maximum(end - 1e-3, start)))
    counts = np.maximum((last - first).astype(np.int64), 0) + 1
    index = np.repeat(np.arange(len(start)), counts)
    day = first[index] + (np.arange(len(index)) - np.repeat(counts.cumsum() - counts, counts))

    def midnight(days: np.ndarray) -> np.ndarray:
        """Of its times by the offsets before and after, the earlier at which the date has come."""
        naive = days.astype(np.int64) * DAY - clock.origin
        times = np.sort([naive - clock.offset(naive + shift) for shift in (-DAY, DAY)], axis=0)
        early, late = np.asarray(times[0]), np.asarray(times[1])
        return np.where(clock.local(early).astype("datetime64[D]") >= days, early, late)

    return index, np.maximum(start[index], midnight(day)), np.minimum(end[index], midnight(day + 1)), day
