"""Clocks, repair, label tables, and joining sensors on one grid of times."""
