"""Decode a text file, whatever its encoding and line ends, into blocks of whole UTF-8 lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator

import numpy as np

from harnet.data.table.findings import Findings
from harnet.errors import HarnetError

MAX_LINE_BYTES = 1 << 20
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
NON_LATIN_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]


def text_blocks(
    blocks: Iterator[bytes], name: str, encoding: str | None, findings: Findings
) -> Iterator[bytes]:
    """Blocks that end with a line feed, which is their only kind of line end."""
    block = next(blocks, b"")
    encoding = _wide_encoding(block) or encoding
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace") if encoding else None
    code_page = None
    rest = b""
    while block:
        following = next(blocks, b"")
        try:
            data = rest + (decoder.decode(block, not following).encode() if decoder else block)
        except UnicodeError as error:
            raise HarnetError(f"{name} is not {encoding} text ({error}). Check data.encoding.") from error
        end = (data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -2) + 1) if following else len(data)
        data, rest, block = data[:end], data[end:], following
        if len(rest) > MAX_LINE_BYTES:
            raise long_line(name)
        if not data.isascii():
            data = data.replace(codecs.BOM_UTF8, b"")
            text = data.decode(errors="replace")
            invalid = text.count("\ufffd")
            # A few corrupt bytes among sound characters are damage to UTF-8, not another encoding.
            if not decoder and invalid and 2 * invalid > len(text) - len(text.encode("ascii", "ignore")):
                code_page = code_page or _code_page(data)
                findings.warn(
                    f"not UTF-8, so read as {code_page}. If names look wrong, set data.encoding.", name
                )
                text = data.decode(code_page, errors="replace")
            elif invalid:
                text = data.decode(errors="surrogateescape").translate(STRAY_BYTES)
            data = text.encode()
        if b"\r" in data and _returns_end_lines(data):
            data = data.replace(b"\r", b"")
        elif b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if data := data if following else data.rstrip(b"\x1a\x00"):
            yield data if data.endswith(b"\n") else data + b"\n"


def _returns_end_lines(data: bytes) -> bool:
    """Whether a line feed follows every carriage return, so that the quickest way to drop them serves."""
    characters = np.frombuffer(data, np.uint8)
    return data[-1] != 13 and not ((characters[:-1] == 13) & (characters[1:] != 10)).any()


def long_line(name: str) -> HarnetError:
    """The error for a line beyond the limit."""
    return HarnetError(
        f"{name} has a line of more than {MAX_LINE_BYTES >> 20} MB, which is the limit. "
        "A table needs one sample a line."
    )


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """Western European, unless whole words are outside ASCII: a few accents mislead any detector."""
    words = list(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", data)))[:500]
    letters = b"".join(words)
    if len(letters) < 6 or sum(byte > 127 for byte in letters) < 0.6 * len(letters):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=NON_LATIN_PAGES).best()
    return best.encoding if best else "cp1252"
