"""Working out how to read a file or folder that comes with no settings."""

from harnet.data.infer.settings import Survey, survey

__all__ = ["Survey", "survey"]
