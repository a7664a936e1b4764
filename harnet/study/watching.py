"""Telling a watcher, such as TensorBoard's writer, what happens while a run goes on."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from harnet.study.store import Batch, Manifest

if TYPE_CHECKING:
    from harnet.study.fitting import CellContext, Fit

#: Reading a batch's curves makes the host wait for the device, so it is done this seldom.
EVERY_SECONDS = 1.0
MOST_POINTS = 20


class Watcher(Protocol):
    def start(self, manifest: Manifest, folder: Path, batches: Sequence[Batch]) -> None:
        """Called once if there are cells to fit, with the batches that are stored already."""

    def stored(self, batch: Batch) -> None:
        """Called for each batch of finished cells."""

    def stepped(self, classifier: str, fit: str, step: int, values: Mapping[str, float]) -> None:
        """A point of the training curves. ``fit`` names a cell, or the cells whose mean this is."""


def follow(watcher: Watcher, fit: Fit, places: Sequence[CellContext]) -> Callable[[], None]:
    """Pass a network's epochs on as they end, and return what passes on the curves of a batched method."""
    leader, name = fit.leader, fit.members[0].name
    cells = [_name(place) for place in places]
    together = cells[0] + (f" and {len(cells) - 1} more" if len(cells) > 1 else "")
    leader.on_epoch = lambda cell, epoch, values: watcher.stepped(name, cells[cell], epoch, values)
    told, last = 0, time.monotonic()

    def stepped() -> None:
        nonlocal told, last
        if time.monotonic() - last < EVERY_SECONDS or not leader.curves:
            return
        means = {key: _mean(curve.float().cpu().numpy()) for key, curve in leader.curves.items()}
        steps = min(map(len, means.values()))
        for step in range(steps - 1, told - 1, -max(1, (steps - told) // MOST_POINTS))[::-1]:
            watcher.stepped(name, together, step + 1, {key: float(mean[step]) for key, mean in means.items()})
        told, last = steps, time.monotonic()

    return stepped


def _name(place: CellContext) -> str:
    split = place.split
    repeat = f" repeat {split.repeat}" if split.repeat else ""
    return f"{place.subset.units} {place.subset.modalities} {split.held_out or f'fold {split.fold}'}{repeat}"


def _mean(curves: np.ndarray) -> np.ndarray:
    """Of ``[cell, step]``. A cell that has stopped keeps its last value."""
    latest = np.maximum.accumulate(np.where(np.isnan(curves), 0, np.arange(curves.shape[1])), 1)
    return np.take_along_axis(curves, latest, 1).mean(0)
