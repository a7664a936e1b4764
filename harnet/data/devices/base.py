"""The interface between the table reader and a maker's module."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Protocol
from unicodedata import normalize

import numpy as np

ANDROID = {"acc": "m/s^2", "gyro": "rad/s", "mag": "uT"}
UNUSED = "_"


class FilePreview(Protocol):
    """The start of a table: its header, the text above it, and each column's first numbers.

    ``beside`` gives the text of one of the maker's ``companions``, or an empty string.
    """

    name: str
    names: list[str] | None
    banner: str
    sheet: str

    @property
    def beside(self) -> Callable[[str], str]: ...
    @property
    def width(self) -> int: ...
    def numbers(self, column: int) -> np.ndarray | None: ...


@dataclass(frozen=True)
class Timing:
    """What is known of a file's clock.

    Args:
        day_first: Whether dates put the day before the month.
        ticks: For a column that counts the ticks of a clock, the seconds that one may last.
        own: For a channel's column, the column of that sensor's own clock.
        rate: The rate that the device was set to, in a native file.
        start: The Unix time at which the file's times are zero.
        zone: The name or UTC offset of the zone that the recording was made in.
        local: Whether times are those of the wall clock when the device was set, which it never changes.
        experiment: Marks times that start afresh with each experiment, and names this one if that is known.
    """

    day_first: bool | None = None
    ticks: dict[int, tuple[float, ...]] = field(default_factory=dict)
    own: dict[int, int] = field(default_factory=dict)
    rate: float | None = None
    start: float | None = None
    zone: str = ""
    local: bool = False
    experiment: str | None = None


@dataclass(frozen=True)
class ExportFormat:
    """What a maker's file leaves unsaid.

    Args:
        units: Each quantity's physical unit, where the header gives none.
        names: Plainer names for some columns, counted from 0. ``UNUSED`` hides one from the reader's guesses.
        device: Which of several devices the file is from, such as ``watch``.
        sensor_words: The words in the file's name that tell it from others of the same recording.
        note: Something that the user should know.
        correction: What ``names`` put right, which models of format 1 read by the header and ``units`` alone.
        left_out: The channel that models of format 1 took from this file, which holds none.
    """

    maker: str = ""
    units: dict[str, str] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)
    timing: Timing = field(default_factory=Timing)
    device: str = ""
    sensor_words: tuple[str, ...] = ()
    note: str = ""
    correction: str = ""
    left_out: str = ""


@dataclass(frozen=True)
class NativeFile:
    """A file that may be in a maker's own format.

    Args:
        head: Its first bytes.
        blocks: All its bytes, to be read once.
        open: Opens it afresh, for a format that needs to seek.
        warn: Tells the user of damage, in words that follow the file's name.
    """

    name: str
    head: bytes
    blocks: Iterator[bytes]
    open: Callable[[], IO[bytes]]
    warn: Callable[[str], None]


@dataclass(frozen=True)
class SampleBlock:
    """A native file's content, in blocks of bounded size. Each maps headers to equally long columns."""

    export: ExportFormat
    blocks: Iterator[dict[str, np.ndarray]]


@dataclass(frozen=True)
class Device:
    """A maker's entry in the registry.

    Args:
        recognise: The export, if the table is one of this maker's.
        opening: Given a file's name and first lines, as many lines with a banner and header in a usual form.
        companions: The relative paths of files, and the names of sheets, that describe an export.
        native: The samples, if the file is in this maker's own format.
        suffixes: How the names of such files end.
    """

    recognise: Callable[[FilePreview], ExportFormat | None] = lambda table: None
    opening: Callable[[str, list[str]], list[str]] = lambda name, lines: lines
    companions: tuple[str, ...] = ()
    native: Callable[[NativeFile], SampleBlock | None] = lambda file: None
    suffixes: tuple[str, ...] = ()


def plain_names(table: FilePreview) -> list[str]:
    """The header in lower case, without units, spaces and punctuation."""
    return [re.sub(r"[(\[].*[)\]]|[\W_]", "", normalize("NFKC", name).lower()) for name in table.names or ()]


def readings(table: FilePreview, columns: Sequence[int]) -> np.ndarray:
    """The first numbers of some columns, as ``[row, column]``. One row of zeros if there are none."""
    found = [numbers for column in columns if (numbers := table.numbers(column)) is not None]
    rows = min(map(len, found), default=0)
    return np.column_stack([numbers[:rows] for numbers in found]) if rows else np.zeros((1, 1))


def axes(modality: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """``values[time, 3]`` under their headers."""
    return {f"{modality}_{axis}": values[:, index] for index, axis in enumerate("xyz")}
