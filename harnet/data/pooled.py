"""Joining data sets: one accelerometer position, common activities, one rate, distinct subjects."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from harnet.data.dataset import UNLABELLED, Channel, Dataset, Notice, Recording
from harnet.data.labels import label_key
from harnet.data.physical_units import GRAVITY, STANDARD, conversion
from harnet.data.resample import resample_dataset
from harnet.data.table.options import as_list
from harnet.errors import HarnetError, check_choice, check_number
from harnet.text import duration, listing

AXES = "xyz"
Names = Mapping[str, Sequence[str]]


def pool(
    sources: Mapping[str, Callable[[], Dataset]],
    position: str,
    rate: float,
    *,
    positions: Names,
    activities: Names,
    uncalibrated: str = "estimate",
    duplicates: Mapping[str, str] | None = None,
) -> Dataset:
    """Read the sets one at a time, and keep of each the accelerometer at ``position``.

    Args:
        sources: Each set's name and its reader.
        positions: Each body position, and the other names under which sets know it.
        activities: Each common activity, and its other labels. Samples with none of them lose their label.
        uncalibrated: What to do with a set in unknown units: ``estimate``, ``keep`` or ``drop``.
        duplicates: A set that repeats another's recordings, and that other, which is then pooled alone.
    """
    check_choice("data.position", position, positions)
    check_choice("data.uncalibrated", uncalibrated, ("estimate", "keep", "drop"))
    check_number("data.rate", rate, above=0)
    position_of, activity_of = _lookup(positions, "data.positions"), _lookup(activities, "data.activities")
    parts: list[Dataset] = []
    notices: list[Notice] = []
    for name, read in sources.items():
        if (original := (duplicates or {}).get(name)) in sources:
            notices.append(Notice(f"{name} was left out: it repeats the recordings of {original}.", "info"))
            continue
        try:
            part = _relabel(_at_position(replace(read(), name=name), position, position_of), activity_of)
            parts.append(resample_dataset(_calibrate(part, uncalibrated), rate))
        except _Unusable as reason:
            notices.append(Notice(f"{name} was left out: {reason}."))
    if not parts:
        raise HarnetError(
            f"No data set is left to pool at data.position={position}. "
            f"{' '.join(notice.message for notice in notices)} Choose another position or other data.sets."
        )
    return _join(parts, list(activities), position, notices)


class _Unusable(Exception):
    """Why a set has nothing to add."""


def _lookup(names: Names, setting: str) -> dict[str, str]:
    """From every spelling to its common name."""
    common_of: dict[str, str] = {}
    for common, others in names.items():
        for name in (common, *as_list(others or [])):
            if common_of.setdefault(label_key(name), common) != common:
                raise HarnetError(f"{setting} lists '{name}' under two names. Keep it under one.")
    return common_of


def _at_position(dataset: Dataset, position: str, position_of: Mapping[str, str]) -> Dataset:
    """The x, y and z of the set's first accelerometer at this position."""
    columns = {(c.unit, c.axis): index for index, c in enumerate(dataset.channels) if c.modality == "acc"}
    sites = [unit for unit, axis in columns if axis == "x" and all((unit, a) in columns for a in AXES)]
    here = [site for site in sites if position_of.get(label_key(site)) == position]
    if not here:
        has = listing(position_of.get(label_key(site), site) for site in sites) or "none"
        raise _Unusable(f"it has no accelerometer at the {position} (it has: {has})")
    used = Notice(
        f"Its accelerometer '{here[0]}' is used for the {position}, and not {listing(here[1:])}.", "info"
    )
    dataset = replace(dataset, notices=(*dataset.notices, used) if here[1:] else dataset.notices)
    return dataset.with_channels([columns[here[0], axis] for axis in AXES])


def _relabel(dataset: Dataset, activity_of: Mapping[str, str]) -> Dataset:
    """The recordings that show a common activity, with only such activities as classes."""
    common = [activity_of.get(label_key(name)) for name in dataset.classes]
    dataset = _with_classes(dataset, common, list(dict.fromkeys(filter(None, common))))
    recordings = tuple(r for r in dataset.recordings if (r.labels != UNLABELLED).any())
    if not recordings:
        raise _Unusable("it has none of data.activities")
    return replace(dataset, recordings=recordings)


