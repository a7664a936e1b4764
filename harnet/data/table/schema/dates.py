"""Reading dates and clock times as seconds."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from harnet.data.wall_clock import DAY, WallClock, offset_at, offsets_between, zone_named

DAY_FIRST = ("%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%d.%m.%y", "%d-%m-%y")
MONTH_FIRST = ("%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y")
UNAMBIGUOUS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d"),
    *("%d-%b-%Y", "%d %b %Y", "%b %d, %Y", "%d-%b-%y", "%a, %d %b %Y"),
)
CLOCKS = (" %H:%M:%S%.f", "T%H:%M:%S%.f", " %I:%M:%S%.f %p", " %H:%M", " %I:%M %p", "")
CLOCK_ONLY = r"^(?:(\d+) days?,? )?(?:(\d+):)?(\d{1,2}):(\d{1,2}(?:\.\d+)?) ?([AaPp][Mm])?$"
REWRITES = (
    (r"^\w{3} (\w{3}) (\d\d?) ([\d:.]+) (\d{4})$", "${2} ${1} ${4} ${3}"),  # As Java and C print them.
    (r"(\d)(?:T|_|,? +)(\d{1,2})[:.](\d\d?)[:.](\d\d?)", "${1} ${2}:${3}:${4}"),
    (r"(\d)T(\d{1,2}:\d\d)", "${1} ${2}"),
    (r"(:\d\d?:\d\d?)[:,](\d+)", "${1}.${2}"),
)
# A count of milliseconds after a colon may have lost its leading zeros.
PADDINGS = ((r"(:\d\d?:\d\d?):(\d)$", "${1}:00${2}"), (r"(:\d\d?:\d\d?):(\d\d)$", "${1}:0${2}"))
ZONED = (
    r"^(.*:\d+(?:[.,]\d+)?(?: ?[AP]M)?) ?"
    r"((?:(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?|Z|[A-Z]{3,5}|[A-Z]\w+/[\w/+-]+)(?: ?[\[(]?[A-Z][\w/ +-]*[\])]?)?"
    r"|\[[\w/+-]+\])((?: \d{4})?)[\s\"']*$"
)
YEARS_1900_TO_2200 = (-2.3e9, 7.3e9)


class DateReader:
    """Reads a column of dates, a chunk at a time.

    Whether 01/02/2024 is in January is often settled only by a later row, so both readings are carried
    until ``settle`` sees the whole column.
    """

    def __init__(self, sample: pl.Series, stated: str | None = None, day_first: bool | None = None) -> None:
        self.zoned = False
        self.zone = getattr(sample.dtype, "time_zone", None) or ""
        self.rewrites: tuple[tuple[str, str], ...] = REWRITES
        if sample.dtype == pl.String and len(sample):
            if not stated or re.search(r"%[:#]*[zZ]", stated):
                self.zoned = 2 * sample.head(60).str.contains(ZONED).sum() > min(60, len(sample))
            if self.zoned:
                stated = stated and re.sub(r" ?%[:#]*[zZ]", "", stated)
                sample = _without_zones(sample.head(60))[0]
            if sample.str.contains(r":\d\d?:\d\d?:\d{3}\s*$").any():
                self.rewrites = PADDINGS + REWRITES
        self.stated = stated
        self.readings: list[list[str]] = [_fraction_spellings(stated)] if stated else []
        self.clock_only = sample.dtype == pl.Time
        self._has_days = sample.dtype in (pl.Datetime, pl.Date)
        self.readable = bool(len(sample)) and sample.dtype.is_temporal()
        if sample.dtype.is_temporal() or not len(sample) or (sample.dtype != pl.String and not stated):
            return
        sample = sample.head(60).cast(pl.String)
        if not stated and 2 * sample.str.contains(r"\d[-/.:]\w+[-/.:]\d|\d:\d|\d \w{3} \d").sum() > len(
            sample
        ):
            self.clock_only = bool(2 * self._tidy(sample).str.contains(CLOCK_ONLY).sum() > len(sample))
            orders = [DAY_FIRST] * (day_first is not False) + [MONTH_FIRST] * (day_first is not True)
            certain = [] if self.clock_only else self._formats(sample, UNAMBIGUOUS)
            found = (
                [certain]
                if certain or self.clock_only
                else [self._formats(sample, order) for order in orders]
            )
            self.readings = [formats for formats in found if formats]
        if self.readings or self.clock_only:
            self.readable = bool(2 * np.isfinite(self._shown(sample)).any(axis=1).sum() > len(sample))

    @property
    def dated(self) -> bool:
        """Whether the cells have dates, rather than times of day or durations."""
        return bool(self.readings) or self._has_days

    def read(self, cells: pl.Series) -> np.ndarray:
        """Seconds as ``[row, reading]``, NaN where a cell is no date. In UTC, where a cell names its zone."""
        return self.read_with_offsets(cells)[0]

    def read_with_offsets(self, cells: pl.Series) -> tuple[np.ndarray, np.ndarray | None]:
        """As ``read``, and the seconds that each cell's zone is ahead of UTC, NaN for one that is unknown."""
        if not self.zoned:
            return self._shown(cells), None
        cells, zones = _without_zones(cells.cast(pl.String))
        shown = self._shown(cells)
        if self.clock_only:
            return shown, None
        offsets = np.full(len(cells), np.nan, np.float32)
        for zone in zones.drop_nulls().unique().head(100):
            rows = slice(None) if len(zones) == 1 else (zones == zone).fill_null(False).to_numpy()
            offsets[rows] = _offsets(zone, shown[rows, 0])
        if np.isnan(offsets).all():
            return shown, offsets
        # A cell that lost its zone shares that of the one before.
        offsets = pl.Series(offsets).fill_nan(None).forward_fill().backward_fill().to_numpy()
        return shown - offsets[:, None], offsets

    def _shown(self, cells: pl.Series) -> np.ndarray:
        if cells.dtype == pl.Time:
            return cells.to_physical().to_numpy()[:, None] / 1e9
        if cells.dtype == pl.Duration:
            return cells.dt.total_microseconds().to_numpy()[:, None] / 1e6
        if cells.dtype.is_temporal():
            return cells.dt.epoch("us").to_numpy()[:, None] / 1e6
        cells = cells.cast(pl.String)
        if self.clock_only:
            return _clock_seconds(self._tidy(cells))[:, None]
        return np.column_stack([self._read(cells, formats) for formats in self.readings])

    def _read(self, cells: pl.Series, formats: list[str]) -> np.ndarray:
        seconds = np.full(len(cells), np.nan) if self.stated else _fixed_width(cells, formats[0])
        if len(unread := np.flatnonzero(np.isnan(seconds))):
            seconds[unread] = _seconds(
                cells.gather(unread).str.strip_chars(), formats[0], checked=not self.stated
            )
        if len(unread := np.flatnonzero(np.isnan(seconds))):
            tidy = cells.gather(unread).str.strip_chars() if self.stated else self._tidy(cells.gather(unread))
            for spelling in formats:
                seconds[unread] = _seconds(tidy, spelling, checked=not self.stated)
                still = np.flatnonzero(np.isnan(seconds[unread]))
                unread, tidy = unread[still], tidy.gather(still)
        return seconds

    def _tidy(self, cells: pl.Series) -> pl.Series:
        cells = cells.str.replace_all(r"\s+", " ").str.strip_chars(" \"'=")
        for pattern, replacement in self.rewrites:
            cells = cells.str.replace(pattern, replacement)
        return cells

    def _formats(self, sample: pl.Series, dates: tuple[str, ...]) -> list[str]:
        """Every spelling with the first of ``dates`` that fits, the likeliest first."""
        tidy = self._tidy(sample)
        for date in dates:
            spellings = [date + clock for clock in CLOCKS]
            if any(2 * np.isfinite(_seconds(tidy, spelling)).sum() >= len(tidy) for spelling in spellings):
                return sorted(spellings, key=lambda spelling: np.isnan(_seconds(sample, spelling)).sum())
        return []

    def verdict(self, readings: np.ndarray) -> int | None:
        """Which reading ``settle`` takes; ``None`` if the rows leave that open."""
        doubts = [_doubt(seconds) for seconds in readings.T] if readings.shape[1] > 1 else [(0, 0.0)]
        return doubts.index(min(doubts)) if len(set(doubts)) == len(doubts) else None

    def settle(self, readings: np.ndarray) -> np.ndarray:
        """The reading that understands most rows and then spans least time, carried over midnight."""
        seconds = np.ascontiguousarray(
            min(readings.T, key=_doubt) if readings.shape[1] > 1 else readings[:, 0]
        )
        if self.clock_only:
            # A spreadsheet shows only minutes and seconds, which come round every hour.
            seconds = unwrap(unwrap(seconds, DAY, 60), 3600, 2)
        return seconds


