"""Upgrade the description in a model file of an earlier format to the current one."""

from __future__ import annotations

from typing import Any

#: The entries that each format added, with the values that they have for an earlier model.
ADDED: dict[int, dict[str, Any]] = {
    2: {
        "columns": [],
        "headers": {},
        "segments": False,
        "side_features": None,
        "smoothing_tried": False,
        "early_reading": True,
    },
}


def upgrade(description: dict[str, Any], version: int) -> dict[str, Any]:
    """The description of a model of format ``version``, with every entry that later formats added."""
    for added_in, entries in ADDED.items():
        if version < added_in:
            description = entries | description
    return description
