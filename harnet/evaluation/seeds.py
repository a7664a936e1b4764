"""Derive seeds from what a thing is, never from when or in which batch it is computed."""

from __future__ import annotations

import hashlib
import json


def derive_seed(*identity: str | int) -> int:
    """A 31-bit seed, which every random number generator accepts."""
    return int.from_bytes(hashlib.sha256(json.dumps(identity).encode()).digest()[:4], "little") >> 1
