"""Labels, subjects and sensors that are written in the names of files and folders."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import PurePosixPath

from harnet.data.table import names
from harnet.data.table.files.sources import COMPRESSED
from harnet.errors import HarnetError, unknown_name

FIELDS = ("label", "subject", "recording", "unit", "modality")
NUMBERED_SUBJECT = re.compile(
    r"(?<![a-z])(?:subject|subj|user|participant|person|volunteer)[ _-]?(\d+)", re.I
)
SENSOR_WORDS = names.NOISE.union(*names.MODALITIES.values(), {"linear"})


@dataclass(frozen=True)
class PathFacts:
    """What a file's path says.

    Args:
        fields: What the pattern captured.
        identity: The path without the words for a sensor, which the files of one recording share.
        site: A body site in the path. It counts only if other files of the recording name other sites.
    """

    fields: dict[str, str]
    identity: str = ""
    modality: str = ""
    site: str = ""
    second_choice: bool = False


def without_suffix(name: str) -> str:
    """A file's name without its extension, and without that of its compression."""
    return re.sub(r"\.[A-Za-z][A-Za-z0-9]{0,7}$", "", COMPRESSED.sub("", name))


class PathPattern:
    """A template such as ``{subject}/{label}_*.csv``, or a regular expression with named groups."""

    def __init__(self, pattern: str | None) -> None:
        self.expression = None
        if pattern is None:
            return
        body = pattern if "(?P<" in pattern else re.sub(r"\{(\w*)\}|\*\*/|.", _translate, pattern)
        try:
            self.expression = re.compile(f"(?:^|/)(?:{body.removeprefix('^')})$", re.IGNORECASE)
        except re.error as error:
            raise HarnetError(f"data.pattern={pattern} is not a valid pattern: {error.msg}.") from error
        for field in self.expression.groupindex:
            if field not in FIELDS:
                raise unknown_name("field of data.pattern", field, FIELDS)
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
        return describe("" if "recording" in fields and "unit" in fields else without_suffix(below), fields)


def _translate(part: re.Match[str]) -> str:
    if part[1] is not None:
        # Activities have underscores in their names more often than subjects do.
        return f"(?P<{part[1]}>[^/]+{'' if part[1] == 'label' else '?'})" if part[1] else "[^/]*?"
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
    # In a path, "user" is a person; and a word like "light" names a sensor only if it stands alone.
    found = names.modality_in(tuple(word for word in part if word not in ("user", "free")))
    return "" if found == "other" or (found in names.OTHER_SIGNALS and len(part) > 1) else found
