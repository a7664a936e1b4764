"""The phyphox app, whose times start afresh with each experiment. A companion says when that was."""

import re
from datetime import datetime

from harnet.data.devices.base import Device, ExportFormat, FilePreview, Timing

TIMES = ("meta/time.csv", "Metadata Time")
START = re.compile(
    r'^"?START"?([,;\t])[^\n]*?\1"?(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d[.,]\d+) UTC([-+]\d\d:\d\d)', re.M
)
AXIS = re.compile(r"(?:[\w ]+ [xyz]|[XYZ]) \((?:m/s\^2|rad/s|[µμ]T)\)")


def _recognise(table: FilePreview) -> ExportFormat | None:
    headers = table.names or []
    if headers[:1] != ["Time (s)"] or not any(map(AXIS.fullmatch, headers)):
        return None
    starts = START.findall("".join(map(table.beside, TIMES)))
    if len(starts) == 1:
        _, moment, zone = starts[0]
        start = datetime.fromisoformat(moment + zone).timestamp()
        return ExportFormat("phyphox", timing=Timing(start=start, zone=zone))
    # After a pause, the times no longer follow the wall clock. "Raw Data" is all that its experiment holds.
    alone = "raw data" in f"{table.name.rpartition('/')[2]} {table.sheet}".lower()
    return ExportFormat("phyphox", timing=Timing(experiment=starts[0][1] if starts else table.name * alone))


DEVICE = Device(_recognise, companions=(*TIMES, "meta/device.csv", "Metadata Device"))
