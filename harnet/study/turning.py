"""Rotate each subject's sensor units at random, to test how much a model depends on how they are worn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harnet.data.dataset import Channel, Notice
from harnet.data.windows import Windows
from harnet.errors import HarnetError
from harnet.evaluation.seeds import derive_seed
from harnet.features.sensors import AXES, NOT_VECTORS, Triad, find_triads
from harnet.text import listing


def vectors(channels: Sequence[Channel]) -> list[Triad]:
    """The sensors that turn with their unit."""
    found = [triad for triad in find_triads(channels) if triad.modality not in NOT_VECTORS]
    if not found:
        raise HarnetError(
            "robustness=true turns sensors that have an x, a y and a z axis, and none of the chosen channels "
            "form one. 'harnet inspect' shows each channel's unit, modality and axis."
        )
    return found


def unturned(channels: Sequence[Channel]) -> list[Notice]:
    """A notice of the axes that stay as they are, since their sensor lacks another."""
    whole = {index for triad in vectors(channels) for index in triad.channels}
    axes = [
        (index, c) for index, c in enumerate(channels) if c.axis in AXES and c.modality not in NOT_VECTORS
    ]
    names = [channel.name for index, channel in axes if index not in whole]
    message = (
        f"robustness=true cannot turn {listing(names)} without all three axes, so it understates the loss."
    )
    return [Notice(message)] if names else []


def turned(windows: Windows, seed: int) -> Windows:
    """The same windows, with each unit of each subject (or of each file, if unknown) turned at random."""
    triads, recordings = vectors(windows.dataset.channels), []
    for recording in windows.dataset.recordings:
        signal, wearer = recording.signal.copy(), recording.subject or recording.name
        for triad in triads:
            columns = list(triad.channels)
            signal[:, columns] = signal[:, columns] @ random_rotation(derive_seed(seed, wearer, triad.unit))
        recordings.append(replace(recording, signal=signal))
    return replace(windows, dataset=replace(windows.dataset, recordings=tuple(recordings)))


def random_rotation(seed: int) -> np.ndarray:
    """``[3, 3]``, uniform over all rotations."""
    turn, triangle = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))
    turn *= np.sign(triangle.diagonal())
    return turn * np.sign(np.linalg.det(turn))
