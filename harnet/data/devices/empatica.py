"""Empatica, which puts each column's Unix start time in the first row and its rate in the second."""

import re

from harnet.data.devices.base import Device, ExportFormat, FilePreview, Timing

START_AND_RATE = re.compile(r"(1\d{9}(?:\.\d*)?)(?:[,;\t] ?\1)*\n(\d{1,3}(?:\.0*)?)(?:[,;\t] ?\2)*")


def _opening(name: str, lines: list[str]) -> list[str]:
    found = START_AND_RATE.fullmatch("\n".join(lines[:2]))
    return [f"# Empatica since {found[1]}", f"# rate {found[2]} Hz", *lines[2:]] if found else lines


def _recognise(table: FilePreview) -> ExportFormat | None:
    found = re.match(r"# Empatica since (\S+)", table.banner)
    return ExportFormat(timing=Timing(start=float(found[1]))) if found else None


DEVICE = Device(_recognise, _opening)
