"""The tensor primitives that feature sets are composed of."""
