"""Decide when two spellings are the same label. Subjects and recordings are compared by the same rule."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

HYPHENS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
#: Spaces and underscores, or a hyphen that joins two words. A hyphen that opens or ends a word is a sign.
SEPARATOR = re.compile(r"(?<=[^ _(\[=:-])(?:-+[ _]*|[ _]+-+[ _]+)(?=[^ _-])|[ _]+")


def tidy_label(value: object) -> str:
    """A label as it is shown: without stray spaces or invisible characters, and 3.0 as 3."""
    text = unicodedata.normalize("NFC", re.sub("[\u200b-\u200d\u2060\ufeff\x00]", "", str(value)))
    return re.sub(r"^(-?\d+)[.,]0+(?:[eE]\+?0+)?$", r"\1", " ".join(text.split()))


def label_key(value: object) -> str:
    """What two spellings of one label have in common.

    Case, separators between words and a number's leading zeros are set aside, so ``WalkUp``, ``walk up``
    and ``walk-up`` are one label, as are ``01`` and ``1.0``. Signs and what parts two numbers are kept, so
    ``-1`` is not ``1``, and neither ``1.5`` nor ``1_5`` is ``15``.
    """
    text = unicodedata.normalize("NFKC", tidy_label(value)).casefold().translate(HYPHENS)
    if re.fullmatch(r"\d\.\d+e\+\d\d", text):  # How numpy.savetxt writes a whole number.
        text = tidy_label(float(text))

    def between_numbers(found: re.Match[str]) -> str:
        return " " * (text[: found.start()][-1:].isdigit() and text[found.end() :][:1].isdigit())

    return re.sub(r"^0+(?=\d+$)", "", SEPARATOR.sub(between_numbers, text))


def keeping_apart(names: Iterable[object]) -> Callable[[object], str]:
    """``label_key``, except that labels which are known to differ stay different.

    Args:
        names: Distinct labels, such as a stored model's classes. Those that share a key match only their
            own spelling.

    Returns:
        The function from a spelling to its key.
    """
    spellings = set(map(tidy_label, names))
    counts = Counter(map(label_key, spellings))
    exact = {name for name in spellings if counts[label_key(name)] > 1}
    # No ordinary key starts with a space.
    return lambda value: f" {tidy_label(value)}" if exact and tidy_label(value) in exact else label_key(value)


def match_labels(names: Iterable[object], known: Sequence[str]) -> list[str]:
    """Spell labels as ``known`` does.

    Args:
        names: The labels to look up.
        known: Distinct labels, such as a model's classes.

    Returns:
        For each name, the known label that it is, or else the name itself.
    """
    key = keeping_apart(known)
    spellings = {key(label): label for label in known}
    return [name if name in known else spellings.get(key(name), name) for name in map(str, names)]
