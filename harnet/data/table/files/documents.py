"""Parse the formats that are no table as they stand: JSON, NumPy, MATLAB, UEA and logs of named values."""

from __future__ import annotations

import io
import json
import re
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np

from harnet.data.table import names
from harnet.data.table.files.sources import check_expansion
from harnet.errors import HarnetError

SUFFIXES = (".json", ".jsonl", ".ndjson", ".npy", ".npz", ".mat", ".ts")
#: What the Arduino serial monitor puts before each line.
STAMP = re.compile(r"^(\d\d:\d\d:\d\d[.,]\d+) -> ?", re.MULTILINE)
PAIR = re.compile(
    r"([^\W\d][\w ./^()\[\]°²µ]{0,40}?) *[:=] *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\d:])"
    r"(?: ?(?:m/s\^?[2²]|rad/s|deg/s|°/s|[uµ]T)\b)?"
)
Parser = Callable[[bytes, str], Any]


def parser_for(head: bytes) -> tuple[str, Parser] | None:
    """The format that a file's first bytes show, with the function from its content to dicts and lists."""
    if head.startswith(b"\x93NUMPY") or (head.startswith(b"PK\x03\x04") and b".npy" in head[30:300]):
        return "NumPy", _numpy
    if head.startswith(b"MATLAB "):
        return "MATLAB", matlab_variables
    start = head[:20_000].decode("utf-8-sig", "replace")
    if re.match(r'\s*(\[\s*)*\{\s*"|\s*\[\s*\[', start):
        return "JSON", _json
    if re.search(r"(?im)^@(problemname|univariate|classlabel)\b", start):
        return "UEA", _uea
    lines = [STAMP.sub("", line) for line in start.splitlines()[:-1] if line.strip()][-40:]
    paired = [line for line in lines if not re.search(r"\d", PAIR.sub("", line)) and _axes_in(line)]
    return ("a log of named values", _pairs) if 2 * len(paired) > len(lines) else None


def parse(kind: str, parser: Parser, content: bytes, name: str) -> Any:
    """What ``parser`` makes of a file, or the user's error."""
    try:
        return parser(content, name)
    except HarnetError:
        raise
    except Exception as error:  # NumPy and SciPy raise many kinds for a damaged file.
        raise HarnetError(
            f"Cannot read {name} as {kind}: {str(error).split('. ')[0].rstrip('.')}. Check that it is "
            f"complete."
        ) from error


def _axes_in(line: str) -> bool:
    return any(names.signal_named(name).axis for name, _ in PAIR.findall(line))


def _json(content: bytes, name: str) -> Any:
    text = content.decode("utf-8-sig")
    first, end = json.JSONDecoder().raw_decode(text.lstrip())
    if not text.lstrip()[end:].strip():
        return first
    return [json.loads(line) for line in text.splitlines() if line.strip()]


def _numpy(content: bytes, name: str) -> Any:
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_expansion(name, sum(entry.file_size for entry in archive.infolist()), len(content))
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        return loaded if isinstance(loaded, np.ndarray) else dict(loaded)
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise HarnetError(
            f"{name} holds pickled objects, which could run code, so it is not opened. Save numeric arrays."
        ) from None


def matlab_variables(content: bytes, name: str) -> dict[str, Any]:
    """The variables of a MATLAB file, up to version 7."""
    from scipy.io import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise HarnetError(f"{name} is in MATLAB's HDF5 format. Save it with -v7, or give a data.reader.")
    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return {key: value for key, value in variables.items() if not key.startswith("__")}


def _uea(content: bytes, name: str) -> Any:
    """A case on each line: its dimensions, parted by colons, and then its class."""
    header, body = re.split(r"(?im)^@data\s*$", content.decode("utf-8-sig"), maxsplit=1)
    if re.search(r"(?im)^@timestamps\s+true", header):
        raise HarnetError(f"{name} has time stamps within its cases, which are not read. Give a data.reader.")
    labelled, cases = bool(re.search(r"(?im)^@classlabel\s+true", header)), []
    for number, line in enumerate(filter(None, map(str.strip, body.splitlines())), 1):
        parts = line.split(":")
        case: dict[str, Any] = {"recording": str(number)} | ({"label": parts.pop()} if labelled else {})
        series = np.array([part.replace("?", "nan").split(",") for part in parts], np.float64)
        cases.append(case | {f"dimension {at}": values for at, values in enumerate(series, 1)})
    return cases


def _pairs(content: bytes, name: str) -> Any:
    """A sample ends where a name comes again, so it may take several lines. An empty line ends a
    recording.
    """
    rows: list[dict[str, Any]] = [{}]
    breaks = []
    for line in content.decode("utf-8-sig", "replace").splitlines():
        stamp, line = STAMP.match(line), STAMP.sub("", line)
        breaks += [len(rows)] * (not line.strip())
        values, sensor = {}, ""
        for found in PAIR.finditer(line):
            key = found[1].strip()
            if key.lower() in names.AXES:  # as in "Gyro X: 1, Y: 2" or "Gyro: X=1 Y=2"
                sensor = sensor or line[: found.start()].strip(" :|,")
                key = f"{sensor} {key}".strip()
            elif key[-1].lower() in names.AXES:
                sensor = key[:-1].strip()
            values[key] = float(found[2])
        if values.keys() & rows[-1].keys():
            rows.append({})
        rows[-1] |= values | ({"time": stamp[1]} if stamp and values and "time" not in rows[-1] else {})
    if 1 < len(set(breaks)) < len(rows) / 10:
        for row, number in zip(rows, np.searchsorted(breaks, np.arange(len(rows)), "right"), strict=True):
            row["recording"] = str(number)
    return rows
