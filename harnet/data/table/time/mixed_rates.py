"""Split a table whose sensors have different rates into a stream for each sensor."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from harnet.data.table.files.raw_table import RawTable
from harnet.data.table.findings import Findings
from harnet.data.table.schema.layout import Layout
from harnet.data.table.schema.rows import own_clocks
from harnet.data.table.schema.streams import SensorStream
from harnet.data.table.time.rates import ESTIMATE_STEPS

SPARSE = 0.3


def split_by_clock(stream: SensorStream, table: RawTable, layout: Layout) -> list[SensorStream]:
    """A stream for each clock, where sensors have their own."""
    clock_of = {table.title(column): clock for column, clock in layout.own_clocks.items()}
    parts = []
    for index, clock in enumerate(own_clocks(layout)):
        if channels := [at for at, title in enumerate(stream.titles) if clock_of[title] == clock]:
            part = replace(stream.with_channels(channels), times=stream.times[:, index], whole=True)
            # A sensor that has not reported yet has neither a time nor values.
            parts.append(part.take(np.nan_to_num(part.values).any(axis=1) | (np.nan_to_num(part.times) != 0)))
    return parts or [stream]


def split_by_sensor(
    stream: SensorStream, stated_rate: float | None, findings: Findings
) -> list[SensorStream]:
    """A stream for each sensor, with only the rows in which it reports, if those are not all the rows."""
    sensors = defaultdict(list)
    for index, channel in enumerate(stream.channels):
        sensors[channel.unit, channel.modality].append(index)
    columns = list(sensors.values())
    if idle := _empty_rows(stream, columns):
        findings.note("the sensors fill different rows, so each is read at its own rate.", stream.file)
    elif stream.timed and all(_holds(stream.values[:ESTIMATE_STEPS, indices]) for indices in columns):
        if stated_rate:
            message = "many rows only repeat the last reading. Without data.rate, they would be left out."
            findings.warn(message, stream.file)
            return [stream]
        findings.note("rows that only repeat a sensor's last reading are left out.", stream.file)
        idle = [_repeats(stream.values[:, indices]) for indices in columns]
    else:
        return [stream]
    stream.whole = True
    return [stream.with_channels(indices).take(~rows) for indices, rows in zip(columns, idle, strict=True)]


def _empty_rows(stream: SensorStream, columns: list[list[int]]) -> list[np.ndarray]:
    if len(columns) == 1 or not np.isnan(stream.values).any():
        return []
    absent = [np.isnan(stream.values[:, indices]).all(axis=1) for indices in columns]
    # A sensor that comes and goes all the time has its own rate; one that is off for a while has a gap.
    sparse = any(
        rows.mean() > SPARSE and np.count_nonzero(np.diff(rows)) > max(10, (~rows).sum() / 4)
        for rows in absent
    )
    return absent if sparse and not any(rows.all() for rows in absent) else []


def _holds(values: np.ndarray) -> bool:
    """Whether a sensor keeps repeating its readings. A coarse one at rest does too, but axis by axis."""
    changed = values[1:] != values[:-1]
    fresh = np.flatnonzero(np.logical_or.reduce(list(changed.T)))
    if values.shape[1] < 3 or len(fresh) < 20:
        return False
    lengths = np.diff(fresh)
    return bool((lengths > 1).mean() > SPARSE and np.median(lengths) <= 50 and changed[fresh].mean() > 0.85)


def _repeats(values: np.ndarray) -> np.ndarray:
    """The rows that repeat the one before. Where readings truly stay the same, some stay to bridge that."""
    starts = np.flatnonzero(np.append(True, (values[1:] != values[:-1]).any(axis=1)))
    lengths = np.diff(starts, append=len(values))
    usual = round(float(np.quantile(lengths, 0.75)))
    within = np.arange(len(values)) - np.repeat(starts, lengths)
    bridging = np.repeat(lengths > 3 * usual, lengths) & (within % usual == 0)
    return (within > 0) & ~bridging
