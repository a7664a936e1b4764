"""What a model has learnt of one wearer."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Personal:
    """Nothing yet: no model is adapted."""
