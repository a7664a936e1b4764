"""Moved to ``quality/overlap.py``."""

from harnet.data.quality.overlap import link_overlaps

__all__ = ["link_overlaps"]
