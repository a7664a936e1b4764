"""What a maker's module is shown of a file, and what it can say about it."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

ANDROID = {"acc": "m/s^2", "gyro": "rad/s", "mag": "uT"}


class Glimpse(Protocol):
    """The start of a table: its header, the text above it, and each column's first numbers."""

    name: str
    names: list[str] | None
    banner: str

    @property
    def width(self) -> int: ...
    def numbers(self, column: int) -> np.ndarray | None: ...


@dataclass(frozen=True)
class Export:
    """What a maker's file leaves unsaid.

    Args:
        units: Each quantity's physical unit, where the header gives none.
        names: Plainer names for some columns, counted from 0.
        day_first: Whether dates put the day before the month.
        ticks: For a column that counts the ticks of a 32-bit clock, the seconds that one may last.
    """

    maker: str = ""
    units: dict[str, str] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)
    day_first: bool | None = None
    ticks: dict[int, tuple[float, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Device:
    """A maker's entry in the registry.

    Args:
        recognise: The export, if the table is one of this maker's.
        opening: Given a file's name and first lines, those lines as a banner that the reader understands.
        companions: A regular expression for the paths of files that come with an export and hold no signal.
    """

    recognise: Callable[[Glimpse], Export | None] = lambda table: None
    opening: Callable[[str, list[str]], list[str]] = lambda name, lines: lines
    companions: str = ""


def plain_names(table: Glimpse) -> list[str]:
    """The header in lower case, without units, spaces and punctuation."""
    return [re.sub(r"[(\[].*[)\]]|[\W_]", "", name.lower()) for name in table.names or ()]
