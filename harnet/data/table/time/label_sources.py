"""Open a file of labels, whichever tool wrote it, as a table of starts and ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import polars as pl

from harnet.data.annotations import read_annotations
from harnet.data.annotations.base import Document, LabelSpan
from harnet.data.table.files.decoding import text_blocks
from harnet.data.table.files.formats import frame_table, open_tables
from harnet.data.table.files.raw_table import RawTable
from harnet.data.table.files.sources import SourceFile
from harnet.data.table.findings import Findings
from harnet.data.table.options import TableOptions
from harnet.errors import HarnetError


@dataclass(frozen=True)
class LabelSource:
    """A table of labels, with the ``options`` that describe it and the ``files`` it is for, if not all."""

    table: RawTable
    options: TableOptions
    files: frozenset[str] | None = None


def open_labels(sources: Sequence[SourceFile], options: TableOptions, findings: Findings) -> LabelSource:
    """One table. Several files from a labelling tool each label the recording that has their name."""
    spans: list[LabelSpan] = []
    for source in sources:
        document = _document(source)
        found = None if _is_described(document, options) else read_annotations(document)
        if found is None and len(sources) > 1:
            raise HarnetError(
                f"data.label_table={options.label_table} names several files, and {source.name} comes from "
                f"no "
                "labelling tool. Name each recording's table in the label_table column of a manifest."
            )
        if found is None:
            if options.label_tier is not None:
                raise HarnetError(
                    f"data.label_tier is for a labelling tool's file, and {source.name} is none."
                )
            plain = TableOptions(columns=options.label_columns)
            return LabelSource(open_tables(source, plain, findings)[0](), options)
        findings.note(f"read as labels from {found.tool}.", source.name)
        for warning in found.warnings:
            findings.warn(warning, source.name)
        own = PurePosixPath(source.name).stem * (len(sources) > 1)
        chosen = found.of_tier(options.label_tier, source.name)
        spans += [span._replace(recording=span.recording or own) for span in chosen]
    name = sources[0].name if len(sources) == 1 else str(options.label_table)
    if not spans or found is None:
        raise HarnetError(
            f"{name} holds no labelled span. In Label Studio, submit the tasks before exporting."
        )
    unit = " (s)" * found.elapsed
    titles = {"start": f"start{unit}", "end": f"end{unit}"} | {role: role for role in LabelSpan._fields[2:5]}
    columns = {title: [getattr(span, role) for span in spans] for role, title in titles.items()}
    frame = pl.DataFrame(
        {title: cells for title, cells in columns.items() if set(cells) != {""}}, strict=False
    )
    if options.label_columns:  # a preset's, which like its clock are for the data set's own table
        options = replace(options, label_columns=None, label_clock=None)
    clock = options.label_clock or ("elapsed" if found.elapsed else None)
    return LabelSource(frame_table(frame, name), replace(options, label_clock=clock))


def _is_described(document: Document, options: TableOptions) -> bool:
    """Whether ``label_columns`` can name this file's columns."""
    if not options.label_columns or document.text.lstrip().startswith(("<", "[", "{")):
        return False
    return any(len(row) == len(options.label_columns) for row in document.rows[-1:])


def _document(source: SourceFile) -> Document:
    head = next(source.blocks(), b"")
    if head.startswith((b"PK", b"PAR1", b"\xd0\xcf")):
        if head.startswith(b"PAR1"):
            return Document(source.name, "")
        import fastexcel

        try:
            sheet = fastexcel.read_excel(b"".join(source.blocks())).load_sheet(
                0, header_row=None, dtypes="string"
            )
        except fastexcel.FastExcelError:
            return Document(source.name, "")
        return Document(source.name, sheet.to_polars().write_csv(include_header=False))
    if head.lstrip(b"\xef\xbb\xbf \r\n").startswith((b"[", b"{", b"<")):  # whose lines may be of any length
        return Document(source.name, b"".join(source.blocks()).decode("utf-8-sig", "replace"))
    return Document(
        source.name, b"".join(text_blocks(source.blocks(), source.name, None, Findings())).decode()
    )
