"""Xsens MT and Movella DOT."""

from harnet.data.devices.base import Device, ExportFormat, FilePreview, Timing, plain_names


def _recognise(table: FilePreview) -> ExportFormat | None:
    names = plain_names(table)
    # Movella DOT counts microseconds, Xsens MTi tenths of a millisecond.
    ticks: dict[int, tuple[float, ...]] = {
        column: (1e-4, 1e-6) for column, name in enumerate(names) if name == "sampletimefine"
    }
    if {"accx", "freeaccx", "gyrx"} & set(names):
        if "//" in table.banner and {"counter", "packetcounter"} & set(names):
            return ExportFormat("Xsens MT", {"acc": "m/s^2", "gyro": "rad/s"}, timing=Timing(ticks=ticks))
        if ticks:
            return ExportFormat("Movella DOT", {"acc": "m/s^2", "gyro": "deg/s"}, timing=Timing(ticks=ticks))
    return ExportFormat(timing=Timing(ticks=ticks)) if ticks else None


DEVICE = Device(_recognise)
