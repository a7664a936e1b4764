"""Bytes to cells: sources, decoding, delimited text, workbooks and the header."""
