"""Choose or generate the recordings on which an export is compared with Python."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from harnet.data.dataset import UNLABELLED, Dataset, Notice, Recording
from harnet.deploy.pipeline import Pipeline

GENERATED_WINDOWS = 2000
#: A check reads at most so many numbers, and labels at most so many windows, which keeps it to seconds.
MOST_VALUES, MOST_WINDOWS = 20_000_000, 20_000


def leading_part(dataset: Dataset, model: Pipeline) -> Dataset:
    """The recordings from the start, as far as a check goes."""
    room = allowed = max(min(MOST_VALUES // len(model.channels), MOST_WINDOWS * model.step), model.length)
    kept = []
    for recording in dataset.recordings:
        if room >= model.length and len(recording.signal) >= model.length:
            kept.append(replace(recording, signal=recording.signal[:room], labels=recording.labels[:room]))
        room -= len(recording.signal) * (len(recording.signal) >= model.length)
    notices = [Notice(f"The check takes the first {allowed:,} samples.", "info")] * (room < 0)
    return replace(
        dataset, recordings=tuple(kept) or dataset.recordings, notices=(*dataset.notices, *notices)
    )


def generated(model: Pipeline) -> Dataset:
    """Simulated windows of two rhythms and noise, with the means and spreads of blocks in training."""
    random, profile = np.random.default_rng(0), model.profile
    count = max(1, min(GENERATED_WINDOWS, MOST_VALUES // (model.length * len(model.channels))))
    shape = (count, 1, len(model.channels))
    seconds = np.arange(model.length)[:, None] / model.rate
    pace = random.uniform(0.1, 1, (count, 1, 1)) * min(3.0, model.rate / 5)
    movement = random.normal(0, 0.3, (count, model.length, shape[2]))
    for harmonic in (1, 2):
        phase = random.uniform(0, 2 * np.pi, shape)
        movement += random.uniform(0, 1.5, shape) * np.sin(2 * np.pi * harmonic * pace * seconds + phase)
    blocks = random.integers(len(profile.mean), size=count)
    mean, spread = profile.mean[blocks, None], profile.spread[blocks, None]
    # A profile may hold no movement for a channel.
    guessed = (np.abs(mean).max(2, keepdims=True) + 1) * 10 ** random.uniform(-3, 0, (count, 1, 1))
    signals = mean + np.where(spread > 0, spread, guessed) * movement
    labels = np.full(model.length, UNLABELLED, np.int32)
    recordings = tuple(Recording("generated", signal, labels) for signal in signals.astype(np.float32))
    return Dataset("generated", model.channels, model.rate, (), recordings, simulated=True)
