"""The decorator of every Numba kernel."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import njit


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``numba.njit`` for a kernel that releases the GIL, divides as NumPy does, and is cached on disk."""
    return njit(cache=True, nogil=True, error_model="numpy", **options)
