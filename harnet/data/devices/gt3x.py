"""ActiGraph's .gt3x, by its published layouts: a zip of info.txt and log.bin or the older activity.bin."""

from __future__ import annotations

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain, groupby

import numpy as np

from harnet.data.devices.base import ExportFormat, NativeFile, SampleBlock, Timing, axes
from harnet.errors import HarnetError

BLOCK_BYTES = 9 << 17  # Two samples of 12-bit axes fill nine bytes.
LOCAL_HEADER = struct.Struct("<4s4xH8xI4xHH")  # mark, method, stored size, lengths of the name and its extras
RECORD = struct.Struct("<BBIH")  # mark, type, local time in seconds, size of the payload
MARK = 0x1E
PACKED, PARAMETERS, SHORTS, PACKED_XYZ = 0, 21, 26, 27
SCALE_KEY, RATE_KEY = 55 << 16, 10 << 16 | 1
COUNTS_IN_G = {"NEO": 341.0, "MRA": 341.0, "CLE": 341.0, "MOS": 256.0, "TAS": 256.0}
TICKS_TO_1970 = 621_355_968_000_000_000  # .NET counts tenths of a microsecond from the year 1.
CUT_SHORT = "cut short, so only the samples before that are read."
Record = tuple[int, int, bytes]


def read_gt3x(file: NativeFile) -> SampleBlock | None:
    """The accelerometer's samples. Idle sleep stores none, and so leaves a gap."""
    members = _members(file) if file.head.startswith(b"PK\x03\x04") else {}
    if not {"log.bin", "activity.bin"} & set(members):
        return None

    def text(name: str) -> str:
        return next(_content(file, *members[name]), b"").decode(errors="replace") if name in members else ""

    info = dict(re.findall(r"(\w[^:\n]*): *([^\r\n]*)", text("info.txt")))
    if re.search(r'"isCalibrated":\s*false', text("calibration.json")):
        file.warn("the device's calibration is not applied, so the values in g are approximate.")
    rate, scale = (_number(info.get(key, "")) for key in ("Sample Rate", "Acceleration Scale"))
    if "log.bin" in members:
        batches = _records(_content(file, *members["log.bin"]), file)
        first = next(batches, [])
        settings = _settings(first)
        rate, scale = rate or settings.get(RATE_KEY, 0), scale or _decoded(settings.get(SCALE_KEY, 0))
        counts = _logged(chain([first], batches), rate)
    else:
        start = (_number(info.get("Start Date", "")) - TICKS_TO_1970) / 1e7
        counts = _continuous(_content(file, *members["activity.bin"]), round(max(start, 0)), rate)
    serial = info.get("Serial Number", "")
    scale = scale or COUNTS_IN_G.get(serial[:3], 0 if "log.bin" in members else 341)
    if not (rate > 0 and scale > 0):
        raise HarnetError(
            f"{file.name} does not state its rate and scale, so it is probably cut short. Download it again."
        )
    # This firmware of the wGT3X-BT turned the axes about z.
    turned = serial.startswith("MOS") and info.get("Firmware") == "1.6.0"
    order, signs = ([1, 0, 2], [1, -1, 1]) if turned else ([0, 1, 2], [1, 1, 1])
    factors = (np.array(signs) / scale).astype(np.float32)
    blocks = ({"time (s)": times, **axes("acc", values[:, order] * factors)} for times, values in counts)
    zone = re.fullmatch(r"(-?)(\d\d:\d\d):00", info.get("TimeZone", ""))
    timing = Timing(rate=rate, zone=f"{zone[1] or '+'}{zone[2]}" if zone else "", local=True)
    return SampleBlock(ExportFormat("ActiGraph", {"acc": "g"}, timing=timing), blocks)


def _number(text: str) -> float:
    return float(text.replace(",", ".")) if re.fullmatch(r"\d{1,20}([.,]\d*)?", text.strip()) else 0.0


def _members(file: NativeFile) -> dict[str, tuple[int, int]]:
    """Each member's offset and stored size. A zip that is cut short has no index, but its headers serve."""
    with file.open() as stored:
        try:
            with zipfile.ZipFile(stored) as archive:
                return {
                    entry.filename: (entry.header_offset, entry.compress_size) for entry in archive.infolist()
                }
        except zipfile.BadZipFile:
            pass
        members, offset = {}, 0
        while (
            stored.seek(offset) == offset
            and len(header := stored.read(LOCAL_HEADER.size)) == LOCAL_HEADER.size
        ):
            mark, _, size, name_bytes, extra_bytes = LOCAL_HEADER.unpack(header)
            if mark != b"PK\x03\x04":
                break
            size = size or 1 << 40  # Written only after the content, by some programs.
            members[stored.read(name_bytes).decode(errors="replace")] = offset, size
            offset += LOCAL_HEADER.size + name_bytes + extra_bytes + size
    if {"log.bin", "activity.bin"} & set(members):
        file.warn(CUT_SHORT)
    return members


