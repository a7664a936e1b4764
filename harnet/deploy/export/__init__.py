"""Writing a model for a device or another runtime, and checking what was written."""

from harnet.deploy.export.exporting import Export, export

__all__ = ["Export", "export"]
