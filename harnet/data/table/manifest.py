"""The manifest: a row for each file, which says what its path would otherwise have to."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import polars as pl

from harnet.data.annotations.base import Document
from harnet.data.table.files.decoding import text_blocks
from harnet.data.table.files.sources import ARCHIVE, SourceFile, file_source, name_text, suffix_of
from harnet.data.table.findings import Findings, some
from harnet.data.table.schema.patterns import FIELDS, PathFacts, describe, without_suffix
from harnet.errors import HarnetError, unknown_name
from harnet.files import unquoted, write_csv

FILE_NAME = "manifest.csv"
COLUMNS = ("path", *FIELDS, "rate", "label_table", "label_offset")
REMEDY = "'harnet inspect' writes a manifest.csv in which you can correct this."


class FileManifest:
    """The files that a manifest lists. A cell that is filled in overrules the file's own columns."""

    def __init__(self, source: SourceFile, rows: Sequence[Mapping[str, str]]) -> None:
        self.source, self.rows = source, dict[str, dict[str, str]]()
        folder = Path(source.location).parent
        stored: dict[Path, None] = {}
        for line, row in enumerate(rows, 2):
            cells = {name: unquoted(row[name]) for name in COLUMNS if (row.get(name) or "").strip()}
            if not cells:
                continue
            if "path" not in cells:
                raise HarnetError(f"{source.name} line {line} has no path. Fill it in, or delete the row.")
            path = _resolved(folder, cells["path"])
            if (file := _on_disk(path)) is None:
                raise HarnetError(f"{source.name} line {line}: there is no file {path}.")
            if "label_table" in cells:
                cells["label_table"] = str(_resolved(folder, cells["label_table"]))
            location = "/".join(ARCHIVE.sub("", part) for part in path.parent.as_posix().split("/"))
            location = path.as_posix() if path.is_file() else f"{location}/{path.name}"
            if self.rows.setdefault(name_text(location), cells) is not cells:
                raise HarnetError(f"{source.name} line {line} lists {cells['path']} again. Delete one row.")
            stored[file] = None
        if not stored:
            raise HarnetError(f"{source.name} lists no file.")
        root = Path(os.path.commonpath([file.parent for file in stored]))
        self.files = [file_source(file, file.relative_to(root).as_posix()) for file in stored]

    @classmethod
    def at(cls, entries: Sequence[str]) -> FileManifest | None:
        """The manifest that ``data.path`` names: one text file with a column called ``path``."""
        path = Path(entries[0]).expanduser() if len(entries) == 1 else None
        if path is None or suffix_of(path.name) not in (".csv", ".tsv", ".txt") or not os.path.isfile(path):
            return None
        source = file_source(path)
        with source.open() as stored:
            start = stored.read(400).replace(b"\0", b"").lower()
        if b"path" not in start.partition(b"\n")[0] and not start.lstrip(b"\xef\xbb\xbf").startswith(b"sep="):
            return None
        blocks = text_blocks(source.blocks(), source.name, None, Findings())
        first = next(blocks, b"").decode()
        header = next(
            (row for row in Document("", first[:1000]).rows[:2] if "path" in map(str.lower, row)), []
        )
        unknown = [name for name in header if name and name.lower() not in COLUMNS]
        if not header or len(unknown) > 2:  # three more columns are rather a sensor's axes
            return None
        for name in unknown:  # the user's remarks, unless the name is misspelt
            if get_close_matches(name.lower(), COLUMNS, cutoff=0.7):
                raise unknown_name(f"column of the manifest {source.name}", name, COLUMNS)
        return cls(source, Document(source.name, first + b"".join(blocks).decode()).records("path") or [])

    def described(self, sources: Sequence[SourceFile]) -> list[tuple[SourceFile, PathFacts]]:
        """The listed ones among ``sources``, with what their rows say."""
        if missing := self.rows.keys() - {source.location for source in sources}:
            raise HarnetError(f"{self.source.name} lists files that were not found: {some(sorted(missing))}.")
        return [(source, self._facts(source)) for source in sources if source.location in self.rows]

    def _facts(self, source: SourceFile) -> PathFacts:
        cells = self.rows[source.location]
        fields, rest = {name: cells[name] for name in FIELDS if name in cells}, without_suffix(source.name)
        for value in (fields[name] for name in ("label", "subject", "unit") if name in fields):
            rest = " ".join(rest.rsplit(value, 1))
        facts = describe(rest, fields)
        numbers = {name: self._number(cells, name) for name in ("rate", "label_offset") if name in cells}
        return replace(
            facts,
            identity="" if "recording" in fields else facts.identity,
            settings=numbers | {name: cells[name] for name in ("label_table",) if name in cells},
        )

    def _number(self, cells: Mapping[str, str], name: str) -> float:
        with suppress(ValueError):
            if math.isfinite(number := float(cells[name].replace(",", "."))):
                return number
        raise HarnetError(
            f"{self.source.name}: the {name} of {cells['path']} must be a number, not '{cells[name]}'."
        )


def _resolved(folder: Path, cell: str) -> Path:
    """Spreadsheets on Windows write backslashes."""
    options = [
        Path(os.path.abspath(folder / os.path.expanduser(text))) for text in (cell, cell.replace("\\", "/"))
    ]
    latin = Path(options[1].anchor)
    for part in options[1].parts[1:]:  # undoes ``name_text``
        latin /= part if os.path.exists(latin / part) else os.fsdecode(part.encode("latin-1", "replace"))
    return next((path for path in (*options, latin) if os.path.isfile(path)), options[1])


def _on_disk(path: Path) -> Path | None:
    """The file itself, or the archive that holds it."""
    places = (place for place in (path, *path.parents) if place == path or ARCHIVE.search(place.name))
    return next((place for place in places if os.path.isfile(place)), None)


def write_manifest(files: Sequence[Mapping[str, str]], target: Path, folder: Path) -> None:
    """Write ``Dataset.files`` with paths from ``folder``, and with the mark by which Excel knows UTF-8."""

    def cell(row: Mapping[str, str], name: str) -> str | None:
        if name not in ("path", "label_table") or name not in row:
            return row.get(name)
        near = (
            os.path.commonpath([row[name], folder.absolute()]).count(os.sep) > 1 if os.name != "nt" else False
        )
        return Path(os.path.relpath(row[name], folder.resolve()) if near else row[name]).as_posix()

    shown = [name for name in COLUMNS if name in COLUMNS[:5] or any(name in row for row in files)]
    table = pl.DataFrame([pl.Series(name, [cell(row, name) for row in files], pl.String) for name in shown])
    write_csv(target, table, for_excel=True)
