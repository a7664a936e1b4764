"""Select the files and tables of ``data.path`` to read, and report those that are skipped."""

from __future__ import annotations

import glob
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath

from harnet.data import devices
from harnet.data.table import manifest
from harnet.data.table.files.formats import VAGUE_SUFFIXES, Opener
from harnet.data.table.files.own_reader import REMEDY
from harnet.data.table.files.raw_table import NoSignals, RawTable
from harnet.data.table.files.sources import (
    ARCHIVE,
    PathLike,
    SourceFile,
    companion_text,
    companions_on_disk,
    file_source,
    files_on_disk,
    is_companion,
    matching,
    name_text,
    suffix_of,
    unpacked,
)
from harnet.data.table.findings import Findings, some, without_name
from harnet.data.table.manifest import FileManifest
from harnet.data.table.options import TableOptions, as_list
from harnet.data.table.schema.channels import INERTIAL
from harnet.data.table.schema.columns import find_layout
from harnet.data.table.schema.layout import Layout
from harnet.data.table.schema.patterns import (
    NUMBERED_SUBJECT,
    PathFacts,
    PathPattern,
    describe,
    without_suffix,
)
from harnet.data.table.time.label_sources import LabelSource, open_labels
from harnet.errors import HarnetError

LABEL_SETTINGS = ("columns", "clock", "offset", "tier")
Format = Callable[[SourceFile, TableOptions, Findings], list[Opener]]


@dataclass(frozen=True)
class Opened:
    """A table whose columns have their roles, and what its path says."""

    table: RawTable
    layout: Layout
    facts: PathFacts

    @property
    def is_first_choice(self) -> bool:
        """Whether it holds calibrated inertial signals."""
        bare = not any(signal.modality for signal in self.layout.signals.values())
        foreign = bare and self.facts.modality not in ("", *INERTIAL)
        return self.layout.inertial and not foreign and not self.facts.second_choice


