"""Check signals for faults, for ``inspect``, studies and ``predict`` alike."""