def _doubt(seconds: np.ndarray) -> tuple[int, float]:
    known = seconds[np.isfinite(seconds)]
    return -len(known), round(np.ptp(known)) if len(known) else 0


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


def _without_zones(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The cells without their zones, and those zones; only one if all the cells share it."""
    first = cells.drop_nulls().head(1).str.extract_groups(ZONED).struct.unnest()
    if first.height and first.item(0, 1) and not first.item(0, 2):
        suffix = cells.drop_nulls()[0].removeprefix(first.item(0, 0))
        if cells.str.ends_with(suffix).all():
            return cells.str.strip_suffix(suffix), first.to_series(1)
    bare, zones, years = cells.str.extract_groups(ZONED).struct.unnest().get_columns()
    return (bare + years).fill_null(cells), zones


def _offsets(text: str, shown: np.ndarray) -> np.ndarray | float:
    """The seconds that a zone is ahead of UTC. In ``+01:00[Europe/London]``, the number decides."""
    found = re.match(r"(?:UTC|GMT)?[-+][\d:]+|\[?([\w/+-]+)", text)
    zone = zone_named(found[1] or found[0]) if found else None
    if zone is None or not np.isfinite(shown).any():
        return np.nan
    if zone.utcoffset(None) is not None:
        return offset_at(zone, 0)
    first, last = np.nanmin(shown) - DAY, np.nanmax(shown) + DAY
    return shown - WallClock(0, offsets_between(zone, first, last)).seconds_at(shown)


def _fixed_width(cells: pl.Series, spelling: str) -> np.ndarray:
    """A quick reading of times that have their fraction of a second at the same place, NaN for the others.

    Thousands of rows share each minute, so the date is parsed once a minute and the seconds as a number.
    """
    example = re.fullmatch(r"(.*\d:\d\d):\d\d(?:[.:]\d+)?", cells[0] or "") if len(cells) > 1000 else None
    if example is None or not spelling.endswith(":%S%.f"):
        return np.full(len(cells), np.nan)
    width = len(example[1])
    runs = cells.str.slice(0, width + 1).rle().struct.unnest()
    minutes = _seconds(runs["value"], spelling.removesuffix("%S%.f"))
    rest = cells.str.slice(width + 1)
    if ":" in example[0][width + 1 :]:
        rest = rest.str.replace(":", ".", literal=True).zip_with(rest.str.len_bytes() == 6, pl.Series([""]))
    seconds = rest.cast(pl.Float64, strict=False).to_numpy()
    micros = np.repeat(minutes * 1e6, runs["len"].to_numpy()) + np.floor(seconds * 1e6 + 1e-3)
    return np.where((seconds >= 0) & (seconds < 60), micros / 1e6, np.nan)


def _seconds(cells: pl.Series, spelling: str, checked: bool = True) -> np.ndarray:
    try:
        moments = cells.str.to_datetime(spelling, strict=False, time_unit="us", cache=False)
    except pl.exceptions.PolarsError:
        return np.full(len(cells), np.nan)
    seconds = moments.dt.epoch("us").to_numpy() / 1e6
    if checked:  # %Y takes a two-digit year for one in antiquity.
        seconds[(seconds < YEARS_1900_TO_2200[0]) | (seconds > YEARS_1900_TO_2200[1])] = np.nan
    return seconds


def _clock_seconds(cells: pl.Series) -> np.ndarray:
    parts = cells.str.extract_groups(CLOCK_ONLY).struct.unnest().get_columns()
    days, hours, minutes, seconds = (part.cast(pl.Float64).to_numpy() for part in parts[:4])
    half = parts[4].str.to_lowercase().fill_null("").to_numpy()
    hours = np.nan_to_num(hours)
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "pm"))
    return np.nan_to_num(days) * DAY + hours * 3600 + minutes * 60 + seconds
