"""Numbering labels, subjects and trials, with spellings that differ only in case or spacing as one."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from harnet.data.table.files.raw_table import MISSING
from harnet.data.table.findings import Findings, quoted, some
from harnet.errors import HarnetError

BLANK = -1


def tidy(value: object) -> str:
    """A name without stray spaces or invisible characters, and 3.0 as 3."""
    text = unicodedata.normalize("NFC", re.sub("[\u200b-\u200d\u2060\ufeff\x00]", "", str(value)))
    return re.sub(r"^(-?\d+)[.,]0+(?:[eE]\+?0+)?$", r"\1", " ".join(text.split()))


def folded(value: object) -> str:
    """What is left of a name when case, spacing and leading zeros are set aside."""
    text = unicodedata.normalize("NFKC", tidy(value)).casefold()
    if re.fullmatch(r"\d\.\d+e\+\d\d", text):  # How numpy.savetxt writes a whole number.
        text = tidy(float(text))
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"(?<!\d)[ _]|[ _](?!\d)", "", text))


class Codebook:
    """Gives each distinct value a code from 0, and ``BLANK`` to those that say nothing, unless ``kept``."""

    def __init__(
        self,
        setting: str,
        limit: int,
        renamed: Mapping[Any, Any] | None = None,
        blank: Iterable[object] = (),
        kept: Iterable[str] = (),
    ) -> None:
        self.setting = setting
        self.limit = limit
        self.renamed = {folded(old): new for old, new in (renamed or {}).items()}
        self.blank = {folded(value) for value in (*MISSING, *blank)}
        self.kept = set(kept)
        self.codes: dict[str, int] = {}
        self.spellings: list[Counter[str]] = []

    def code(self, value: object, count: int = 1) -> int:
        """The code of one value, which occurs ``count`` times."""
        key = folded(value)
        if (key in self.blank and tidy(value) not in self.kept) or (
            name := self.renamed.get(key, value)
        ) is None:
            return BLANK
        code = self.codes.setdefault(folded(name), len(self.codes))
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
        name = tidy(self.spellings[code].most_common(1)[0][0])
        return folded(name) if re.fullmatch(r"\d\.\d+e\+\d\d", name) else name

    def report(self, findings: Findings) -> None:
        """Say which spellings were taken as one."""
        merged = [
            f"{' = '.join(map(quoted, list(spellings)[:5]))}"
            for spellings in self.spellings
            if len(spellings) > 1
        ]
        if merged:
            findings.warn(f"Merged {self.setting}s that differ only in case or spacing: {some(merged)}.")
