"""Find installed fonts for the characters that DejaVu Sans lacks, such as Chinese ones."""

from __future__ import annotations

import unicodedata
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from harnet.text import listing

USUAL = "DejaVu Sans"
#: These have a box for every character.
PLACEHOLDERS = ("Last Resort", "LastResort", ".LastResort")


def choose_fonts(figure: Figure) -> str:
    """Give each text the fonts that it needs. Returns a notice if some character has none, or else ``""``."""
    missing: set[str] = set()
    for text in figure.findobj(Text):
        rare = (c for c in text.get_text() if not c.isascii() and unicodedata.category(c) != "Cf")
        families = {character: _family_with(character) for character in rare}
        missing |= {character for character, family in families.items() if family is None}
        if others := [family for family in dict.fromkeys(families.values()) if family not in (None, USUAL)]:
            text.set_fontfamily(["sans-serif", *filter(None, others)])
    if not missing:
        return ""
    return (
        f"No installed font has {listing(sorted(missing), 5)}, so PDF and PNG files show boxes instead. "
        "Install a font that does, such as Noto Sans for that script, and run the command again."
    )


@cache
def _family_with(character: str) -> str | None:
    if _has(font_manager.findfont(USUAL), character):
        return USUAL
    return next((family for family, file in _installed().items() if _has(file, character)), None)


def _has(file: str, character: str) -> bool:
    with suppress(OSError, RuntimeError):
        return bool(font_manager.get_font(file).get_char_index(ord(character)))
    return False


@cache
def _installed() -> dict[str, str]:
    """A file of each family that has outlines, the sans-serif families first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, and so misses any that was installed since.
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(file)
    upright = (font for font in manager.ttflist if font.style == "normal" and font.weight == 400)
    ordered = sorted(upright, key=lambda font: ("Sans" not in font.name, "Mono" in font.name, font.name))
    return {font.name: font.fname for font in ordered if not font.name.startswith(PLACEHOLDERS)}
