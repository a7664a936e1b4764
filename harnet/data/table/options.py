"""The table reader's settings. ``conf/data/table.yaml`` describes each."""

from __future__ import annotations

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from harnet.data.dataset import Channel
from harnet.data.wall_clock import zone_named
from harnet.errors import HarnetError, check_choice, check_number, unknown_name

Column = str | int
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "day": 86400.0}
SEPARATORS = {"tab": "\t", "\\t": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
LISTS = ("files", "columns", "recording", "unlabelled", "label_columns")
TEXTS = (
    "name",
    "pattern",
    "unit",
    "time_format",
    "default_label",
    "label_table",
    "label_tier",
    "encoding",
    "separator",
)


def is_off(value: object) -> bool:
    """Whether a setting says that there is no such column."""
    return value is False or (isinstance(value, str) and value.casefold() == "none")


def as_list(value: Any) -> list[Any]:
    """A setting that takes one value or several, as a list."""
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]


@dataclass
class TableOptions:
    """What the user said about the files. ``None`` leaves a matter to the reader."""

    name: str | None = None
    files: Sequence[str] | None = None
    pattern: str | None = None
    columns: Sequence[str] | None = None
    label: Column | None = None
    subject: Column | None = None
    recording: Sequence[Column] | None = None
    sensor: Column | Sequence[Column] | None = None
    sensor_names: Mapping[Any, Any] | None = None
    time: Column | None = None
    time_unit: str | None = None
    time_format: str | None = None
    timezone: str | None = None
    rate: float | None = None
    resample: float | None = None
    channels: Sequence[Column] | Mapping[Any, Any] | None = None
    unit: str | None = None
    physical_units: Mapping[str, Any] | None = None
    label_names: Mapping[Any, Any] | None = None
    unlabelled: Sequence[Column] | None = None
    default_label: str | None = None
    label_table: str | None = None
    label_columns: Sequence[str] | None = None
    label_clock: str | None = None
    label_offset: float | None = None
    label_tier: str | None = None
    count_column: Column | None = None
    subjects_guessed: bool = False
    reader: Any = None
    max_gap: float | None = None
    zeros: str = "gap"
    strict: bool = False
    header: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: Column | None = None
    expected: Sequence[Channel] | None = None
    trained_on: Sequence[Channel] | None = None
    default_rate: float | None = None
    distinct_labels: Sequence[str] | None = None

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> TableOptions:
        """The options from keyword arguments, with the nearest name suggested for a mistyped one."""
        known = [field.name for field in fields(cls)]
        for key in settings:
            if key not in known:
                raise unknown_name("data setting", key, known)
        return cls(**settings)

    def __post_init__(self) -> None:
        for key in (*LISTS, *TEXTS):
            if (value := getattr(self, key)) is not None:
                setattr(self, key, as_list(value) if key in LISTS else _text(key, value))
        for key in ("label", "subject", "time", "sheet", "count_column"):
            if not isinstance(value := getattr(self, key), str | int | None) or value is True:
                raise HarnetError(f"data.{key} must be one name or number, not {value!r}.")
        for key in ("physical_units", "label_names", "sensor_names"):
            if not isinstance(value := getattr(self, key), Mapping | None):
                raise HarnetError(f"data.{key} must be a mapping such as {{key:value}}, not {value!r}.")
        if self.channels is not None and not isinstance(self.channels, Mapping):
            self.channels = as_list(self.channels)
        if self.channels is not None and not self.channels:
            raise HarnetError("data.channels is empty. Name at least one column, or leave it out.")
        self._check_values()
        self._check_combinations()

    def _check_values(self) -> None:
        for key in ("rate", "resample", "default_rate"):
            if getattr(self, key) is not None:
                check_number(f"data.{key}", getattr(self, key), above=0)
                check_number(f"data.{key} (in Hz)", getattr(self, key), at_least=1e-3, at_most=1e7)
        if self.max_gap is not None:
            check_number("data.max_gap", self.max_gap, at_least=0)
        if self.header is not None:
            check_number("data.header", self.header, at_least=0, whole=True)
        if self.label_offset is not None:
            check_number("data.label_offset", self.label_offset, above=-1e10, below=1e10)
        if not (isinstance(self.reader, str | None) or callable(self.reader)):
            raise HarnetError(f"data.reader must name a function, as in my_module.read, not {self.reader!r}.")
        check_choice("data.subjects_guessed", self.subjects_guessed, (False, True))
        check_choice("data.zeros", self.zeros, ("gap", "keep"))
        check_choice("data.strict", self.strict, (False, True))
        if self.time_unit is not None:
            self.time_unit = str(self.time_unit).replace("µ", "u").replace("μ", "u")
            check_choice("data.time_unit", self.time_unit, SECONDS)
        if self.timezone is not None:
            hours = isinstance(self.timezone, int) and abs(self.timezone) < 15  # As +1 is parsed.
            self.timezone = f"{self.timezone:+}" if hours else str(self.timezone)
            if zone_named(self.timezone) is None:
                raise unknown_name(
                    "data.timezone", self.timezone, ["UTC", "+01:00", *sorted(available_timezones())]
                )
        if self.label_clock is not None:
            check_choice("data.label_clock", self.label_clock, ("file", "elapsed", "samples"))
        if self.decimal is not None:
            check_choice("data.decimal", self.decimal, DECIMAL_MARKS)
            self.decimal = DECIMAL_MARKS[self.decimal]
        if self.separator is not None:
            self.separator = SEPARATORS.get(self.separator, self.separator)
            if len(self.separator.encode()) != 1 or self.separator in '"\r\n':
                raise HarnetError(f"data.separator must be one character or one of {', '.join(SEPARATORS)}.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, UnicodeError):
                raise unknown_name("data.encoding", self.encoding, ("utf-8", "utf-16", "cp1252")) from None

    def _check_combinations(self) -> None:
        if self.label_table is not None and self.label is not None and not is_off(self.label):
            raise HarnetError("Labels come from data.label or from data.label_table. Give only one of them.")
        if is_off(self.time) and (self.time_unit or self.time_format):
            raise HarnetError("data.time=none leaves nothing for data.time_unit or data.time_format to do.")
        if self.time_unit and self.time_format:
            raise HarnetError("data.time_unit is for numbers and data.time_format for dates. Give only one.")


def _text(key: str, value: object) -> str:
    if not isinstance(value, str | int | float | Path):
        raise HarnetError(f"data.{key} must be text, not {value!r}. Put it in quotes: \"data.{key}='...'\".")
    return str(value)
