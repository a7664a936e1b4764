"""WitMotion's app, which calls the gyroscope As and the magnetometer H."""

import re

from harnet.data.devices.export import Device, Export, Glimpse, plain_names


def _recognise(table: Glimpse) -> Export | None:
    if not {"accx", "asx"} <= set(plain_names(table)):
        return None
    names = {
        column: re.sub(r"(?i)^h(?=[\W_]?[xyz])", "mag_", re.sub(r"(?i)^as(?=[\W_]?[xyz])", "gyro_", name))
        for column, name in enumerate(table.names or ())
    }
    return Export("WitMotion", {"acc": "g", "gyro": "deg/s"}, names)


DEVICE = Device(_recognise)
