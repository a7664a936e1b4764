"""GENEActiv: .bin files, and their exports, which have 100 lines of banner and no header."""

import re
from collections.abc import Iterator

from harnet.data.devices.actfast_reader import read_pieces
from harnet.data.devices.base import Device, ExportFormat, FilePreview, NativeFile, SampleBlock, Timing
from harnet.errors import HarnetError

COLUMNS = ("time", "acc_x", "acc_y", "acc_z", "lux", "button", "temperature")
PAGE = b"Recorded Data"
PAGE_DIGITS = 3600
NOTES = re.compile(
    rb"(Notes:).*?(?=\r?\nExtract Operator|(?:\r?\n){2}(?:Subject Info|Calibration Data))", re.DOTALL
)


def _export(banner: str, rate: float | None = None) -> ExportFormat:
    zone = re.search(r"Time Zone\W+GMT *([-+]\d+(?::\d\d)?)?", banner)
    timing = Timing(rate=rate, zone=zone[1] or "+00:00" if zone else "", local=True)
    return ExportFormat("GENEActiv", {"acc": "g"}, timing=timing)


def _native(file: NativeFile) -> SampleBlock | None:
    if not file.head.startswith(b"Device Identity"):
        return None
    header = file.head[:20_000].partition(PAGE)[0]
    banner = header.decode("latin-1")
    found = re.search(r"Measurement Frequency:\s*([1-9]\d*(?:[.,]\d+)?)", banner)
    if not found:
        raise HarnetError(
            f"{file.name} does not state its rate, so it is probably cut short. Download it again."
        )
    rate = float(found[1].replace(",", "."))
    return SampleBlock(
        _export(banner, rate), read_pieces(file, _pieces(file, header), rate, PAGE_DIGITS // 12)
    )


def _pieces(file: NativeFile, header: bytes) -> Iterator[bytes]:
    stated = re.search(rb"Number of Pages:\s*(\d+)", header)
    data, skip, pages = b"", len(header), 0
    # actfast takes only UTF-8, and a fixed number of lines, which a note of several lines upsets.
    header = NOTES.sub(rb"\1", re.sub(rb"[\x80-\xff]", b"?", header))
    for block in file.blocks:
        data, skip = data + block[skip:], 0
        if (last := data.rfind(PAGE)) > 0:
            pages += data.count(PAGE, 0, last)
            yield header + _with_points(data[:last])
            data = data[last:]
        elif len(data) > 100 * PAGE_DIGITS:
            raise HarnetError(
                f"{file.name} is not laid out in pages, as GENEActiv files are. Download it again."
            )
    digits = data.rstrip().rpartition(b"\n")[2]
    if len(digits) < PAGE_DIGITS or (stated and pages + 1 < int(stated[1])):
        file.warn("cut short, so only the samples before that are read.")
    if re.fullmatch(rb"[0-9A-Fa-f]{12,}", digits):
        yield header + _with_points(data)


def _with_points(pages: bytes) -> bytes:
    """The software writes the pages' rates and temperatures with the decimal mark of its computer."""
    return pages.replace(b",", b".")


def _opening(name: str, lines: list[str]) -> list[str]:
    if not re.search(r"Device Type\W+GENEActiv", "\n".join(lines[:3]), re.IGNORECASE):
        return lines
    rows = (re.match(r'"?\d+[-/.]\d+[-/.]\d+[ T][\d:.]+"?([,;\t])', line) for line in lines)
    first, row = next(((index, row) for index, row in enumerate(rows) if row), (0, None))
    if row is None or first < 2 or re.search(r"(?i)time.*x.*y.*z", lines[first - 1]):
        return lines
    width = len(lines[first].rstrip(row[1]).split(row[1]))
    if width == 12:
        raise HarnetError(
            f"{name} holds GENEActiv epochs, which are means over seconds and not raw signals, so activities "
            "cannot be recognised from it. Give the .bin file, or its raw export, instead."
        )
    banner = ["# " + re.sub(r"(?<!\d),|[;\t\x00]", " ", line) for line in lines[: first - 1]]
    return [*banner, row[1].join(COLUMNS[:width]), *lines[first:]]


def _recognise(table: FilePreview) -> ExportFormat | None:
    return _export(table.banner) if "geneactiv" in table.banner[:200].lower() else None


DEVICE = Device(_recognise, _opening, native=_native, suffixes=(".bin",))
