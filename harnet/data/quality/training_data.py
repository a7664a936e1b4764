"""Check a data set against physics, and each subject or file against the rest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from harnet.data.dataset import Dataset, Notice, Recording
from harnet.data.physical_units import GRAVITY, quantity
from harnet.data.quality.blocks import BLOCK_SECONDS, Blocks, block_samples, evenly, whole_blocks
from harnet.data.quality.faults import clipped_channels, dead_channels
from harnet.data.quality.orientation import misplaced_units
from harnet.data.quality.profile import TINY, Profile, SensorProfile, sensors_of
from harnet.memory import sampled
from harnet.text import listing

BLOCKS_A_GROUP, FEWEST_BLOCKS, FEWEST_GROUPS, REST_BLOCKS = 300, 10, 3, 1000
#: By how many times gravity, and a gyroscope's movement beside its accelerometer's, may differ from the rest.
GRAVITY_LIMIT, ROTATION_LIMIT = 1.8, 4.0
#: Movement, as a proportion of gravity, from which a gyroscope must show it too.
MOVING = 0.1
WORDS = {
    "dead": "does not change",
    "clipped": "is clipped",
    "turned": "is worn turned",
    "swapped": "seem swapped",
}


def signal_notices(dataset: Dataset) -> list[Notice]:
    """The warnings about a data set's signals that its reader has not given already."""
    found = [*modality_notices(dataset), *_missing_gravity(dataset), *_odd_groups(dataset)]
    return [notice for notice in found if notice not in dataset.notices]


def modality_notices(dataset: Dataset) -> list[Notice]:
    """Sensors that show gravity though their modality has none, or of which not every axis was read."""
    if (blocks := _sample(dataset.recordings, dataset.rate)) is None:
        return []
    notices, ignored = [], [name for name, role in dataset.roles.items() if role == "ignored"]
    for sensor in sensors_of(dataset.channels, _profile(blocks)):
        least, usual, most = np.quantile(sensor.size(blocks.mean), [0.25, 0.5, 0.75])
        one_g = most < 1.15 * least and any(abs(usual / size - 1) < 0.1 for size in (1, GRAVITY))
        if sensor.modality in ("linear_acc", "gyro") and len(sensor.columns) == 3 and one_g:
            message = (
                f"{sensor.name} has a steady size of {usual:.3g}, as gravity has, so it seems to be a plain"
            )
            notices.append(
                Notice(f"{message} accelerometer. data.channels or data.columns can say what it is.")
            )
        axes = [dataset.channels[column].axis for column in sensor.columns]
        stems = {dataset.columns.get(dataset.channels[c].name, "")[:-1] for c in sensor.columns} - {""}
        if set(axes) < set("xyz") and (unused := [name for name in ignored if name[:-1] in stems]):
            message = f"{sensor.name} is read without its other axes ({listing(unused)})."
            notices.append(Notice(f"{message} data.channels or data.columns can name them."))
    return notices


def _missing_gravity(dataset: Dataset) -> Iterator[Notice]:
    if (blocks := _sample(dataset.recordings, dataset.rate)) is None:
        return
    for sensor in sensors_of(dataset.channels, _profile(blocks)):
        weightless = np.median(sensor.size(blocks.mean)) < 0.5 * np.median(sensor.size(blocks.spread))
        if sensor.modality == "acc" and len(sensor.columns) == 3 and weightless:
            yield Notice(
                f"{sensor.name} shows no gravity, so it may be a gyroscope or a linear acceleration. "
                "data.channels or data.columns can say what it is."
            )


