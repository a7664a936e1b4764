"""Shimmer: Consensys's exports, calibrated or not, and the four header rows of its older programs."""

import re

from harnet.data.devices.base import UNUSED, Device, ExportFormat, FilePreview, Timing

TICK_SECONDS = 1 / 32768
STATE = r"[_ ](?:UNCAL|CAL|RAW)\b"
KINDS_ROW = re.compile(r"(?:(?:UNCAL|CAL|RAW)([,;\t]|$)){3,}")


def _opening(name: str, lines: list[str]) -> list[str]:
    """Join the row of CAL and RAW to the names above it, and drop the row of devices above those."""
    row = next((index for index, line in enumerate(lines[:5]) if index and KINDS_ROW.fullmatch(line)), 0)
    if not row:
        return lines
    separator = re.sub(r"[A-Z]", "", lines[row])[0]
    pairs = zip(lines[row - 1].split(separator), lines[row].split(separator), strict=False)
    return [*[""] * row, separator.join(f"{name} {kind}".strip() for name, kind in pairs), *lines[row + 1 :]]


def _recognise(table: FilePreview) -> ExportFormat | None:
    headers = table.names or []
    devices = {found[0] for name in headers if (found := re.match(r"(?i)shimmer_[0-9a-z]+_", name))}
    clocks = {
        column: name for column, name in enumerate(headers) if re.search(f"Time[sS]tamp.*{STATE}", name)
    }
    if not (devices or clocks):
        return None
    # Each name starts with the device's number, which differs from one subject to the next.
    prefix = min(devices) if len(devices) == 1 else ""
    names = {}
    for column, name in enumerate(headers):
        names[column] = re.sub(
            r"(?i)low noise", "LN", re.sub(r"(?i)wide range", "WR", name.removeprefix(prefix))
        )
    counted = [column for column, name in clocks.items() if not re.search(r"[_ ]CAL\b|\(m?s|Unix", name)]
    if len(counted) < len(clocks):
        names |= dict.fromkeys(counted, UNUSED)
    return ExportFormat("Shimmer", names=names, timing=Timing(ticks=dict.fromkeys(counted, (TICK_SECONDS,))))


DEVICE = Device(_recognise, _opening)
