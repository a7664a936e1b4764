"""Axivity: .cwa files, and their exports in g and deg/s, which have no header."""

from collections.abc import Iterator

import numpy as np

from harnet.data.devices.actfast_reader import PIECE_BYTES, read_pieces
from harnet.data.devices.base import Device, ExportFormat, FilePreview, NativeFile, SampleBlock, Timing

UNITS = {"acc": "g", "gyro": "deg/s"}
SECTOR = 512
RATE_CODE_AT = 36


def _native(file: NativeFile) -> SampleBlock | None:
    if not file.head.startswith(b"MD\xfc") or len(file.head) <= RATE_CODE_AT:
        return None
    rate = 3200 / 2 ** (15 - file.head[RATE_CODE_AT] % 16)
    export = ExportFormat("Axivity", UNITS, timing=Timing(rate=rate, local=True))
    return SampleBlock(export, read_pieces(file, _pieces(file), rate))


def _pieces(file: NativeFile) -> Iterator[bytes]:
    header = file.head[: 4 + int.from_bytes(file.head[2:4], "little")]
    data, skip = b"", len(header)
    for block in file.blocks:
        data, skip = data + block[skip:], 0
        whole = len(data) // SECTOR * SECTOR
        for first in range(0, whole, PIECE_BYTES):
            yield header + data[first : min(whole, first + PIECE_BYTES)]
        data = data[whole:]
    if data:
        file.warn("cut short, so only the samples before that are read.")


def _recognise(table: FilePreview) -> ExportFormat | None:
    fits = table.names is None and table.width in (4, 7) and _is_axivity(table)
    return ExportFormat("Axivity", UNITS, timing=Timing(local=True)) if fits else None


def _is_axivity(table: FilePreview) -> bool:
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


DEVICE = Device(_recognise, native=_native, suffixes=(".cwa",))
