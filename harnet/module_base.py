"""The base class of feature sets, reductions and classifiers.

It is ``LightningModule``, so that they work under anyone's Trainer. Importing Lightning takes longer than
many a study, though, and harnet's own components use only what ``nn.Module`` has. So a command that has a
process to itself, and runs nobody else's code, builds them on ``nn.Module``. Python callers never see that.
"""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lightning.pytorch import LightningModule as Module

__all__ = ["Module", "do_without_lightning"]

_wants_lightning = True


def do_without_lightning() -> None:
    """Choose ``nn.Module``. It has no effect once a component has been imported."""
    global _wants_lightning
    _wants_lightning = False


@cache
def _chosen() -> type:
    if _wants_lightning:
        from lightning.pytorch import LightningModule

        return LightningModule
    from torch import nn

    return nn.Module


def __getattr__(name: str) -> type:
    if name == "Module":
        return _chosen()
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
