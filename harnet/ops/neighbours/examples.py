"""Whole numbers, whose distances are exact and often tied, under each power and with padding."""

from __future__ import annotations

from typing import Any

import torch

TOLERANCE = 1e-6


def examples() -> dict[str, tuple[Any, ...]]:
    random = torch.Generator().manual_seed(0)
    rows, queries = (torch.randint(-3, 4, (3, count, 5), generator=random).float() for count in (50, 19))
    counts = torch.tensor([50, 33, 6])
    found = {
        f"power {power:g}": (rows, counts, queries, 6, power, 2**14) for power in (2.0, 1.0, 3.0, torch.inf)
    }
    # Two clusters so far apart that a float32 product keeps no digit of a distance within one.
    rows, queries = (part + 2.0**16 * (torch.arange(part.shape[1]) % 2)[:, None] for part in (rows, queries))
    return found | {"far apart": (rows[:2], counts[:2], queries[:2], 6, 2.0, 2**14)}
