"""Summarise the training signals as the profile that a model stores."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from harnet.data.dataset import Channel, Dataset
from harnet.data.physical_units import FACTORS, quantity
from harnet.data.quality.blocks import BLOCK_SECONDS, Blocks, block_samples, evenly, whole_blocks
from harnet.memory import sampled

KEPT_BLOCKS, SAMPLED_BLOCKS = 1000, 20_000
#: A sensor reads a steady field if the size of its mean varies by less than this factor.
STEADY = 3.0
TINY = 1e-20


@dataclass(frozen=True, eq=False)
class Profile:
    """Blocks of training signal, in equal numbers from each activity of each subject.

    Args:
        seconds: The length of a block.
        mean: ``[block, channel]``, and ``spread`` the standard deviation. An accelerometer's means are the
            directions of gravity.
        low: ``[channel]``, a value that one block in a hundred goes below, and ``high`` likewise.
        rough: Whether it was recovered from a model's features, which keep no faint movement and no range.
    """

    seconds: float
    mean: np.ndarray
    spread: np.ndarray
    low: np.ndarray
    high: np.ndarray
    rough: bool = False

    def joined(self, other: Profile) -> Profile:
        """With the blocks of another subject."""
        return replace(
            self,
            mean=np.concatenate([self.mean, other.mean]),
            spread=np.concatenate([self.spread, other.spread]),
        )


@dataclass(frozen=True)
class SensorProfile:
    """Channels that share a body site and a physical unit.

    Args:
        steady: Whether it read a field of constant size in training, as gravity is.
        upright: Whether that field is gravity along an x, a y and a z, which ``columns`` are in this order.
    """

    name: str
    unit: str
    modality: str
    columns: tuple[int, ...]
    steady: bool
    upright: bool

    def size(self, values: np.ndarray) -> np.ndarray:
        """For ``[block, channel]``, the length of this sensor's part of each row."""
        return np.linalg.norm(values[:, self.columns].astype(np.float64), axis=1)


@dataclass(frozen=True)
class SignalFault:
    """A fault of one sensor or channel. Faults with the same ``kind`` are reported as one."""

    kind: str
    name: str
    text: str


def sensors_of(channels: Sequence[Channel], profile: Profile) -> list[SensorProfile]:
    """The inertial sensors, and each other channel as a sensor of its own."""
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for column, channel in sorted(enumerate(channels), key=lambda entry: entry[1].axis):
        inertial = quantity(channel.modality) in FACTORS
        groups[channel.unit, channel.modality, channel.physical_unit if inertial else channel.name].append(
            column
        )
    sensors = []
    for (unit, modality, _), columns in sorted(groups.items(), key=lambda entry: min(entry[1])):
        first = channels[columns[0]]
        triad = [channels[column].axis for column in columns] == ["x", "y", "z"]
        name = first.name.removesuffix("_x") if triad else "/".join(channels[c].name for c in columns)
        sensor = SensorProfile(name, unit, modality, tuple(columns), False, False)
        least, usual, most = np.quantile(sensor.size(profile.mean), [0.1, 0.5, 0.9])
        steady = bool(most < STEADY * least and usual > np.median(sensor.size(profile.spread)))
        steady &= modality not in ("gyro", "linear_acc")  # at rest their bias would pass for a field
        sensors.append(
            replace(sensor, steady=steady, upright=steady and triad and quantity(modality) == "acc")
        )
    return sensors


def fit_profile(dataset: Dataset, window_seconds: float) -> Profile:
    """The profile of a data set, in whose blocks the unlabelled stretches count as one more activity."""
    seconds = min(BLOCK_SECONDS, window_seconds)
    length = block_samples(seconds, dataset.rate)
    stride = 1 + sum(len(recording.signal) for recording in dataset.recordings) // length // SAMPLED_BLOCKS
    subjects: dict[str | None, int] = {}
    samples, codes = [], []
    for recording in dataset.recordings:
        samples.append(sampled(whole_blocks(recording.signal, length), np.s_[::stride]))
        labels = sampled(recording.labels, np.s_[length // 2 :: length * stride])[: len(samples[-1])]
        subject = subjects.setdefault(recording.subject, len(subjects))
        codes.append(np.column_stack([np.full(len(labels), subject), labels]))
    blocks, code = Blocks.of(np.concatenate(samples)), np.concatenate(codes).astype(np.int32)
    group = np.unique(code, axis=0, return_inverse=True)[1].ravel()
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    kept = np.concatenate([rows[evenly(len(rows), -(-KEPT_BLOCKS // len(members)))] for rows in members])
    kept = kept[evenly(len(kept), 2 * KEPT_BLOCKS)]
    mean, spread, low, high = (
        values.astype(np.float32)
        for values in (
            blocks.mean[kept],
            blocks.spread[kept],
            np.quantile(blocks.low, 0.01, axis=0),
            np.quantile(blocks.high, 0.99, axis=0),
        )
    )
    return Profile(seconds, mean, spread, low, high)


def typical_gravity(channels: Sequence[Channel], profile: Profile) -> float:
    """The median size of an accelerometer's reading, which is about 1 g whatever the subject does."""
    columns = [index for index, channel in enumerate(channels) if channel.modality == "acc"]
    if not columns or len(columns) % 3:
        return 0.0
    squares = np.square(profile.mean[:, columns], dtype=float) + np.square(
        profile.spread[:, columns], dtype=float
    )
    return float(np.median(np.sqrt(3 * squares.mean(axis=1))))


def nearest(points: np.ndarray, references: np.ndarray, rank: int = 0) -> np.ndarray:
    """Each point's distance to the closest of the references, after passing over ``rank`` closer ones."""
    squares = np.square(references).sum(1) - 2 * points @ references.T
    closest = np.partition(squares, rank, axis=1)[:, rank] if rank else squares.min(1)
    return np.sqrt((closest + np.square(points).sum(1)).clip(0))
