"""Tying a stream's times to the calendar, in the zone where it was recorded."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from harnet.data.table.findings import Findings
from harnet.data.table.schema.layout import Layout
from harnet.data.table.schema.streams import SensorStream
from harnet.data.wall_clock import DAY, WallClock, offsets_between, zone_named

UNIX_TIMES = (9e8, 4e9)
SPREADSHEET_1970 = 25_569  # Spreadsheets store a date as days from 1900.
HOUR = 3600
SLACK_SECONDS = 60


def tie_to_calendar(stream: SensorStream, layout: Layout, timezone: str | None, findings: Findings) -> None:
    """Set ``epoch`` and ``offsets``. Times of the wall clock become UTC, if its zone is known."""
    timing, dates = layout.export.timing, layout.dates
    stream.experiment = timing.experiment
    usual = float(stream.times[len(stream) // 2])
    if stream.timed and dates and dates.dated:
        stream.epoch, local = 0.0, not (stream.offsets or dates.zone)
    elif stream.timed and not dates and UNIX_TIMES[0] < usual < UNIX_TIMES[1] and stream.time_scale != DAY:
        stream.epoch, local = 0.0, timing.local
    elif stream.timed and stream.time_scale == DAY and usual > SPREADSHEET_1970 * DAY:
        stream.epoch, local = -float(SPREADSHEET_1970 * DAY), True
    elif layout.epoch is not None:
        stream.epoch, local = layout.epoch, layout.offset is None
        stream.offsets = () if layout.offset is None else ((layout.epoch, layout.offset),)
    elif timing.start is not None and not dates:
        stream.epoch, local = timing.start, timing.local
    else:
        return
    zone = zone_named(timezone or (dates and dates.zone) or ("" if stream.offsets else timing.zone))
    if zone is None:
        stream.offsets = stream.offsets or (() if local else ((0.0, 0),))
        if local and stream.timed and (np.abs(np.abs(np.diff(stream.times)) - HOUR) < 2).any():
            message = (
                "the times jump by an hour. If the clocks changed, give data.timezone, as in Europe/London."
            )
            findings.warn(message, stream.file)
        return
    # The middle of three rows is no stray.
    first, last = (stream.epoch + float(np.median(end)) for end in (stream.times[:3], stream.times[-3:]))
    first, last = np.clip(sorted((first, last)), 0, UNIX_TIMES[1])
    stream.offsets = offsets_between(zone, first - DAY, last + DAY)
    if local:
        _to_utc(stream, stream.epoch, first, follows=stream.timed and not timing.local)


def _to_utc(stream: SensorStream, epoch: float, first: float, follows: bool) -> None:
    """A phone's clock follows a change of the clocks, and a logger's runs on. The times show which."""
    start = float(WallClock(0, stream.offsets).seconds_at(np.array(first)))
    if epoch:
        stream.epoch = epoch + (start - first)
    else:
        stream.times = stream.times + round(start - first)
    for (_, before), (moment, after) in pairwise(stream.offsets if follows else ()):
        since, change = stream.times + ((stream.epoch or 0) - moment), after - before
        if moment <= start:
            continue
        if change > 0:  # The hour after the change was never shown.
            changed = since >= 0 if not ((since >= 0) & (since < change - SLACK_SECONDS)).any() else None
        elif len(
            back := np.flatnonzero(
                (np.diff(since) < -SLACK_SECONDS) & (since[1:] >= change - 1) & (since[1:] < 0)
            )
        ):
            changed = np.arange(len(since)) > back[0]
        else:  # After a long pause around the change, the clock is taken to show the time of its day.
            changed = since >= 0 if not (np.abs(since) < SLACK_SECONDS).any() else None
        if changed is None:
            return
        stream.times = stream.times - change * changed
