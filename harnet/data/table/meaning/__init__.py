"""Cells to channels, physical units, labels and subjects."""