def _with_classes(dataset: Dataset, renamed: Sequence[str | None], classes: Sequence[str]) -> Dataset:
    """Give each class its new name, or no label for ``None``, and number the labels by ``classes``."""
    # The last entry is the one that UNLABELLED indexes.
    numbers = np.array([classes.index(name) if name else UNLABELLED for name in (*renamed, None)], np.int32)
    others = [old for old, new in zip(dataset.classes, renamed, strict=True) if new is None]
    left_out = [Notice(f"Labels that are not pooled: {listing(others)}.", "info")] if others else []
    return replace(
        dataset,
        classes=tuple(classes),
        recordings=tuple(replace(r, labels=numbers[r.labels]) for r in dataset.recordings),
        notices=(*dataset.notices, *left_out),
    )


def _calibrate(dataset: Dataset, uncalibrated: str) -> Dataset:
    """The readings in m/s², as far as that can be known."""
    known = [conversion("acc", channel.physical_unit) for channel in dataset.channels]
    factors = [found[0] for found in known if found]
    if len(factors) == len(AXES):
        return _rescaled(dataset, 0.0, np.array(factors))
    if uncalibrated == "drop":
        raise _Unusable("its physical unit is not known (data.uncalibrated=drop)")
    if uncalibrated == "keep":
        message = "Its raw counts are pooled beside m/s^2, so scale alone tells the set apart."
        channels = tuple(replace(channel, physical_unit="") for channel in dataset.channels)
        return replace(dataset, channels=channels, notices=(*dataset.notices, Notice(message)))
    readings = np.concatenate([recording.signal for recording in dataset.recordings])
    # Counts that are never negative have their zero mid-range. At most one axis carries most of gravity,
    # so the middle one of the three lies near that zero.
    zero = float(np.median(np.median(readings, axis=0))) if readings.min() >= 0 else 0.0
    one_g = float(np.median(np.linalg.norm(readings - zero, axis=1)))
    if not one_g:
        raise _Unusable("its physical unit is not known, and it shows no gravity to estimate it from")
    message = (
        f"It is uncalibrated. From gravity, 1 g was taken as {one_g:.4g} counts and zero as {zero:.4g}, "
        "which is a rough estimate; data.uncalibrated=drop leaves the set out."
    )
    dataset = replace(dataset, notices=(*dataset.notices, Notice(message)))
    return _rescaled(dataset, zero, np.array(GRAVITY / one_g))


def _rescaled(dataset: Dataset, zero: float, factors: np.ndarray) -> Dataset:
    return replace(
        dataset,
        channels=tuple(replace(channel, physical_unit=STANDARD["acc"]) for channel in dataset.channels),
        recordings=tuple(
            replace(r, signal=(r.signal - zero) * factors.astype(np.float32)) for r in dataset.recordings
        ),
    )


def _join(parts: Sequence[Dataset], activities: list[str], position: str, notices: list[Notice]) -> Dataset:
    classes = [name for name in activities if any(name in part.classes for part in parts)]
    recordings: list[Recording] = []
    shares = []
    for part in parts:
        recordings += [
            replace(
                r,
                name=f"{part.name}/{r.name}",
                subject=r.subject and f"{part.name}/{r.subject}",
                source=part.name,
            )
            for r in _with_classes(part, part.classes, classes).recordings
        ]
        notices += [
            n
            if n.message.startswith(f"{part.name} was ")
            else replace(n, message=f"{part.name}: {n.message}")
            for n in part.notices
        ]
        labelled = sum(int((r.labels != UNLABELLED).sum()) for r in part.recordings) / part.rate
        shares.append(f"{part.name} ({len(part.subjects)} subjects, {duration(labelled)})")
    notices.append(Notice(f"Pooled at the {position}: {', '.join(shares)}. Each keeps its own axes.", "info"))
    single = [name for name in classes if sum(name in part.classes for part in parts) == 1]
    if single and len(parts) > 1:
        notices.append(
            Notice(f"Only one set each has {listing(single)}, so knowing the set can pass for knowing them.")
        )
    units = {part.channels[0].physical_unit for part in parts}
    physical_unit = units.pop() if len(units) == 1 else ""
    return Dataset(
        "pooled",
        tuple(Channel(f"{position}_acc_{axis}", position, "acc", axis, physical_unit) for axis in AXES),
        parts[0].rate,
        tuple(classes),
        tuple(recordings),
        tuple(notices),
        simulated=any(part.simulated for part in parts),
    )
