"""Reading dates and clock times as seconds."""

from __future__ import annotations

import numpy as np
import polars as pl

DAY = 86400.0
DAY_FIRST = ("%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%d.%m.%y", "%d-%m-%y")
MONTH_FIRST = ("%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y")
UNAMBIGUOUS = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d-%b-%Y", "%d %b %Y", "%b %d, %Y", "%d-%b-%y")
CLOCKS = (" %H:%M:%S%.f", "T%H:%M:%S%.f", " %H:%M:%S%.f%#z", " %I:%M:%S%.f %p", " %H:%M", " %I:%M %p", "")
CLOCK_ONLY = r"^(?:(\d+) days?,? )?(?:(\d+):)?(\d{1,2}):(\d{1,2}(?:\.\d+)?) ?([AaPp][Mm])?$"
REWRITES = (
    (r"(\d)(?:T|_|,? +)(\d{1,2})[:.](\d\d)[:.](\d\d)", "${1} ${2}:${3}:${4}"),
    (r"(\d)T(\d{1,2}:\d\d)", "${1} ${2}"),
    (r"(:\d\d:\d\d)[:,](\d+)", "${1}.${2}"),
    (r" ?(?:Z|UTC|GMT)$", ""),
    (r" ([-+]\d\d:?\d\d)$", "${1}"),
)
YEARS_1900_TO_2200 = (-2.3e9, 7.3e9)


class DateReader:
    """Reads a column of dates, a chunk at a time.

    Whether 01/02/2024 is in January is often settled only by a later row, so both readings are carried
    until ``settle`` sees the whole column.
    """

    def __init__(self, sample: pl.Series, stated: str | None = None, day_first: bool | None = None) -> None:
        self.stated = stated
        self.readings: list[list[str]] = [_fraction_spellings(stated)] if stated else []
        self.clock_only = sample.dtype == pl.Time
        self.readable = bool(len(sample)) and sample.dtype.is_temporal()
        if sample.dtype.is_temporal() or not len(sample) or (sample.dtype != pl.String and not stated):
            return
        sample = sample.head(60).cast(pl.String)
        if not stated and 2 * sample.str.contains(r"\d[-/.:]\w+[-/.:]\d|\d:\d|\d \w{3} \d").sum() > len(
            sample
        ):
            self.clock_only = bool(2 * _tidy(sample).str.contains(CLOCK_ONLY).sum() > len(sample))
            orders = [DAY_FIRST] * (day_first is not False) + [MONTH_FIRST] * (day_first is not True)
            certain = [] if self.clock_only else _formats(sample, UNAMBIGUOUS)
            found = [certain] if certain or self.clock_only else [_formats(sample, order) for order in orders]
            self.readings = [formats for formats in found if formats]
        if self.readings or self.clock_only:
            self.readable = bool(2 * np.isfinite(self.read(sample)).any(axis=1).sum() > len(sample))

    def read(self, cells: pl.Series) -> np.ndarray:
        """Seconds as ``[row, reading]``, NaN where a cell is no date."""
        if cells.dtype == pl.Time:
            return cells.to_physical().to_numpy()[:, None] / 1e9
        if cells.dtype == pl.Duration:
            return cells.dt.total_microseconds().to_numpy()[:, None] / 1e6
        if cells.dtype.is_temporal():
            return cells.dt.epoch("us").to_numpy()[:, None] / 1e6
        cells = cells.cast(pl.String)
        if self.clock_only:
            return _clock_seconds(_tidy(cells))[:, None]
        return np.column_stack([self._read(cells, formats) for formats in self.readings])

    def _read(self, cells: pl.Series, formats: list[str]) -> np.ndarray:
        seconds = _seconds(cells.str.strip_chars(), formats[0], checked=not self.stated)
        if len(unread := np.flatnonzero(np.isnan(seconds))):
            tidy = cells.gather(unread).str.strip_chars() if self.stated else _tidy(cells.gather(unread))
            for spelling in formats:
                seconds[unread] = _seconds(tidy, spelling, checked=not self.stated)
                still = np.flatnonzero(np.isnan(seconds[unread]))
                unread, tidy = unread[still], tidy.gather(still)
        return seconds

    def settle(self, readings: np.ndarray) -> np.ndarray:
        """The reading that understands most rows and then spans least time, carried over midnight."""

        def doubt(seconds: np.ndarray) -> tuple[int, float]:
            known = seconds[np.isfinite(seconds)]
            return -len(known), round(np.ptp(known)) if len(known) else 0

        seconds = np.ascontiguousarray(
            min(readings.T, key=doubt) if readings.shape[1] > 1 else readings[:, 0]
        )
        if self.clock_only:
            # A spreadsheet shows only minutes and seconds, which come round every hour.
            seconds = unwrap(unwrap(seconds, DAY, 60), 3600, 2)
        return seconds


def unwrap(values: np.ndarray, period: float, within: float) -> np.ndarray:
    """Continue a clock wherever it runs from just below ``period`` to just above zero."""
    before, after = values[:-1], values[1:]
    wraps = 1 + np.flatnonzero(
        (before < period) & (before >= period - within) & (after <= within) & (after >= 0)
    )
    return values + period * np.searchsorted(wraps, np.arange(len(values)), "right") if len(wraps) else values


def _fraction_spellings(stated: str) -> list[str]:
    """Python's %f is a fraction of a second, but Polars' would count nanoseconds."""
    stated = stated.replace(".%f", "%.f")
    return list(dict.fromkeys(stated.replace("%f", f"%{digits}f") for digits in (3, 6, 9)))


def _tidy(cells: pl.Series) -> pl.Series:
    cells = cells.str.replace_all(r"\s+", " ").str.strip_chars(" \"'=")
    for pattern, replacement in REWRITES:
        cells = cells.str.replace(pattern, replacement)
    return cells


def _seconds(cells: pl.Series, spelling: str, checked: bool = True) -> np.ndarray:
    try:
        moments = cells.str.to_datetime(spelling, strict=False, time_unit="us", cache=False)
    except pl.exceptions.PolarsError:
        return np.full(len(cells), np.nan)
    seconds = moments.dt.epoch("us").to_numpy() / 1e6
    if checked:  # %Y takes a two-digit year for one in antiquity.
        seconds[(seconds < YEARS_1900_TO_2200[0]) | (seconds > YEARS_1900_TO_2200[1])] = np.nan
    return seconds


def _formats(sample: pl.Series, dates: tuple[str, ...]) -> list[str]:
    """Every spelling with the first of ``dates`` that fits, the likeliest first."""
    tidy = _tidy(sample)
    for date in dates:
        spellings = [date + clock for clock in CLOCKS]
        if any(2 * np.isfinite(_seconds(tidy, spelling)).sum() >= len(tidy) for spelling in spellings):
            return sorted(spellings, key=lambda spelling: np.isnan(_seconds(sample, spelling)).sum())
    return []


def _clock_seconds(cells: pl.Series) -> np.ndarray:
    parts = cells.str.extract_groups(CLOCK_ONLY).struct.unnest().get_columns()
    days, hours, minutes, seconds = (part.cast(pl.Float64).to_numpy() for part in parts[:4])
    half = parts[4].str.to_lowercase().fill_null("").to_numpy()
    hours = np.nan_to_num(hours)
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "pm"))
    return np.nan_to_num(days) * DAY + hours * 3600 + minutes * 60 + seconds
