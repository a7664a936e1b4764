"""ELAN: its .eaf files, and its export as tab-delimited text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import PurePosixPath
from xml.etree import ElementTree

from harnet.data.annotations.base import Annotations, Document, LabelSpan
from harnet.errors import HarnetError

#: The spellings of a time in an export's header, the finest first, with the seconds in one of their units.
SPELLINGS = {"ss.msec": 1.0, "hh:mm:ss.ms": 1.0, "msec": 1e-3}
TIME = re.compile(r"(\d+:\d\d:\d\d[.,]\d+)|(\d+[.,]\d+)|(\d+)")
SCHEMA = "http://www.mpi.nl/tools/elan/EAFv3.0.xsd"
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read(document: Document) -> Annotations | None:
    if "<ANNOTATION_DOCUMENT" in document.text[:2000]:
        return _eaf(document)
    if "\t" not in document.text[:2000] and " - " not in document.text[:200]:
        return None
    spans = (_with_header(document) or _without_header(document)) if document.rows else None
    return None if spans is None else Annotations("ELAN", spans)


def _eaf(document: Document) -> Annotations:
    try:
        if "<!ENTITY" in document.text:
            raise ValueError("it declares entities")
        root = ElementTree.fromstring(document.text.lstrip())
        slots = {
            slot.get("TIME_SLOT_ID"): int(slot.attrib["TIME_VALUE"]) / 1000
            for slot in root.iter("TIME_SLOT")
            if "TIME_VALUE" in slot.attrib
        }
    except (ElementTree.ParseError, ValueError, OverflowError) as error:
        raise HarnetError(f"Cannot read {document.name} as an ELAN file: {error}. Save it again.") from error
    by_id = {own.get("ANNOTATION_ID"): own for own in root.iterfind("TIER/ANNOTATION/*")}
    spans, unplaced = [], 0
    for tier in root.iter("TIER"):
        for own in tier.iterfind("ANNOTATION/*"):
            timed = own
            for _ in root.iter("TIER"):  # an annotation on a dependent tier has its parent's times
                timed = by_id.get(timed.get("ANNOTATION_REF", ""), timed)
            start, end = (slots.get(timed.get(f"TIME_SLOT_REF{edge}")) for edge in (1, 2))
            if start is None or end is None:
                unplaced += 1
            elif label := (own.findtext("ANNOTATION_VALUE") or "").strip():
                spans.append(LabelSpan(start, end, label, tier=tier.get("TIER_ID", "")))
    left_out = f"{unplaced:,} annotations have no times of their own, and are left out."
    return Annotations("ELAN", spans, warnings=[left_out] * bool(unplaced))


def _with_header(document: Document) -> list[LabelSpan] | None:
    """The export with a column for each tier. Its header's words are in the language of the menus."""
    header, *rows = document.rows
    spelt = [name.rpartition(" - ")[2] if " - " in name else "" for name in header]
    spelling = next((name for name in SPELLINGS if spelt.count(name) >= 2), None)
    if spelling is None:
        return None
    start, end, *_ = (column for column, own in enumerate(spelt) if own == spelling)
    others = [column for column, own in enumerate(spelt) if own not in (*SPELLINGS, "PAL", "NTSC")]
    files = [column for column in others if header[column] in ("File", "File Path")]
    spans = []
    for row in (own + [""] * len(header) for own in rows):
        begin, finish = (document.seconds(row[column]) * SPELLINGS[spelling] for column in (start, end))
        recording = _stem(row[files[0]]) if files else ""
        labelled = (column for column in others if row[column] and column not in files)
        spans += [
            LabelSpan(begin, finish, row[column], recording, tier=header[column]) for column in labelled
        ]
    return _one_file_is_any(spans)


def _without_header(document: Document) -> list[LabelSpan] | None:
    """The default export: tier, participant, begin, end and duration in one or more spellings, and text."""
    spans = []
    for row in document.rows:
        first = next((column for column in (2, 1) if len(row) > column + 2 and _is_start(row, column)), None)
        if first is None:
            return None
        spelt = [found.lastindex for cell in row[first : first + 3] if (found := TIME.fullmatch(cell))]
        ways = spelt.index(spelt[0], 1) if spelt[0] in spelt[1:] else 3
        scale = 1e-3 if spelt[0] == 3 else 1.0
        times = [document.seconds(cell) * scale for cell in row[first::ways][:3] if TIME.fullmatch(cell)]
        if len(times) < 2:
            return None
        lasting = len(times) == 3 and abs(times[1] - times[0] - times[2]) < 0.002
        label, file, *_ = [*row[first + ways * (2 + lasting) :], "", ""]
        if not lasting and ways == 1:  # it could be any table of numbers
            return None
        spans += [LabelSpan(times[0], times[1], label, _stem(file), tier=row[0])] * bool(label)
    return _one_file_is_any(spans)


def _is_start(row: Sequence[str], column: int) -> bool:
    named = not TIME.fullmatch(row[0]) and not (column == 2 and TIME.fullmatch(row[1]))
    return named and TIME.fullmatch(row[column]) is not None


def _stem(file: str) -> str:
    return PurePosixPath(file.replace("\\", "/")).stem


def _one_file_is_any(spans: list[LabelSpan]) -> list[LabelSpan]:
    several = len({span.recording for span in spans}) > 1
    return spans if several else [span._replace(recording="") for span in spans]


def write(spans: Sequence[LabelSpan]) -> str:
    """An .eaf document with one tier, ``activity``, for the spans of one recording."""
    root = ElementTree.Element(
        "ANNOTATION_DOCUMENT",
        {"xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance", "xsi:noNamespaceSchemaLocation": SCHEMA},
        AUTHOR="harnet",
        DATE=datetime.now(UTC).isoformat(timespec="seconds"),
        FORMAT="3.0",
        VERSION="3.0",
    )
    add = ElementTree.SubElement
    header = add(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    add(header, "PROPERTY", NAME="lastUsedAnnotationId").text = str(len(spans))
    order, tier = add(root, "TIME_ORDER"), add(root, "TIER", LINGUISTIC_TYPE_REF="label", TIER_ID="activity")
    for number, span in enumerate(spans, 1):
        slots = {f"TIME_SLOT_REF{edge}": f"ts{2 * number - 2 + edge}" for edge in (1, 2)}
        for name, seconds in zip(slots.values(), span[:2], strict=True):
            add(order, "TIME_SLOT", TIME_SLOT_ID=name, TIME_VALUE=str(round(1000 * float(seconds))))
        own = add(add(tier, "ANNOTATION"), "ALIGNABLE_ANNOTATION", slots, ANNOTATION_ID=f"a{number}")
        add(own, "ANNOTATION_VALUE").text = NOT_XML.sub("", span.label)
    add(
        root, "LINGUISTIC_TYPE", GRAPHIC_REFERENCES="false", LINGUISTIC_TYPE_ID="label", TIME_ALIGNABLE="true"
    )
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
