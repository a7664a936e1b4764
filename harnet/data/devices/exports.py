"""What the exports of particular devices and apps leave unsaid, and the ones that hold no raw signal."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from harnet.data.table.files.raw_table import Table
from harnet.data.table.meaning.names import split_unit, words
from harnet.errors import HarnetError

STATED_RATE = re.compile(
    r"(?:rate|frequency|freq|\bfs|\bodr|sampling|\bat)\b(?:\W{0,4}hz)?[\s\"':=,;)\]]{0,8}"
    r"(\d+(?:\.\d+|,\d+(?=\s*k?hz))?)\s*(khz|hz|$|(?=[,;\t\"]))",
    re.IGNORECASE,
)
OTHER_RATES = re.compile(r"baud|heart|bit ?rate|cut-?off|pass|mains|notch|cpu|video", re.IGNORECASE)
ANDROID = {"acc": "m/s^2", "gyro": "rad/s", "mag": "uT"}


@dataclass(frozen=True)
class Export:
    """A recognised export: its maker, and each quantity's physical unit where the header gives none.

    ``model_order`` marks a file without a header that is taken to be in a model's own order and units.
    """

    maker: str = ""
    units: dict[str, str] = field(default_factory=dict)
    model_order: bool = False


def _epoch_counts(name: str) -> HarnetError:
    return HarnetError(
        f"{name} holds ActiGraph epoch counts, which are sums over seconds and not raw signals, so "
        "activities cannot be recognised from it. Export the raw data (.gt3x to CSV) from ActiLife instead."
    )


def refuse_epoch_banner(name: str, banner: str) -> None:
    """Refuse a file whose ActiGraph banner has an epoch period; raw exports have one of zero."""
    period = re.search(r"epoch period \(hh:mm:ss\)\W*(\d+:\d+:\d+)", banner, re.IGNORECASE)
    if period and period[1].strip("0:"):
        raise _epoch_counts(name)


def banner_rate(banner: str) -> float | None:
    """The sampling rate in Hz, if the text above the header states exactly one."""
    rates = set()
    for line in banner.splitlines():
        for found in STATED_RATE.finditer(line[:500]):
            vague = found[0].lower().startswith("at") and not found[2]
            if not vague and not OTHER_RATES.search(line[max(0, found.start() - 20) : found.end()]):
                rates.add(float(found[1].replace(",", ".")) * (1000 if found[2].lower() == "khz" else 1))
    rates.discard(0)
    return rates.pop() if len(rates) == 1 else None


def banner_day_first(banner: str) -> bool | None:
    """Whether the banner's date format, if it has one, puts the day before the month."""
    found = re.search(r"date format ([dM])", banner)
    return found[1] == "d" if found else None


def recognise(table: Table) -> Export:
    """Tell the export by its banner, its column names or, for Axivity, its numbers."""
    names = ["".join(words(split_unit(name)[0])) for name in table.names or ()]
    if {"axis1", "axis2", "axis3"} <= set(names):
        counts = table.numbers(names.index("axis1"))
        summaries = {"steps", "vm", "vectormagnitude", "lux"} & set(names)
        if summaries and counts is not None and (counts >= 0).all() and (counts % 1 == 0).all():
            raise _epoch_counts(table.name)
    if "actigraph" in table.banner.lower():
        return Export("ActiGraph", {"acc": "g"})
    if {"accx", "freeaccx", "gyrx"} & set(names):
        if "//" in table.banner and {"counter", "packetcounter"} & set(names):
            return Export("Xsens MT", {"acc": "m/s^2", "gyro": "rad/s"})
        if "sampletimefine" in names:
            return Export("Movella DOT", {"acc": "m/s^2", "gyro": "deg/s"})
    if names[:2] == ["time", "secondselapsed"]:
        return Export("Sensor Logger", ANDROID)
    if "gfx" in names:
        return Export("Physics Toolbox", {**ANDROID, "total_acc": "g"})
    if table.names is None and table.width in (4, 7) and _is_axivity(table):
        return Export("Axivity", {"acc": "g", "gyro": "deg/s"})
    return Export()


def _is_axivity(table: Table) -> bool:
    """Dates or Unix times, then accelerations that are whole steps of a binary fraction of 1 g."""
    times, *axes = (table.numbers(column) for column in range(4))
    if (times is not None and not (times > 9e8).all()) or any(axis is None for axis in axes):
        return False
    values = np.concatenate([axis for axis in axes if axis is not None])
    steps = values * 16384
    on_steps = np.abs(steps - np.rint(steps)) < 0.02
    return bool(
        len(values) and on_steps.mean() > 0.98 and np.abs(values).max() <= 16 and (values * 16 % 1).any()
    )
