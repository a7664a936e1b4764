"""Numbering labels, subjects and trials, with the spellings of one name as one."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from harnet.data.labels import keeping_apart, label_key, tidy_label
from harnet.data.table.files.raw_table import MISSING
from harnet.data.table.findings import Findings, quoted, some
from harnet.errors import HarnetError

BLANK = -1


class Codebook:
    """Gives each distinct value a code from 0, and ``BLANK`` to those that say nothing, unless ``kept``.

    Spellings that ``renamed`` or ``distinct`` list side by side stay apart.
    """

    def __init__(
        self,
        setting: str,
        limit: int,
        renamed: Mapping[Any, Any] | None = None,
        blank: Iterable[object] = (),
        kept: Iterable[str] = (),
        distinct: Iterable[str] = (),
    ) -> None:
        self.setting = setting
        self.limit = limit
        renamed = renamed or {}
        self._old_key = keeping_apart(renamed)
        self._new_key = keeping_apart([*distinct, *(new for new in renamed.values() if new is not None)])
        self.renamed = {self._old_key(old): new for old, new in renamed.items()}
        self.blank = {label_key(value) for value in (*MISSING, *blank)}
        self.kept = set(kept)
        self.codes: dict[str, int] = {}
        self.spellings: list[Counter[str]] = []

    def code(self, value: object, count: int = 1) -> int:
        """The code of one value, which occurs ``count`` times."""
        name = self.renamed.get(self._old_key(value), value) if self.renamed else value
        if name is None or (label_key(value) in self.blank and tidy_label(value) not in self.kept):
            return BLANK
        code = self.codes.setdefault(self._new_key(name), len(self.codes))
        if code == len(self.spellings):
            self._check(code + 1, value)
            self.spellings.append(Counter())
        self.spellings[code][str(name)] += count
        return code

    def encode(self, cells: pl.Series) -> np.ndarray:
        """int32 codes of a column."""
        text = cells.cast(pl.String).fill_null("")
        distinct = text.unique(maintain_order=True)
        self._check(len(distinct) // 4, distinct[-1] if len(distinct) else "")
        positions = text.cast(pl.Enum(distinct)).to_physical().to_numpy()
        counts = np.bincount(positions, minlength=len(distinct)).tolist()
        return np.array([self.code(*entry) for entry in zip(distinct, counts, strict=True)], np.int32)[
            positions
        ]

    def _check(self, count: int, example: object) -> None:
        if count > self.limit:
            raise HarnetError(
                f"The {self.setting} column has more than {self.limit:,} different values, such as "
                f"{quoted(example)}, which is the limit. Name the right column with data.{self.setting}."
            )

    def name(self, code: int) -> str:
        """The commonest spelling."""
        name = tidy_label(self.spellings[code].most_common(1)[0][0])
        return label_key(name) if re.fullmatch(r"\d\.\d+e\+\d\d", name) else name

    def report(self, findings: Findings) -> None:
        """Say which spellings were taken as one."""
        merged = [
            f"{' = '.join(map(quoted, list(spellings)[:5]))}"
            for spellings in self.spellings
            if len(spellings) > 1
        ]
        if merged:
            remedy = " To keep them apart, name each in data.label_names." * (self.setting == "label")
            findings.warn(
                f"Merged {self.setting}s that differ only in case or spacing: {some(merged)}.{remedy}"
            )
