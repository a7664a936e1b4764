"""Extract labels, subjects and sensors from the names of files and folders."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any

from harnet.data.table import names
from harnet.data.table.files.sources import COMPRESSED
from harnet.errors import HarnetError, unknown_name

FIELDS = ("label", "subject", "recording", "unit", "modality")
NUMBERED_SUBJECT = re.compile(
    r"(?<![a-z])(?:subject|subj|sub|user|participant|person|volunteer)[ _-]?(\d+)", re.I
)
SHORTEST, LONGEST = "(?P<label>[^/]+?)", "(?P<label>[^/]+)"
SENSOR_WORDS = names.NOISE.union(*names.MODALITIES.values(), {"linear"})


@dataclass(frozen=True)
class PathFacts:
    """What a file's path says.

    Args:
        fields: What the pattern captured.
        identity: The path without the words for a sensor, which the files of one recording share.
        site: A body site in the path. It counts only if other files of the recording name other sites.
        other_label: What the label would be if it ended at another of its separators.
    """

    fields: dict[str, str]
    identity: str = ""
    modality: str = ""
    site: str = ""
    second_choice: bool = False
    other_label: str = ""
    #: The reader's settings that a manifest gives for this file alone.
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)


def without_suffix(name: str) -> str:
    """A file's name without its extension, and without that of its compression."""
    return re.sub(r"\.[A-Za-z][A-Za-z0-9]{0,7}$", "", COMPRESSED.sub("", name))


def file_stem(recording: str) -> str:
    """A recording's name as that of a file."""
    return re.sub(r"[^\w ()+-]", "_", without_suffix(recording))[-200:]


class PathPattern:
    """A template such as ``{subject}/{label}_*.csv``, or a regular expression with named groups."""

    def __init__(self, pattern: str | None) -> None:
        self.expression = self.other = None
        if pattern is None:
            return
        body = pattern if "(?P<" in pattern else re.sub(r"\{(\w*)\}|\*\*/|.", _translate, pattern)
        try:
            self.expression = re.compile(f"(?:^|/)(?:{body.removeprefix('^')})$", re.IGNORECASE)
        except re.error as error:
            raise HarnetError(f"data.pattern={pattern} is not a valid pattern: {error.msg}.") from error
        if "(?P<" not in pattern:
            swapped = body.replace(SHORTEST, LONGEST) if SHORTEST in body else body.replace(LONGEST, SHORTEST)
            self.other = None if "{label}{number}" in pattern else re.compile(f"(?:^|/)(?:{swapped})$", re.I)
        for field in self.expression.groupindex:
            if field not in FIELDS:
                raise unknown_name("field of data.pattern", field, (*FIELDS, "number"))
        if not self.expression.groupindex:
            raise HarnetError(
                "data.pattern has no field such as {label} or {subject}. To choose files, use data.files."
            )

    def facts(self, name: str, location: str) -> PathFacts | None:
        """What the path says, or ``None`` if it does not fit the pattern."""
        if self.expression is None:
            return describe(without_suffix(name), {})
        paths = (without_suffix(location), COMPRESSED.sub("", location), location)
        found = next((match for path in paths if (match := self.expression.search(path))), None)
        if found is None:
            return None
        fields = {field: value for field, value in found.groupdict().items() if value}
        rest = list(found.string)
        for field in fields:
            rest[slice(*found.span(field))] = "\0" * len(fields[field])
        # Only the part below data.path describes the file; the folders above it are the user's own business.
        below = "".join(rest[max(0, len(location) - len(name)) :]).replace("\0", " ")
        facts = describe("" if "recording" in fields and "unit" in fields else without_suffix(below), fields)
        other = self.other.search(found.string) if self.other and "label" in fields else None
        return (
            replace(facts, other_label=other["label"])
            if other and other["label"] != fields["label"]
            else facts
        )


def _translate(part: re.Match[str]) -> str:
    if part[1] == "label":
        # A field ends at its separator, but activities have underscores in their names, as in arm_curl.
        return LONGEST if part.string[part.end() :].startswith("_") else SHORTEST
    if part[1] is not None:
        return {"": "[^/]*?", "number": r"(?:[ _.-]*\d+)?"}.get(part[1], f"(?P<{part[1]}>[^/]+?)")
    return {"**/": "(?:.*/)?", "*": "[^/]*?", "?": "[^/]", "\\": "/"}.get(part[0], re.escape(part[0]))


def describe(path: str, fields: dict[str, str]) -> PathFacts:
    """Find the words for a sensor in a path that has lost its extension."""
    parts = [names.words(re.sub(r"[\d.]+ ?hz", "", part, flags=re.I)) for part in PurePosixPath(path).parts]
    modality = next((found for part in reversed(parts) if (found := _modality(part))), "")
    site = next((found for part in reversed(parts) if (found := names.site_in(part))), "")
    spoken = SENSOR_WORDS.union(names.SITE_WORDS, names.SIDES) if site else SENSOR_WORDS
    identity = "/".join(" ".join(word for word in part if word not in spoken) for part in parts)
    uncalibrated = bool(parts) and "uncalibrated" in parts[-1]
    return PathFacts(fields, identity, modality, site, uncalibrated)


def _modality(part: tuple[str, ...]) -> str:
    # In a path, "user" is a subject; and a word like "light" names a sensor only if it stands alone.
    found = names.modality_in(tuple(word for word in part if word not in ("user", "free")))
    return "" if found == "other" or (found in names.OTHER_SIGNALS and len(part) > 1) else found
