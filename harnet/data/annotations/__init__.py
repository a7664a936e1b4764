"""A module for each labelling tool, which reads its files as spans and may write a draft for it."""

from __future__ import annotations

from harnet.data.annotations import boris, bouts, elan, label_studio
from harnet.data.annotations.base import Annotations, Document

SUFFIXES = (".eaf",)


def read_annotations(document: Document) -> Annotations | None:
    """The spans in a file that one of the tools wrote, or ``None`` for any other file."""
    found = (tool.read(document) for tool in (elan, label_studio, boris, bouts))
    return next((spans for spans in found if spans is not None), None)
