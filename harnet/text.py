"""Wording that messages and plots share."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterable

WINDOWS = os.name == "nt"
#: For the signs in harnet's own messages. Most take one column, so that tables stay straight.
STAND_INS = {"−": "-", "–": "-", "·": "-", "×": "x", "µ": "u", "μ": "u", "²": "2", "†": "+", "’": "'"}
STAND_INS |= {"±": "+/-", "…": "...", "°": "deg", "→": "->", "≥": ">=", "≤": "<="}


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a label cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def encodable(text: str, encoding: str) -> str:
    """The text with stand-ins or escapes for what ``encoding`` lacks, so that no two labels become one."""
    lacking = (sign for sign in set(text) if not sign.encode(encoding, "ignore").decode(encoding))
    spelt = {ord(sign): STAND_INS.get(sign, ascii(sign)[1:-1]) for sign in lacking}
    return text.translate(spelt)


def listing(names: Iterable[str], most: int = 12) -> str:
    """``a, b, c and 5 more``."""
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if len(every) > most else "")


def duration(seconds: float) -> str:
    """A length of time in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def counted(count: int, noun: str) -> str:
    """``1 cell``, ``2 cells``."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun[:-1]}ies" if noun.endswith("ty") else f"{count:,} {noun}s"


def uninterpolated(text: str) -> str:
    """Text as a config value in which ``${`` means nothing."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def quoted(text: str) -> str:
    """Text as a Hydra value that is neither parsed nor interpolated."""
    text = uninterpolated(text)
    return "'" + re.sub(r"(\\*)('|$)", lambda m: 2 * m[1] + ("\\'" if m[2] else ""), text) + "'"


def for_shell(word: str, encoding: str = "utf-8") -> str:
    """One word for this system's shell. What would steer a terminal, or ``encoding`` lacks, goes by bytes."""
    if WINDOWS:
        return for_windows(encodable(printable(word), encoding))

    def spelt(sign: str) -> str:
        if sign.isprintable() and sign not in "\\'" and encodable(sign, encoding) == sign:
            return sign
        return "".join(f"\\x{byte:02x}" for byte in sign.encode("utf-8", "surrogateescape"))

    if not word.isprintable() or encodable(word, encoding) != word:
        return f"$'{''.join(map(spelt, word))}'"
    return f'"{word}"' if "'" in word and not set(word) & set('"$`\\!') else shlex.quote(word)


def for_windows(word: str) -> str:
    """One word for cmd.exe and PowerShell, which know only double quotes.

    PowerShell would expand ``$`` and cmd.exe ``%NAME%`` within them; no spelling is safe in both.
    """
    if re.fullmatch(r"[\w./\\:=+~-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|$)', lambda found: 2 * found[1] + ('\\"' if found[2] else ""), word) + '"'
