"""Simulated files in the makers' own formats, written from their published layouts."""

import io
import struct
import zipfile
from datetime import UTC, datetime

import numpy as np

START = 1_709_553_600  # noon on 4 March 2024


def twelve_bits(counts):
    bits = "".join(f"{value & 0xFFF:012b}" for value in np.ravel(counts).tolist())
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8, "big")


def record(kind, second, payload):
    body = struct.pack("<BBIH", 0x1E, kind, second, len(payload)) + payload
    return body + bytes([np.bitwise_xor.reduce(np.frombuffer(body, np.uint8)) ^ 0xFF])


def gt3x(counts, layout, rate=25, seconds=None, info="Serial Number: TAS1\nAcceleration Scale: 256,0\n"):
    """``layout`` is ``packed``, ``shorts`` or ``older``."""
    if layout == "older":
        name, content = "activity.bin", twelve_bits(counts[:, [1, 0, 2]])
    else:
        settings = struct.pack("<HHIHHI", 0, 55, 9 << 24 | 1 << 22, 1, 10, rate)
        name, records = "log.bin", [record(21, START, settings), record(0, START, b"Z")]
        for index, rows in enumerate(counts.reshape(-1, rate, 3)):
            payload = twelve_bits(rows[:, [1, 0, 2]]) if layout == "packed" else rows.astype("<i2").tobytes()
            payload = twelve_bits(rows) if layout == "packed_xyz" else payload
            records.append(
                record(
                    {"shorts": 26, "packed_xyz": 27}.get(layout, 0),
                    START + (seconds[index] if seconds else index),
                    payload,
                )
            )
        content = b"".join(records)
    info += f"Sample Rate: {rate}\nTimeZone: -05:00:00\nStart Date: {(START + 62_135_596_800) * 10**7}\n"
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
        archive.writestr("info.txt", info)
    return stored.getvalue()


def cwa(counts, true_rate=100.0):
    """An AX3 set to 100 Hz, with 80 unpacked samples a sector."""
    header = bytearray(1024)
    header[:4], header[36] = b"MD\xfc\x03", 0x4A
    sectors = []
    for index, rows in enumerate(counts.reshape(-1, 80, 3)):
        whole, fraction = divmod(index * 80 / true_rate, 1)
        at = datetime.fromtimestamp(START + whole, UTC)
        stamp = (
            (at.year - 2000) << 26
            | at.month << 22
            | at.day << 17
            | at.hour << 12
            | at.minute << 6
            | at.second
        )
        fine = round(fraction * 32768)
        # For older readers, the offset is that of the whole second, which the fraction then undoes.
        fields = (b"AX", 508, 0x8000 | fine, 0, index, stamp, 0, 0, 0, 0, 0x4A, 0x32, -(fine * 100 >> 15), 80)
        body = struct.pack("<2sHHIIIHHBBBBhH", *fields) + rows.astype("<i2").tobytes()
        sectors.append(body + struct.pack("<H", -int(np.frombuffer(body, "<u2").sum()) % 65536))
    return bytes(header) + b"".join(sectors)


def geneactiv(counts, rate="50.0"):
    pages = counts.reshape(-1, 300, 3)
    lines = ["Device Identity", "Device Unique Serial Code:1", "Device Type:GENEActiv", *[""] * 15]
    lines += [
        "Configuration Info",
        f"Measurement Frequency:{rate} Hz",
        "",
        "",
        "Time Zone:GMT +01:00",
        *[""] * 23,
    ]
    lines += ["Calibration Data", *(f"{a} {key}" for a in "xyz" for key in ("gain:25600", "offset:0"))]
    lines += ["Volts:300", "Lux:800", "", "Memory Status", f"Number of Pages:{len(pages)}", ""]
    for index, rows in enumerate(pages):
        at = datetime.fromtimestamp(START + index * 6, UTC)
        lines += ["Recorded Data", "Device Unique Serial Code:1", f"Sequence Number:{index}"]
        lines += [
            f"Page Time:{at:%Y-%m-%d %H:%M:%S}:000",
            "Unassigned:",
            "Temperature:21.5",
            "Battery voltage:4.1",
        ]
        lines += ["Device Status:Recording", f"Measurement Frequency:{rate}"]
        lines.append(twelve_bits(np.pad(rows, ((0, 0), (0, 1)))).hex().upper())
    return ("\r\n".join(lines) + "\r\n").encode()
