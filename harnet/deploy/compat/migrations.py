"""Bring a model file of an earlier format up to date. Format 1 stored no signal profile."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch

from harnet.data.quality.blocks import BLOCK_SECONDS, evenly
from harnet.data.quality.profile import KEPT_BLOCKS, Profile
from harnet.deploy.novelty import Novelty

MEANS = ("mean", "percentile50")
SPREADS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "variance": lambda values: np.sqrt(values.clip(0)),
    "std": lambda values: values.clip(0),
    "log_variance": lambda values: np.exp(values / 2),
}
#: What an accelerometer that feels gravity reads: about 1 g, or that in m/s^2, or more in counts.
GRAVITIES = ((0.8, 1.4), (8.0, np.inf))


def recover_profile(fields: Mapping[str, Any]) -> Profile:
    """From a model's other fields: its stored windows' features or, failing that, the size of gravity."""
    channels, rate, length, gravity = (fields[name] for name in ("channels", "rate", "length", "gravity"))
    names, reads = fields["features"].describe(channels, rate, length)
    values = _reference_features(fields["novelty"])
    kinds: list[dict[str, np.ndarray]] = [{} for _ in channels]
    for name, read, column in zip(names, reads, values[evenly(len(values), KEPT_BLOCKS)].T, strict=True):
        if len(read) == 1:
            kinds[read[0]].setdefault(name.rpartition(".")[2], column)
    means = [next((own[kind] for kind in MEANS if kind in own), None) for own in kinds]
    spreads = [
        next((undo(own[kind]) for kind, undo in SPREADS.items() if kind in own), None) for own in kinds
    ]
    if any(column is None for column in (*means, *spreads)):
        axis = gravity / np.sqrt(3) * any(low < gravity < high for low, high in GRAVITIES)
        mean = np.array([[axis * (channel.modality == "acc") for channel in channels]], np.float32)
        spread = np.zeros_like(mean)
    else:
        mean, spread = (np.array(columns, np.float32).T for columns in (means, spreads))
    # With no range on record, nothing counts as clipped.
    widest = np.full(len(channels), np.finfo(np.float32).max / 4, np.float32)
    return Profile(min(BLOCK_SECONDS, length / rate), mean, spread, widest, -widest, rough=True)


def _reference_features(novelty: Novelty) -> np.ndarray:
    """``[reference, feature]``, as far as the principal components hold them."""
    own = novelty.transform
    assert own.matrix is not None
    return (own.offset + torch.where(own.scale > 0, novelty.references @ own.matrix.T / own.scale, 0)).numpy()


#: The entries that each format added, with the values that they have for an earlier model.
ADDED: dict[int, dict[str, Any]] = {
    2: {
        "columns": [],
        "headers": {},
        "segments": False,
        "side_features": None,
        "smoothing_tried": False,
        "early_reading": True,
    },
    3: {"label_names": {}},
}


def upgrade(description: dict[str, Any], version: int) -> dict[str, Any]:
    """The description of a model of format ``version``, with every entry that later formats added."""
    for added_in, entries in ADDED.items():
        if version < added_in:
            description = entries | description
    return description