class Selection:
    """The files with these ``suffixes`` at a path, which ``opener`` turns into tables."""

    def __init__(
        self,
        path: PathLike | Sequence[PathLike],
        options: TableOptions,
        suffixes: Sequence[str],
        opener: Format,
    ) -> None:
        self.options, self.suffixes, self.opener = options, suffixes, opener
        self.pattern = PathPattern(options.pattern)
        for role in ("label", "subject"):
            if (
                self.pattern.expression
                and role in self.pattern.expression.groupindex
                and getattr(options, role) is not None
            ):
                raise HarnetError(
                    f"data.{role} and the {{{role}}} in data.pattern both give the {role}. Keep one."
                )
        self.entries = [str(entry) for entry in as_list(path)]
        self.manifest = FileManifest.at(self.entries) if self.entries and options.reader is None else None
        if self.manifest and options.pattern:
            raise HarnetError("A manifest takes the place of data.pattern. Leave that out.")
        if self.manifest or options.reader is not None:
            self.suffixes = ("*",)
        self.files = self.manifest.files if self.manifest else files_on_disk(path, self.suffixes)
        above = str(Path(self.files[0].location.removesuffix(self.files[0].name))) if self.manifest else None
        self.name = options.name or name_text(_default_name(above or self.entries[0]))
        listed = [row.get("label_table") for row in self.manifest.rows.values()] if self.manifest else []
        tables = filter(None, (options.label_table, *listed))
        self._label_files = {table: _label_files_on_disk(table, self.entries[0]) for table in tables}
        if not self._label_files and any(getattr(options, f"label_{key}") for key in LABEL_SETTINGS):
            given = " and ".join(
                f"data.label_{key}" for key in LABEL_SETTINGS if getattr(options, f"label_{key}")
            )
            raise HarnetError(f"{given}: such settings need a data.label_table to describe.")
        self._labels: dict[str, list[SourceFile]] = {}
        #: The files whose names do not fit the pattern.
        self.strays: list[SourceFile] = []
        self._companions = {source.location: source for source in companions_on_disk(self.files)}
        self._numbered = False

    @property
    def has_label_tables(self) -> bool:
        return bool(self._label_files)

    @property
    def paths(self) -> list[Path]:
        """Every file on disk that has a say in what is read."""
        labels = (source for own in self._label_files.values() for source in own)
        sources = (*self.files, *labels, *self._companions.values(), self.manifest and self.manifest.source)
        return list(dict.fromkeys(source.path for source in sources if source and source.path))

    def paths_of(self, chosen: Sequence[tuple[SourceFile, PathFacts]]) -> list[Path]:
        """The files on disk that have a say in how these are read."""
        tables = {facts.settings.get("label_table", self.options.label_table) for _, facts in chosen} - {None}
        labels = (source for table in sorted(map(str, tables)) for source in self._label_files[table])
        sources = (*(source for source, _ in chosen), *labels, *self._companions.values())
        return [source.path for source in sources if source.path]

    @contextmanager
    def sources(self, findings: Findings) -> Iterator[list[tuple[SourceFile, PathFacts]]]:
        """The chosen files, readable until the block ends, with what their paths say."""
        options, entries = self.options, self.entries
        with unpacked(self.files, self.suffixes, findings) as sources:
            self._labels = {
                name: _label_sources(name, sources, own) for name, own in self._label_files.items()
            }
            labels = {source.location for own in self._labels.values() for source in own}
            self._companions |= {s.location: s for s in sources if is_companion(s) and not s.path}
            chosen = [
                s
                for s in sources
                if s.location not in labels and PurePosixPath(s.name).name != manifest.FILE_NAME
            ]
            # A file that was asked for by name is read whatever it is called.
            if not self.manifest and not (len(chosen) == 1 and chosen[0].path and Path(entries[0]).is_file()):
                chosen = matching(
                    [source for source in chosen if not is_companion(source)], options.files or ()
                )
                chosen = _without_exported(chosen, findings)
            if not chosen:
                known = some(filter(None, self.suffixes), 20)
                wanted = f"matches data.files={some(options.files)}" if options.files else f"ends in {known}"
                found = f" It has {some(source.name for source in sources)}." if sources else ""
                raise HarnetError(f"No file in data.path={some(entries)} {wanted}.{found} {REMEDY}")
            if self.manifest:
                wanted_files = set(matching(chosen, options.files or ()))
                fitting = [own for own in self.manifest.described(chosen) if own[0] in wanted_files]
            else:
                fitting = _fitting(chosen, self.pattern, options, findings)
                fits = {source.location for source, _ in fitting}
                self.strays = [source for source in chosen if source.location not in fits]
            self._numbered = sum(bool(NUMBERED_SUBJECT.search(source.name)) for source, _ in fitting) > 1
            yield fitting

    def label_tables(
        self, findings: Findings, chosen: Sequence[tuple[SourceFile, PathFacts]]
    ) -> list[LabelSource]:
        """The tables of labels, each with the files that it is for, while the sources are readable."""
        files: dict[tuple[str, float | None], set[str]] = defaultdict(set)
        for source, facts in chosen:
            if table := facts.settings.get("label_table", self.options.label_table):
                files[table, facts.settings.get("label_offset", self.options.label_offset)].add(source.name)
        opened = []
        for (table, offset), names in files.items():
            options = replace(self.options, label=None, label_table=table, label_offset=offset)
            own = open_labels(self._labels[table], options, findings)
            opened.append(replace(own, files=frozenset(names)))
        return opened

    def row_of(self, source: SourceFile, facts: PathFacts | None) -> dict[str, str]:
        """What a manifest needs to say about a file besides its label, subject, recording and unit."""
        stated = {key: getattr(self.options, key) for key in ("rate", "label_table", "label_offset")}
        stated |= facts.settings if facts else {}
        tables = self._labels.get(stated["label_table"], [])
        own = [one for one in tables if len(tables) == 1 or Path(one.name).stem == Path(source.name).stem]
        stated["label_table"] = own[0].location if own and own[0].path else None
        cells = {
            key: value if isinstance(value, str) else f"{value:g}" for key, value in stated.items() if value
        }
        return {"path": source.address or source.location, **cells}

    def tables(
        self, source: SourceFile, facts: PathFacts, findings: Findings
    ) -> Iterator[Opened | HarnetError]:
        """Each table of a file, or why it cannot be read. ``NoSignals`` says that it is not meant to be."""
        try:
            openers = self.opener(source, self.options, findings)
        except HarnetError as error:
            yield error
            return
        for open_table in openers:
            try:
                table = open_table()
                table.done = table.done or source.done
                if not table.sheet:
                    table.beside = partial(companion_text, self._companions, source)
                layout = find_layout(table, self.options, findings)
                opened = Opened(
                    table, layout, _with_table(facts, source, table, layout, self._numbered, self.options)
                )
            except HarnetError as error:
                yield error
            else:
                yield opened


