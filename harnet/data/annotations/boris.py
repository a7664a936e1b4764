"""BORIS: aggregated events, and the tabular export in which a start and its stop are separate rows."""

from __future__ import annotations

import re

from harnet.data.annotations.base import Annotations, Document, LabelSpan
from harnet.errors import HarnetError

POINTS = "point events have no duration, so they are left out. Give them a start and a stop."


def read(document: Document) -> Annotations | None:
    """Observations and subjects tell recordings apart only if there are several."""
    if (rows := document.records("behavior", "start (s)", "stop (s)")) is not None:
        states = [row for row in rows if row["behavior type"].upper() != "POINT"]
        spans = [_span(document, row, row["start (s)"], row["stop (s)"]) for row in states]
        points = len(rows) - len(states)
    elif (rows := document.records("time", "behavior")) is not None:
        marks = [(row["status"] or row["behavior type"]).upper() for row in rows]
        if not marks or not set(marks) <= {"START", "STOP", "POINT"}:
            return None
        spans, points = _paired(document, rows, marks), marks.count("POINT")
    else:
        return None
    for role in ("recording", "subject"):
        if len({getattr(span, role) for span in spans}) == 1:
            spans = [span._replace(**{role: ""}) for span in spans]
    return Annotations("BORIS", spans, warnings=[POINTS] * bool(points))


def _span(document: Document, row: dict[str, str], start: str, stop: str) -> LabelSpan:
    observation = row["observation id"] or re.split(r"[/\\]", row["media file path"])[-1].rpartition(".")[0]
    times = document.seconds(start), document.seconds(stop)
    subject = "" if row["subject"] == "No focal subject" else row["subject"]
    return LabelSpan(*times, row["behavior"], observation, subject, row["behavioral category"])


def _paired(document: Document, rows: list[dict[str, str]], marks: list[str]) -> list[LabelSpan]:
    spans, begun = [], dict[tuple[str, ...], dict[str, str]]()
    unpaired = None
    for row, mark in zip(rows, marks, strict=True):
        key = row["observation id"], row["subject"], row["behavior"]
        if mark == "START" and key not in begun:
            begun[key] = row
        elif mark == "STOP" and key in begun:
            spans.append(_span(document, row, begun.pop(key)["time"], row["time"]))
        elif mark != "POINT":
            unpaired = unpaired or row
    if unpaired := unpaired or next(iter(begun.values()), None):
        raise HarnetError(
            f"{document.name}: '{unpaired['behavior']}' at {unpaired['time']} s lacks its START or its STOP. "
            "Pair them in BORIS, and export again."
        )
    return spans
