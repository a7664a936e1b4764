"""The path by which ``harnet.load_model`` is found."""

from harnet.deploy.model import load_model

__all__ = ["load_model"]