def is_no_recording(source: SourceFile, error: HarnetError) -> bool:
    """Whether a file that could not be opened is no recording, rather than a bad one."""
    return isinstance(error, NoSignals) or suffix_of(source.name) in VAGUE_SUFFIXES


def note_skipped(source: SourceFile, error: HarnetError, findings: Findings) -> None:
    """Say why a file that is no recording is skipped. Empty files come with many exports."""
    usual = isinstance(error, NoSignals) and (not source.size or suffix_of(source.name) in VAGUE_SUFFIXES)
    reason = without_name(str(error).split(". ")[0].rstrip("."), source.name)
    findings.note(f"skipped: {reason}.", source.name, "info" if usual else "warning")


def _without_exported(sources: Sequence[SourceFile], findings: Findings) -> list[SourceFile]:
    """A device's own file gives way to its export beside it, or its samples would be there twice."""
    exports = {without_suffix(s.name).removesuffix("RAW") for s in sources if suffix_of(s.name) == ".csv"}
    kept = []
    for source in sources:
        if suffix_of(source.name) in devices.SUFFIXES and without_suffix(source.name) in exports:
            findings.note(
                "skipped, because a CSV file has its name. data.files chooses it instead.", source.name
            )
        else:
            kept.append(source)
    return kept


def _default_name(path: str) -> str:
    fixed = Path(path) if Path(path).exists() else Path(re.split(r"[^/\\]*[*?\[]", path)[0])
    name = fixed.expanduser().resolve().name
    return (name if fixed.is_dir() else without_suffix(ARCHIVE.sub(".zip", name))) or "table"


def _label_files_on_disk(label_table: str, data_path: str) -> list[SourceFile]:
    """The label tables inside ``data.path``, beside it, or else where their own path or glob leads."""
    data = Path(data_path).expanduser()
    places = ((data if data.is_dir() else data.parent) / label_table, Path(label_table).expanduser())
    for place in places:
        found = [place] if place.is_file() else sorted(map(Path, glob.glob(str(place), recursive=True)))
        if files := [file_source(file) for file in found if file.is_file()]:
            return files
    return []


def _label_sources(
    label_table: str, sources: Sequence[SourceFile], on_disk: list[SourceFile]
) -> list[SourceFile]:
    inside = matching(sources, [label_table])
    if on_disk and (len(inside) != 1 or any(source.location == on_disk[0].location for source in sources)):
        return on_disk
    if len(inside) != 1:
        found = f"It could be {some(source.name for source in inside)}" if inside else "There is no such file"
        raise HarnetError(f"Cannot find data.label_table={label_table}. {found}.")
    return inside


def _fitting(
    sources: Sequence[SourceFile], pattern: PathPattern, options: TableOptions, findings: Findings
) -> list[tuple[SourceFile, PathFacts]]:
    """The sources that fit the pattern, with what their paths say."""
    described = [(source, pattern.facts(source.name, source.location)) for source in sources]
    fitting = [(source, facts) for source, facts in described if facts]
    if not fitting:
        raise HarnetError(
            f"data.pattern={options.pattern} fits none of {some(source.name for source in sources)}."
        )
    for source, facts in described:
        if facts is None:
            findings.warn(
                f"skipped, because the name does not fit data.pattern. {manifest.REMEDY}", source.name
            )
    return fitting


def _with_table(
    facts: PathFacts,
    source: SourceFile,
    table: RawTable,
    layout: Layout,
    numbered: bool,
    options: TableOptions,
) -> PathFacts:
    """Add the fields that depend on the table: its sheet, and the path where no column has the role."""
    location = PurePosixPath(source.location)
    parts = {"file": without_suffix(location.name), "folder": location.parent.name, "sheet": table.sheet}
    if "sheet" in layout.from_path.values() and not table.sheet:
        raise HarnetError(
            f"{table.name} is not a workbook, so it has no sheet to take a label or subject from."
        )
    fields = facts.fields | {role: parts[part] for role, part in layout.from_path.items()}
    numbers = NUMBERED_SUBJECT.findall(source.name)
    if numbered and numbers and options.subject is None and not layout.columns("subject"):
        fields.setdefault("subject", numbers[-1])
    if table.name == source.name:
        return replace(facts, fields=fields)
    sheet = describe(table.name.removeprefix(source.name + "/"), fields)
    modality, site = sheet.modality or facts.modality, sheet.site or facts.site
    return PathFacts(fields, f"{facts.identity}/{sheet.identity}", modality, site, settings=facts.settings)
