"""WitMotion's app, which calls the gyroscope As and the magnetometer H."""

import re

from harnet.data.devices.base import Device, ExportFormat, FilePreview, plain_names


def _recognise(table: FilePreview) -> ExportFormat | None:
    if not {"accx", "asx"} <= set(plain_names(table)):
        return None
    names = {
        column: re.sub(r"(?i)^h(?=[\W_]?[xyz])", "mag_", re.sub(r"(?i)^as(?=[\W_]?[xyz])", "gyro_", name))
        for column, name in enumerate(table.names or ())
    }
    return ExportFormat("WitMotion", {"acc": "g", "gyro": "deg/s"}, names)


DEVICE = Device(_recognise)
