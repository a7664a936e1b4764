"""Moved to ``quality/idle_zeros.py``."""

from harnet.data.quality.idle_zeros import MAY_REST_AT_ZERO, asleep

__all__ = ["MAY_REST_AT_ZERO", "asleep"]
