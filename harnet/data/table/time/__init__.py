"""Clocks, dates, repair, and joining sensors on one grid of times."""
