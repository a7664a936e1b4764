"""The table reader: a file, folder, glob or archive of sensor readings as a data set."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from typing import Any

from harnet import forks
from harnet.data.cache import cached_dataset
from harnet.data.dataset import Channel, Correction, Dataset, Part
from harnet.data.devices import ExportFormat
from harnet.data.quality.copies import copied_files
from harnet.data.quality.overlap import link_overlaps
from harnet.data.quality.training_data import modality_notices
from harnet.data.table import bundles
from harnet.data.table.assembly import Assembly
from harnet.data.table.bundles import Bundle
from harnet.data.table.chunks import long_parts, read_ahead, weight
from harnet.data.table.files.formats import SUFFIXES, open_tables
from harnet.data.table.files.raw_table import NoSignals
from harnet.data.table.files.sources import ARCHIVE, PathLike, SourceFile
from harnet.data.table.findings import Findings
from harnet.data.table.options import Column, TableOptions
from harnet.data.table.schema.patterns import PathFacts
from harnet.data.table.selection import Format, Selection, is_no_recording, note_skipped
from harnet.errors import HarnetError

TABLE_SUFFIXES = (*SUFFIXES, "")


@forks.uses_polars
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
    """Read text tables, Parquet, workbooks or devices' files. What is left at ``None`` is found from them.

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
        settings: Any other key of ``conf/data/table.yaml``, or ``distinct_labels``: labels that are not
            merged though their spellings are alike, such as a stored model's classes.

    Returns:
        The recordings, with a notice for each guess and each kind of damage.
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
    return read_files(path, options, "table", TABLE_SUFFIXES, open_tables)


def read_parts(path: PathLike | Sequence[PathLike], **settings: Any) -> Iterator[Part]:
    """The samples that ``read_table`` gives, in parts of bounded size.

    Small files come as one part, and so do sensors in separate files or rows, which are aligned all at once.
    """
    if "polars" in forks.inherited:  # Its threads did not survive the fork, so another process reads.
        yield Part(read_table(path, **settings))
        return
    selection = Selection(path, TableOptions.of(settings), TABLE_SUFFIXES, open_tables)
    parts = read_ahead(long_parts(selection))
    with closing(parts):
        yield next(parts, None) or Part(read_table(path, **settings))
        yield from parts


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
    selection = Selection(path, options, suffixes, opener)

    settings = {**asdict(options), "name": selection.name, "path": selection.entries, "kind": kind}

    def assembled(
        sources: Bundle, findings: Findings, rate: float | None = None, apart: bool = False
    ) -> Dataset:
        assembly = Assembly(replace(options, resample=rate or options.resample), findings)
        _add_tables(assembly, selection, sorted(sources, key=lambda source: first not in source[0].name))
        dataset = assembly.finish(selection.name, selection.label_tables(findings, sources), apart)
        cells = {name.rpartition("/")[0]: dict[str, str]() for name in assembly.cells} | assembly.cells
        rows = (
            selection.row_of(source, facts) | cells[source.name]
            for source, facts in sources
            if source.name in cells
        )
        return replace(dataset, files=tuple(rows))

    def finished(dataset: Dataset) -> Dataset:
        strays = (selection.row_of(source, None) for source in selection.strays)
        return checked(replace(dataset, files=(*dataset.files, *strays)))

    def read_all() -> Dataset:
        with selection.sources(findings := Findings(options.strict)) as sources:
            return finished(assembled(sources, findings))

    def read_bundle(bundle: Bundle, rate: float | None, wait: bool) -> Dataset:
        own = settings | {
            "path": [(source.location, source.name, asdict(facts)) for source, facts in bundle],
            "at": rate,
        }
        paths = selection.paths_of(bundle)
        return cached_dataset(
            paths, own, lambda: assembled(bundle, Findings(options.strict), rate, True), wait
        )

    if options.reader is not None:  # nothing tells when the function changes
        return read_all()
    if (
        not first
        and sum(map(weight, selection.files)) > bundles.LARGE
        and all(map(is_plain, selection.files))
    ):
        with selection.sources(findings := Findings(options.strict)) as sources:
            if (apart := bundles.bundles_of(sources)) and (
                dataset := bundles.read_bundles(apart, read_bundle, findings)
            ):
                return finished(dataset)
    return cached_dataset(selection.paths, settings, read_all)


def is_plain(source: SourceFile) -> bool:
    return not ARCHIVE.search(source.name)


def checked(dataset: Dataset) -> Dataset:
    """With the warnings that only its signals can give: overlapping windows, copies and wrong modalities."""
    dataset = link_overlaps(dataset)
    return replace(dataset, notices=(*copied_files(dataset), *modality_notices(dataset), *dataset.notices))


def _add_tables(
    assembly: Assembly, selection: Selection, sources: Sequence[tuple[SourceFile, PathFacts]]
) -> None:
    """Read the tables of inertial signals, or the other tables of signals if there are none of those."""
    findings = assembly.findings
    for choosy in (not assembly.options.channels, False):
        failures: list[tuple[str, HarnetError]] = []
        no_recordings: list[tuple[SourceFile, HarnetError]] = []
        others: list[tuple[str, ExportFormat]] = []
        for source, facts in sources:
            for opened in selection.tables(source, facts, findings):
                if isinstance(opened, HarnetError) and is_no_recording(source, opened):
                    no_recordings.append((source, opened))
                elif isinstance(opened, HarnetError):
                    failures.append((source.name, opened))
                elif choosy and not opened.is_first_choice:
                    others.append((opened.table.name, opened.layout.export))
                else:
                    several = len(sources) > 1 and bool(opened.facts.modality or opened.facts.site)
                    try:
                        assembly.add(opened.table, opened.layout, opened.facts, several)
                    except HarnetError as error:
                        failures.append((opened.table.name, error))
            if 2 * len(failures) >= max(3, len(sources)):  # The other files could not change the outcome.
                findings.skip(failures, max(len(sources), len(failures)))
        if assembly.tables or failures or not others:
            break
    findings.skip(failures, max(len(sources), len(failures) + 1) if assembly.tables else len(failures))
    if not assembly.tables:
        _, refusal = min(no_recordings, key=lambda pair: isinstance(pair[1], NoSignals))
        raise HarnetError(str(refusal) + " Nor could the other files be used." * (len(sources) > 1))
    for name, export in others:
        message = "skipped, because no calibrated inertial channel was found there."
        findings.note(message, name, "info" if export.maker else "warning")
        if export.left_out:
            assembly.corrections[Correction("", export.left_out, 1.0, export.correction)] = None
    for source, refusal in no_recordings:
        note_skipped(source, refusal, findings)
