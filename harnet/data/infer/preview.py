"""Open the first rows of a sample of the files, to find those that hold signals."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from harnet.data.table.files.formats import open_tables
from harnet.data.table.files.raw_table import NoSignals, RawTable
from harnet.data.table.files.sources import SourceFile
from harnet.data.table.findings import Findings
from harnet.data.table.schema.channels import is_stepwise
from harnet.data.table.schema.patterns import describe, without_suffix
from harnet.data.table.selection import Selection
from harnet.errors import HarnetError

MOST_OPENED = 150
#: Of each form of name, so that one damaged file does not condemn its fellows.
TRIES = 3


@dataclass(frozen=True)
class Preview:
    """What a file's first rows show.

    Args:
        rank: 3 for inertial signals by name, 2 for bare axes, 1 for others or for a file that needs more
            settings, 0 for none.
        roles: Those of ``label`` and ``subject`` that a column has.
        motion: The logarithm of the signals' spread, if it has any.
        codes: In a file without a header, the columns of text or codes, from 1, whether each is text,
            and for how many rows a value lasts, if there are many.
        label: The first value of its label column.
    """

    rank: int
    roles: frozenset[str] = frozenset()
    motion: float | None = None
    codes: tuple[tuple[int, bool, float], ...] = ()
    label: str = ""


def preview(source: SourceFile, selection: Selection) -> Preview:
    findings = Findings(False)
    facts = describe(without_suffix(source.name), {})
    first = next(selection.tables(source, facts, findings), None)
    if first is None or isinstance(first, NoSignals):
        return Preview(0)
    if isinstance(first, HarnetError):
        try:
            table = open_tables(source, selection.options, findings)[0]()
            codes = _codes(table)
            texts = (str(table.sample(column - 1)[0]) for column, is_text, _ in reversed(codes) if is_text)
            return Preview(1, codes=codes, label=next(texts, ""))
        except HarnetError:
            return Preview(0)
    table, layout = first.table, first.layout
    columns = (table.numbers(column) for column in layout.signals)
    spreads = [values.std() for values in columns if values is not None and len(values)]
    return Preview(
        2 + bool(facts.modality or any(s.modality for s in layout.signals.values()))
        if first.is_first_choice
        else 1,
        frozenset(role for role in ("label", "subject") if layout.columns(role)),
        float(np.log(np.mean(spreads))) if any(spreads) else None,
        label=next(
            (str(cell) for column in layout.columns("label") for cell in table.sample(column)[:1]), ""
        ),
    )


def _codes(table: RawTable) -> tuple[tuple[int, bool, float], ...]:
    found = []
    for column in range(table.width) if table.names is None else ():
        values, cells = table.numbers(column), table.sample(column)
        if len(cells) and (20 * cells.n_unique() <= len(cells) if values is None else is_stepwise(values)):
            found.append(
                (column + 1, values is None, len(cells) / runs if (runs := len(cells.rle())) > 10 else np.inf)
            )
    return tuple(found)


def signal_files(sources: Sequence[SourceFile], selection: Selection) -> dict[SourceFile, Preview | None]:
    """The files that hold signals, with a preview at those that were opened.

    Of many files, an even sample is opened, and the others are judged by those whose names have their form.
    """
    step = -(-len(sources) // MOST_OPENED)
    # A fixed stride could fall in step with the layout, and see one subject or one sensor only.
    sample = np.random.default_rng(0).permutation(len(sources))[::step]
    seen = {sources[index]: preview(sources[index], selection) for index in sample}
    forms = defaultdict(list)
    for source in sources:
        path = PurePosixPath(source.name)
        forms[len(path.parts), re.sub(r"\d+", "#", path.name)].append(source)
    ranks: dict[SourceFile, int | None] = {}
    for alike in forms.values():
        for source in alike[:TRIES] if len(seen) < 4 * MOST_OPENED else ():
            if source not in seen and not any(seen[other].rank for other in alike if other in seen):
                seen[source] = preview(source, selection)
        usual = max((seen[source].rank for source in alike if source in seen), default=None)
        ranks |= {source: seen[source].rank if source in seen else usual for source in alike}
    best = max(1, 0, *(look.rank for look in seen.values()))
    return {source: seen.get(source) for source in sources if ranks[source] in (best, None)}
