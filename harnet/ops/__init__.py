"""Numerical operations on plain tensors: a folder an operation, a file a back end."""
