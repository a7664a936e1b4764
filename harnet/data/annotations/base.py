"""What the labelling tools' modules share."""

from __future__ import annotations

import csv
import io
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from harnet.errors import HarnetError, unknown_name

#: A header is looked for in so many lines, since BORIS describes the observation above it.
BANNER_LINES = 40


class LabelSpan(NamedTuple):
    """A labelled stretch. Its times are numbers or, from Label Studio, dates as text."""

    start: float | str
    end: float | str
    label: str
    recording: str = ""
    subject: str = ""
    tier: str = ""


@dataclass
class Annotations:
    """The spans of one file.

    Args:
        tool: Its name, for messages.
        elapsed: Whether times are seconds from a recording's first sample, not values of its time column.
        warnings: What was left out.
    """

    tool: str
    spans: list[LabelSpan]
    elapsed: bool = True
    warnings: list[str] = field(default_factory=list)

    def of_tier(self, tier: str | None, file: str) -> list[LabelSpan]:
        """The spans of one tier, or of all if they never overlap."""
        tiers = list(dict.fromkeys(span.tier for span in self.spans))
        if tier is not None:
            if tier not in tiers:
                raise unknown_name(f"tier (data.label_tier) of {file}", tier, list(filter(None, tiers)))
            return [span for span in self.spans if span.tier == tier]
        latest: dict[tuple[str, str], LabelSpan] = {}
        for span in sorted(self.spans, key=lambda span: span.start) if len(tiers) > 1 else ():
            before = latest.setdefault((span.recording, span.subject), span)
            if before.tier != span.tier and span.start < before.end:  # type: ignore[operator]
                raise HarnetError(
                    f"{file} has tiers that overlap in time ({before.tier} and {span.tier}). "
                    "Choose the one that holds the activities with data.label_tier."
                )
            latest[span.recording, span.subject] = max(before, span, key=lambda own: own.end)
        return self.spans


@dataclass(frozen=True)
class Document:
    """A text file that may come from a labelling tool."""

    name: str
    text: str

    @cached_property
    def rows(self) -> list[list[str]]:
        """Its cells, by the separator that is commonest outside quotes."""
        bare = "".join(self.text[:20_000].split('"')[::2])
        csv.field_size_limit(max(csv.field_size_limit(), len(self.text)))
        try:
            rows = csv.reader(
                io.StringIO(self.text), delimiter="\t" if "\t" in bare else max(",;", key=bare.count)
            )
            return [[cell.strip() for cell in row] for row in rows if any(row)]
        except csv.Error:
            return []

    def records(self, *needed: str) -> list[dict[str, str]] | None:
        """The rows below the header that has the ``needed`` names, by their names in lower case."""
        for number, row in enumerate(self.rows[:BANNER_LINES]):
            if set(needed) <= set(names := [cell.casefold() for cell in row]):
                return [defaultdict(str, zip(names, own, strict=False)) for own in self.rows[number + 1 :]]
        return None

    def seconds(self, cell: str) -> float:
        """A number of seconds or a time as ``hh:mm:ss.ms``, with either decimal mark."""
        try:
            parts = cell.replace(",", ".").split(":")
            return sum(float(part) * 60**place for place, part in enumerate(reversed(parts)))
        except (ValueError, OverflowError):
            raise HarnetError(f"{self.name} has '{cell[:40]}' where a time in seconds should be.") from None