def _content(file: NativeFile, offset: int, size: int) -> Iterator[bytes]:
    """As much of a member as the file holds."""
    with file.open() as stored:
        stored.seek(offset)
        _, method, _, *lengths = LOCAL_HEADER.unpack(stored.read(LOCAL_HEADER.size).ljust(LOCAL_HEADER.size))
        stored.seek(offset + LOCAL_HEADER.size + sum(lengths))
        inflater = zlib.decompressobj(-15)
        while not inflater.eof and (data := stored.read(min(size, BLOCK_BYTES))):
            size -= len(data)
            while method and data and not inflater.eof:
                yield inflater.decompress(data, BLOCK_BYTES)
                data = inflater.unconsumed_tail
            if not method:
                yield data
        yield inflater.flush()


def _records(blocks: Iterator[bytes], file: NativeFile) -> Iterator[list[Record]]:
    """The type, time and payload of the records whose checksums hold, a block at a time."""
    data = b""
    for block in chain(filter(None, blocks), [b""]):
        data += block
        parity = b"\0" + np.bitwise_xor.accumulate(np.frombuffer(data, np.uint8)).tobytes()
        records, at = [], 0
        while at + RECORD.size <= len(data):
            mark, kind, second, size = RECORD.unpack_from(data, at)
            end = at + RECORD.size + size + 1
            if mark == MARK and end > len(data) and block:
                break
            if mark == MARK and end <= len(data) and parity[end] ^ parity[at] == 0xFF:
                records.append((kind, second, data[at + RECORD.size : end - 1]))
                at = end
                continue
            if mark == MARK:
                file.warn(CUT_SHORT if end > len(data) else "damaged records are left out, as gaps.")
            at = following if (following := data.find(MARK, at + 1)) >= 0 else len(data)
        data = data[at:]
        yield records


def _settings(records: list[Record]) -> dict[int, int]:
    payload = next((payload for kind, _, payload in records if kind == PARAMETERS), b"")
    return dict(struct.iter_unpack("<II", payload[: len(payload) // 8 * 8]))


def _decoded(value: int) -> float:
    """A parameter's fraction of 23 bits, times two to the power of its top byte."""
    return float((value & 0xFFFFFF) / 2**23 * 2.0 ** (value >> 24)) if value >> 24 < 32 else 0.0


def _unpacked(rows: np.ndarray) -> np.ndarray:
    """Rows of bytes that hold 12-bit y, x and z, as ``[row, sample, xyz]``."""
    count = rows.shape[1] * 2 // 9
    triples = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 3))).reshape(len(rows), -1, 3).astype(np.uint16)
    high, middle, low = np.moveaxis(triples, 2, 0)
    values = np.stack([high << 8 | middle, middle << 12 | low << 4], axis=2).view(np.int16) >> 4
    return values.reshape(len(rows), -1)[:, : 3 * count].reshape(len(rows), count, 3)[..., [1, 0, 2]]


def _logged(batches: Iterator[list[Record]], rate: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for batch in batches:
        # A payload of one byte marks a connection to USB.
        seconds = (
            record for record in batch if record[0] in (PACKED, SHORTS, PACKED_XYZ) and len(record[2]) >= 6
        )
        for (kind, size), alike in groupby(seconds, lambda record: (record[0], len(record[2]))):
            _, starts, payloads = zip(*alike, strict=True)
            rows = np.frombuffer(b"".join(payloads), np.uint8).reshape(-1, size)
            if kind == PACKED:
                values = _unpacked(rows)
            elif kind == PACKED_XYZ:
                values = _unpacked(rows)[..., [1, 0, 2]]
            else:
                values = rows[:, : size // 6 * 6].copy().view("<i2").reshape(len(rows), -1, 3)
            yield np.add.outer(starts, np.arange(values.shape[1]) / rate).ravel(), values.reshape(-1, 3)


def _continuous(
    blocks: Iterator[bytes], start: float, rate: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    data, done = b"", 0
    for block in chain(filter(None, blocks), [b""]):
        data += block
        whole = len(data) // 9 * 9 if block else len(data)
        if whole >= 5:
            values, data = _unpacked(np.frombuffer(data[:whole], np.uint8)[None])[0], data[whole:]
            yield start + np.arange(done, done + len(values)) / rate, values
            done += len(values)
