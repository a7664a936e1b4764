"""ActiGraph: raw exports in g under a banner, and .gt3x files. Epoch counts are refused."""

import re
from datetime import UTC, datetime

from harnet.data.devices.base import Device, ExportFormat, FilePreview, Timing, plain_names
from harnet.data.devices.gt3x import read_gt3x
from harnet.errors import HarnetError


def _epoch_counts(name: str) -> HarnetError:
    return HarnetError(
        f"{name} holds ActiGraph epoch counts, which are sums over seconds and not raw signals, so "
        "activities cannot be recognised from it. Give the .gt3x file, or its raw export, instead."
    )


def _opening(name: str, lines: list[str]) -> list[str]:
    """Raw exports have an epoch period of zero."""
    period = re.search(r"epoch period \(hh:mm:ss\)\W*(\d+:\d+:\d+)", "\n".join(lines[:12]), re.IGNORECASE)
    if period and period[1].strip("0:"):
        raise _epoch_counts(name)
    return lines


def _recognise(table: FilePreview) -> ExportFormat | None:
    names = plain_names(table)
    if {"axis1", "axis2", "axis3"} <= set(names):
        counts = table.numbers(names.index("axis1"))
        summaries = {"steps", "vm", "vectormagnitude", "lux"} & set(names)
        if summaries and counts is not None and (counts >= 0).all() and (counts % 1 == 0).all():
            raise _epoch_counts(table.name)
    if "actigraph" not in table.banner.lower():
        return None
    order = re.search(r"date format ([dM])", table.banner)
    day_first = order[1] == "d" if order else None
    timing = Timing(day_first, start=_start(table.banner, day_first), local=True)
    return ExportFormat("ActiGraph", {"acc": "g"}, timing=timing)


def _start(banner: str, day_first: bool | None) -> float | None:
    found = re.search(r"Start Time\W+(\d+):(\d+):(\d+)\W+Start Date\W+(\d+)\W(\d+)\W(\d+)", banner)
    if not found:
        return None
    hour, minute, second, *date = map(int, found.groups())
    if date[0] < 1000 and day_first is None:
        return None
    year, month, day = date if date[0] >= 1000 else date[::-1] if day_first else (date[2], *date[:2])
    try:
        return datetime(year + 2000 * (year < 100), month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except (ValueError, OverflowError):
        return None


DEVICE = Device(_recognise, _opening, native=read_gt3x, suffixes=(".gt3x",))
