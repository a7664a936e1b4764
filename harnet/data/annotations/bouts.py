"""harnet's own bouts.csv, perhaps corrected in a spreadsheet."""

from __future__ import annotations

from harnet.data.annotations.base import Annotations, Document, LabelSpan
from harnet.files import unquoted

#: What ``predict`` writes where it gives no class.
NO_CLASS = ("unknown", "non-wear", "")


def read(document: Document) -> Annotations | None:
    """Only start, end, label, recording and subject count, so a correction need not update the rest."""
    if (rows := document.records("start", "end", "label", "confidence")) is None:
        return None
    spans = [
        LabelSpan(
            document.seconds(row["start"]),
            document.seconds(row["end"]),
            *(unquoted(row[name]) for name in ("label", "recording", "subject")),
        )
        for row in rows
        if row["label"] not in NO_CLASS
    ]
    return Annotations("harnet", spans)
