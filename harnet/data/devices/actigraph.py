"""ActiGraph: raw exports in g under a banner. Epoch counts are refused."""

import re

from harnet.data.devices.export import Device, Export, Glimpse, plain_names
from harnet.errors import HarnetError


def _epoch_counts(name: str) -> HarnetError:
    return HarnetError(
        f"{name} holds ActiGraph epoch counts, which are sums over seconds and not raw signals, so "
        "activities cannot be recognised from it. Export the raw data (.gt3x to CSV) from ActiLife instead."
    )


def _opening(name: str, lines: list[str]) -> list[str]:
    """Raw exports have an epoch period of zero."""
    period = re.search(r"epoch period \(hh:mm:ss\)\W*(\d+:\d+:\d+)", "\n".join(lines[:12]), re.IGNORECASE)
    if period and period[1].strip("0:"):
        raise _epoch_counts(name)
    return lines


def _recognise(table: Glimpse) -> Export | None:
    names = plain_names(table)
    if {"axis1", "axis2", "axis3"} <= set(names):
        counts = table.numbers(names.index("axis1"))
        summaries = {"steps", "vm", "vectormagnitude", "lux"} & set(names)
        if summaries and counts is not None and (counts >= 0).all() and (counts % 1 == 0).all():
            raise _epoch_counts(table.name)
    if "actigraph" not in table.banner.lower():
        return None
    order = re.search(r"date format ([dM])", table.banner)
    return Export("ActiGraph", {"acc": "g"}, day_first=order[1] == "d" if order else None)


DEVICE = Device(_recognise, _opening)
