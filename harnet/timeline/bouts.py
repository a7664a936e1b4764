"""Tabulate labelled windows, and merge them into bouts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from harnet.data.wall_clock import WallClock
from harnet.forks import uses_polars
from harnet.timeline.decoding import WindowLabels
from harnet.timeline.events import Detections

TIME_DECIMALS = 6


def window_table(
    start: np.ndarray,
    seconds: float | np.ndarray,
    names: Sequence[str],
    labels: WindowLabels,
    **more: pl.Series,
) -> pl.DataFrame:
    """``start``, ``end``, ``label`` and ``confidence`` of windows that last ``seconds``, then the rest."""
    if labels.probability is not None:
        more["probability"] = pl.Series(labels.probability.round(6), nan_to_null=True)
    return pl.DataFrame(
        {
            "start": start.round(TIME_DECIMALS),
            "end": (start + seconds).round(TIME_DECIMALS),
            "label": pl.Series(names, dtype=pl.String).gather(labels.label),
            "confidence": labels.confidence.round(6),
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
def with_start_times(table: pl.DataFrame, clocks: Sequence[WallClock | None]) -> pl.DataFrame:
    """With ``start_time`` in place of the column ``clock``, or with neither if no recording has a clock."""
    if not any(clocks):
        return table.drop("clock")
    times, start = pl.Series([None], dtype=pl.String).new_from_index(0, len(table)), table["start"].to_numpy()
    for number, rows in table.with_row_index().group_by("clock").agg("index").rows():
        if clock := clocks[number]:
            times.scatter(rows, pl.Series(clock.text(start[rows]).tolist()))
    return table.drop("clock").with_columns(start_time=times)


def event_tables(windows: pl.DataFrame, found: Detections) -> tuple[pl.DataFrame, pl.DataFrame]:
    """``windows`` with the ``event`` that each raises, and a row for each detection."""
    raises = np.zeros(len(windows), bool)
    raises[found.first] = True
    column = "probability" if "probability" in windows.columns else "confidence"
    own, labels = np.nan_to_num(windows[column].to_numpy()), windows["label"].to_list()
    peaks = (
        np.maximum.reduceat(own[found.rows], np.searchsorted(found.rows, found.first))
        if len(found.first)
        else own[:0]
    )

    def pick(name: str) -> pl.Series:
        values = (
            windows[name] if name in windows.columns else pl.Series([None] * len(windows), dtype=pl.String)
        )
        return values.gather(found.first)

    times = {"start": found.spans.start, "end": found.spans.end, "probability": peaks, "raised": found.raised}
    events = pl.DataFrame(
        {name: pick(name) for name in ("recording", "subject", "label")}
        | {name: pl.Series(values.round(TIME_DECIMALS)) for name, values in times.items()}
        | {"clock": pick("clock")}
    )
    named = pl.Series(
        "event", [label if flag else None for label, flag in zip(labels, raises, strict=True)], pl.String
    )
    return windows.hstack([named]), events
