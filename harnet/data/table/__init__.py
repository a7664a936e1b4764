"""The table reader, in the order that a file passes through it: ``files``, ``schema``, ``time``."""

from harnet.data.table.reader import read_table

__all__ = ["read_table"]
