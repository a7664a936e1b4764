"""Cells sorted into comparisons, and the questions that are put to one. Numbers only, no layout."""