def _odd_groups(dataset: Dataset) -> Iterator[Notice]:
    """Subjects are compared in every way. Files, which may hold one posture each, are compared by scale."""
    faults: dict[str, list[str]] = defaultdict(list)
    reported: set[str | None] = set()
    for by_subject in (True, False):
        groups: dict[str, list[Recording]] = defaultdict(list)
        for recording in dataset.recordings:
            if recording.subject not in reported and not (by_subject and recording.subject is None):
                groups[f"subject {recording.subject}" if by_subject else recording.name].append(recording)
        most = BLOCKS_A_GROUP if by_subject else 3 * FEWEST_BLOCKS
        samples = {name: _sample(own, dataset.rate, most) for name, own in groups.items()}
        blocks = {name: own for name, own in samples.items() if own is not None}
        if len(blocks) < FEWEST_GROUPS:
            continue
        pooled = Blocks.join(list(blocks.values()))
        sensors = sensors_of(dataset.channels, _profile(pooled))
        found = list(_scales(blocks, sensors, by_subject))
        owner = np.repeat(list(blocks), [len(own) for own in blocks.values()])
        for name in blocks.keys() - dict(found).keys() if by_subject else ():
            others = np.flatnonzero(owner != name)
            rest = _profile(pooled[others[evenly(len(others), REST_BLOCKS)]])
            own = blocks[name]
            odd = [*dead_channels(own, rest, sensors, dataset.channels)] or [
                *misplaced_units(own, rest, sensors),
                *clipped_channels(own, rest, sensors, dataset.channels),
            ]
            found += [(name, f"{fault.name} {WORDS[fault.kind.split()[0]]}") for fault in odd[:1]]
        for name, text in sorted(found):
            faults[text].append(name)
            reported |= {groups[name][0].subject} if by_subject else set()
    if faults:
        listed = listing((f"in {listing(names, 4)}, {text}" for text, names in faults.items()), 4)
        yield Notice(
            f"Some signals are unlike the rest: {listed.replace(', in ', '; in ')}. Check their physical "
            "units and how they were worn, or leave them out with only.subjects or data.files."
        )


def _scales(
    blocks: dict[str, Blocks], sensors: Sequence[SensorProfile], whole: bool
) -> Iterator[tuple[str, str]]:
    def level(sensor: SensorProfile, own: Blocks) -> float:
        if quantity(sensor.modality) == "acc":
            return float(np.median(np.hypot(sensor.size(own.mean), sensor.size(own.spread) / 2)))
        beside = next((s for s in sensors if s.unit == sensor.unit and s.modality == "acc"), sensor)
        vigour = beside.size(own.spread) / (np.median(beside.size(own.mean)) + TINY)
        moving = (vigour > MOVING) & (beside is not sensor)
        return (
            float(np.median((sensor.size(own.spread) / (vigour + TINY))[moving]))
            if moving.sum() >= 5
            else np.nan
        )

    for sensor in sensors:
        weighs = sensor.modality == "acc" and len(sensor.columns) == 3
        levels = np.array(
            [level(sensor, own) for own in blocks.values()] if weighs or sensor.modality == "gyro" else []
        )
        steady = [
            np.median(sensor.size(own.mean)) > np.median(sensor.size(own.spread)) for own in blocks.values()
        ]
        if (levels > 0).sum() < FEWEST_GROUPS or (weighs and np.mean(steady) < 0.5):
            continue
        # One activity has a balance of its own, so a single file may differ more.
        limit = (GRAVITY_LIMIT if weighs else ROTATION_LIMIT) ** (1 if whole else 2)
        for name, ratio in zip(blocks, levels / np.median(levels[levels > 0]), strict=True):
            if ratio > limit or 0 < ratio < 1 / limit:
                times = (
                    f"{float(f'{max(ratio, 1 / ratio):.1g}'):,g} times {'larger' if ratio > 1 else 'smaller'}"
                )
                yield name, f"{sensor.name} is about {times}"


def _sample(recordings: Sequence[Recording], rate: float, most: int = REST_BLOCKS) -> Blocks | None:
    length = block_samples(BLOCK_SECONDS, rate)
    edges = np.cumsum([0, *(len(recording.signal) // length for recording in recordings)])
    chosen = evenly(int(edges[-1]), most)
    if len(chosen) < FEWEST_BLOCKS:
        return None
    owner = np.searchsorted(edges, chosen, "right") - 1
    parts = [
        sampled(whole_blocks(recordings[at].signal, length), chosen[owner == at] - edges[at])
        for at in np.unique(owner)
    ]
    return Blocks.of(np.concatenate(parts))


def _profile(blocks: Blocks) -> Profile:
    low, high = np.quantile(blocks.low, 0.01, axis=0), np.quantile(blocks.high, 0.99, axis=0)
    return Profile(BLOCK_SECONDS, blocks.mean, blocks.spread, low, high)
