"""Infer the reader's settings for a file or folder that comes with none."""

from harnet.data.infer.settings import Survey, survey

__all__ = ["Survey", "survey"]
