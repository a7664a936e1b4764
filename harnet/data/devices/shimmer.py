"""Shimmer, which starts each name with the device's number. That differs from one wearer to the next."""

import re

from harnet.data.devices.export import Device, Export, Glimpse


def _recognise(table: Glimpse) -> Export | None:
    headers = table.names or []
    devices = {found[0] for name in headers if (found := re.match(r"(?i)shimmer_[0-9a-z]+_", name))}
    if len(devices) != 1:
        return None
    return Export(names={column: name.removeprefix(min(devices)) for column, name in enumerate(headers)})


DEVICE = Device(_recognise)
