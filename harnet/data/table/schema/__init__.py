"""Cells to channels, physical units, dates, labels and subjects."""
