"""Numbers, tables and users' names as C, and dropping the library's unused parts."""

from __future__ import annotations

import re
import textwrap

import numpy as np

from harnet.errors import HarnetError

#: Quotes and backslashes would end a string, stars a comment, and question marks make trigraphs.
_PLAIN = set(range(32, 127)) - set(b'"\\*?')
_COMMENT_OR_STRING = re.compile(r'"(?:\\.|[^"\\])*"|/\*.*?\*/', re.DOTALL)
#: A blank line before an unindented one separates the library's definitions.
_BETWEEN_DEFINITIONS = re.compile(r"\n\n+(?=\S)")
_DEFINED = re.compile(r"^static [^=(\[]*?(\w+)[(\[]", re.MULTILINE)
_INTEGERS = {"unsigned char": 2**8, "unsigned short": 2**16, "long": 2**31}


def text(name: str) -> str:
    """A string literal in ASCII that is also safe inside a comment."""
    spelt = (chr(byte) if byte in _PLAIN else f"\\{byte:03o}" for byte in name.encode(errors="replace"))
    return f'"{"".join(spelt)}"'


def real(value: float) -> str:
    """The shortest literal that gives this float32."""
    with np.errstate(over="ignore"):
        rounded = np.float32(value)
    if not np.isfinite(rounded):
        raise HarnetError(
            f"The model holds the value {value}, which is beyond float32. Rescale its channels."
        )
    return f"{rounded!s}f"


def table(name: str, values: np.ndarray) -> str:
    """A flat constant array, of floats or of the narrowest integers that hold it."""
    flat = np.ravel(values)
    if flat.dtype.kind == "f":
        kind, cells = "float", [real(value) for value in flat]
    else:
        kind = next(kind for kind, end in _INTEGERS.items() if flat.max() < end)
        cells = [str(int(value)) for value in flat]
    across = 6 if kind == "float" else 16
    rows = (", ".join(cells[start : start + across]) + "," for start in range(0, len(cells), across))
    body = textwrap.indent("\n".join(rows), "    ")
    return f"static const {kind} {name}[{len(cells)}] = {{\n{body}\n}};"


def used_part(library: str, program: str) -> str:
    """The library's definitions that the program reaches. C would warn of the others."""
    wanted, kept = _words(program), []
    for definition in reversed(_BETWEEN_DEFINITIONS.split(library.strip())):  # C defines before it uses
        defined = _DEFINED.search(definition)
        if defined is None or defined[1] in wanted:
            kept.append(definition)
            wanted |= _words(definition)
    return "\n\n".join(reversed(kept))


def _words(code: str) -> set[str]:
    return set(re.findall(r"\b[A-Za-z_]\w*", _COMMENT_OR_STRING.sub("", code)))
