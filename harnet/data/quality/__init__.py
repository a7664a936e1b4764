"""Checks of signals, for ``inspect``, studies, training and ``predict`` alike."""
