"""The table reader: a file, folder, glob or archive of sensor readings as a data set."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path, PurePosixPath
from typing import Any

from harnet.data.cache import cached_dataset
from harnet.data.dataset import Channel, Dataset, Part
from harnet.data.table.assembly import Assembly
from harnet.data.table.files.formats import SUFFIXES, Opener, open_tables
from harnet.data.table.files.raw_table import NoSignals, Table
from harnet.data.table.files.sources import (
    ARCHIVE,
    PathLike,
    Source,
    file_source,
    files_on_disk,
    matching,
    unpacked,
)
from harnet.data.table.findings import Findings, some
from harnet.data.table.meaning.channels import INERTIAL
from harnet.data.table.meaning.columns import Layout, find_layout
from harnet.data.table.meaning.patterns import (
    NUMBERED_SUBJECT,
    PathFacts,
    PathPattern,
    describe,
    without_suffix,
)
from harnet.data.table.options import Column, TableOptions, as_list
from harnet.errors import HarnetError

Format = Callable[[Source, TableOptions, Findings], list[Opener]]


def read_table(
    path: PathLike | Sequence[PathLike],
    *,
    name: str | None = None,
    label: Column | None = None,
    subject: Column | None = None,
    time: Column | None = None,
    rate: float | None = None,
    channels: Sequence[Column] | Mapping[Any, Any] | None = None,
    expected: Sequence[Channel] | None = None,
    trained_on: Sequence[Channel] | None = None,
    default_rate: float | None = None,
    **settings: Any,
) -> Dataset:
    """Read delimited text, Parquet files or workbooks. Whatever is left at ``None`` is found from the files.

    Args:
        path: A file, folder, glob or archive, or several.
        name: The data set's name in results.
        label: A column's name, its number from 1, ``"file"``, ``"folder"`` or ``"none"``. So is ``subject``.
        time: A column's name or number, or ``"none"``.
        rate: The sampling rate in Hz. Timestamps, if there are any, must agree with it.
        channels: The columns to use, or a mapping from each to a name such as ``"left_wrist_acc_x"``.
        expected: The channels of a file without a header that has just this many, in its order.
        trained_on: The channels of a wider file without a header, of which ``expected`` are some.
        default_rate: The rate to assume when nothing else gives one.
        settings: Any other key of ``conf/data/table.yaml``.
    """
    main = {
        "name": name,
        "label": label,
        "subject": subject,
        "time": time,
        "rate": rate,
        "channels": channels,
    }
    of_model = {"expected": expected, "trained_on": trained_on, "default_rate": default_rate}
    options = TableOptions.of({**main, **of_model, **settings})
    return read_files(path, options, "table", SUFFIXES, open_tables)


def read_parts(path: PathLike | Sequence[PathLike], **settings: Any) -> Iterator[Part]:
    """What ``read_table`` gives, part by part."""
    yield Part(read_table(path, **settings))


def read_files(
    path: PathLike | Sequence[PathLike],
    options: TableOptions,
    kind: str,
    suffixes: Sequence[str],
    opener: Format,
    first: str = "",
) -> Dataset:
    """The data set in the files with these ``suffixes``, which ``opener`` turns into tables.

    ``kind`` names the opener in the cache. Files with ``first`` in their names are opened before the others.
    """
    pattern = PathPattern(options.pattern)
    for role in ("label", "subject"):
        if (
            pattern.expression
            and role in pattern.expression.groupindex
            and getattr(options, role) is not None
        ):
            raise HarnetError(
                f"data.{role} and the {{{role}}} in data.pattern both give the {role}. Keep one."
            )
    files = files_on_disk(path, suffixes)
    entries = [str(entry) for entry in as_list(path)]
    label_file = _label_file_on_disk(options.label_table, entries[0])
    name = options.name or _default_name(entries[0])

    def read() -> Dataset:
        findings = Findings(options.strict)
        assembly = Assembly(options, findings)
        with unpacked(files, suffixes, findings) as sources:
            labels = _label_source(options.label_table, sources, label_file)
            chosen = [source for source in sources if not labels or source.location != labels.location]
            # A file that was asked for by name is read whatever it is called.
            if options.files and not (len(chosen) == 1 and chosen[0].path and Path(entries[0]).is_file()):
                chosen = matching(chosen, options.files)
            if not chosen:
                wanted = (
                    f"matches data.files={some(options.files)}"
                    if options.files
                    else f"ends in {some(suffixes, 20)}"
                )
                found = f" It has {some(source.name for source in sources)}." if sources else ""
                raise HarnetError(f"No file in data.path={some(entries)} {wanted}.{found}")
            chosen.sort(key=lambda source: first not in source.name)
            _add_tables(assembly, _fitting(chosen, pattern, options, findings), opener)
            plain = TableOptions(columns=options.label_columns)
            return assembly.finish(name, open_tables(labels, plain, findings)[0]() if labels else None)

    paths = [source.path for source in (*files, label_file) if source and source.path]
    return cached_dataset(paths, {**asdict(options), "name": name, "path": entries, "kind": kind}, read)


def _default_name(path: str) -> str:
    fixed = Path(path) if Path(path).exists() else Path(re.split(r"[^/\\]*[*?\[]", path)[0])
    name = fixed.expanduser().resolve().name
    return (name if fixed.is_dir() else without_suffix(ARCHIVE.sub(".zip", name))) or "table"


def _label_file_on_disk(label_table: str | None, data_path: str) -> Source | None:
    """The label table inside ``data.path``, beside it, or else where its own path leads."""
    if label_table is None:
        return None
    data = Path(data_path).expanduser()
    places = (
        data / label_table if data.is_dir() else data.parent / label_table,
        Path(label_table).expanduser(),
    )
    return next((file_source(place) for place in places if place.is_file()), None)


def _label_source(
    label_table: str | None, sources: Sequence[Source], on_disk: Source | None
) -> Source | None:
    if label_table is None:
        return None
    inside = matching(sources, [label_table])
    if on_disk and (len(inside) != 1 or any(source.location == on_disk.location for source in sources)):
        return on_disk
    if len(inside) != 1:
        found = f"It could be {some(source.name for source in inside)}" if inside else "There is no such file"
        raise HarnetError(f"Cannot find data.label_table={label_table}. {found}.")
    return inside[0]


def _fitting(
    sources: Sequence[Source], pattern: PathPattern, options: TableOptions, findings: Findings
) -> list[tuple[Source, PathFacts]]:
    """The sources that fit the pattern, with what their paths say."""
    described = [(source, pattern.facts(source.name, source.location)) for source in sources]
    fitting = [(source, facts) for source, facts in described if facts]
    if not fitting:
        raise HarnetError(
            f"data.pattern={options.pattern} fits none of {some(source.name for source in sources)}."
        )
    for source, facts in described:
        if facts is None:
            findings.warn("skipped, because the name does not fit data.pattern.", source.name)
    return fitting


def _add_tables(assembly: Assembly, sources: Sequence[tuple[Source, PathFacts]], opener: Format) -> None:
    """Read the tables of inertial signals, or the other tables of signals if there are none of those."""
    options, findings = assembly.options, assembly.findings
    numbered = sum(bool(NUMBERED_SUBJECT.search(source.name)) for source, _ in sources) > 1
    refusals: list[NoSignals] = []

    def tables(
        chosen: Sequence[tuple[Source, PathFacts]],
    ) -> Iterator[tuple[Table, Layout, PathFacts]]:
        for source, facts in chosen:
            for open_table in opener(source, options, findings):
                try:
                    table = open_table()
                    layout = find_layout(table, options, findings)
                except NoSignals as refusal:
                    refusals.append(refusal)
                else:
                    yield table, layout, _with_table(facts, source, table, layout, numbered, options)

    others = []
    for table, layout, facts in tables(sources):
        bare = not any(signal.modality for signal in layout.signals.values())
        foreign = bare and facts.modality not in ("", *INERTIAL)
        if options.channels or (layout.inertial and not foreign and not facts.second_choice):
            assembly.add(table, layout, facts, len(sources) > 1 and bool(facts.modality or facts.site))
        else:
            others.append(table.name)
    if not assembly.tables:
        refusals.clear()
        for table, layout, facts in tables(sources) if others else tables(sources[:1]):
            assembly.add(table, layout, facts)
        others = []
    if not assembly.tables:
        raise HarnetError(
            str(refusals[0]) + (" Nor could the other files be used." if len(sources) > 1 else "")
        )
    for name in others:
        findings.warn("skipped, because no calibrated inertial channel was found there.", name)
    if refusals:
        reasons = some((str(refusal).split(". ")[0].rstrip(".") for refusal in refusals), 4)
        findings.warn(f"Skipped {len(refusals):,} of the files: {reasons}.")


def _with_table(
    facts: PathFacts, source: Source, table: Table, layout: Layout, numbered: bool, options: TableOptions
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
    return PathFacts(fields, f"{facts.identity}/{sheet.identity}", modality, site)
