"""Find ready-made windows that repeat each other's samples, and would leak across folds."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harnet.data.dataset import Dataset, Notice
from harnet.data.windows import MAX_SAMPLES

#: The samples by which a window's beginning is recognised, and so the least overlap that is found.
PROBE = 4
#: A beginning that occurs in more places than this is a pattern, such as a coarse sensor's rest.
MOST_PLACES = 1000
#: Equal samples mean nothing unless they take this many values.
FEWEST_VALUES = 8


def link_overlaps(dataset: Dataset) -> Dataset:
    """Give the windows that were cut from one stretch one recording name and their true ``start``, and warn.

    The windows are the data set's recordings, if most of those are equally long. They may be in any order.
    """
    lengths = Counter(len(recording.signal) for recording in dataset.recordings)
    length, count = lengths.most_common(1)[0] if lengths else (0, 0)
    if count < max(3, len(dataset.recordings) / 2) or not PROBE < length <= MAX_SAMPLES:
        return dataset
    members = [index for index, recording in enumerate(dataset.recordings) if len(recording.signal) == length]
    links: dict[int, list[tuple[int, int]]] = defaultdict(list)
    shifts = []
    for earlier, later, shift in _overlaps([dataset.recordings[index].signal for index in members]):
        links[members[earlier]].append((members[later], shift))
        links[members[later]].append((members[earlier], -shift))
        shifts.append(shift)
    if not shifts:
        return dataset
    recordings, stretches = list(dataset.recordings), list(_stretches(links))
    for starts in stretches:
        first = recordings[min(starts, key=starts.__getitem__)]
        for index, start in starts.items():
            seconds = first.start + start / dataset.rate
            recordings[index] = replace(recordings[index], name=first.name, start=seconds, clock=first.clock)
    message = (
        f"{len(links):,} of {len(recordings):,} windows overlap another, typically by "
        f"{1 - np.median(shifts) / length:.0%}, so random folds would test on samples that were trained on. "
        f"Those cut from one stretch now count as one recording ({len(stretches):,} in all), which "
        "cv=group_kfold keeps together. Best, give each window's subject and hold out subjects."
    )
    return replace(dataset, recordings=tuple(recordings), notices=(*dataset.notices, Notice(message)))


def _overlaps(windows: list[np.ndarray]) -> Iterator[tuple[int, int, int]]:
    """For each window that begins inside another: the latest such one, itself, and the samples between."""
    weights = np.random.default_rng(0).integers(1, 2**63, (PROBE, windows[0].shape[1]), dtype=np.uint64)

    def probes(samples: np.ndarray) -> np.ndarray:
        """``[..., time, channel]`` to a hash of each ``PROBE`` samples in a row."""
        bits, places = samples.astype(np.float32).view(np.uint32), samples.shape[-2] - PROBE + 1
        return np.asarray(sum(bits[..., lag : lag + places, :] @ weights[lag] for lag in range(PROBE)))

    beginnings = probes(np.stack([window[:PROBE] for window in windows]))[:, 0]
    known, batch = np.unique(beginnings), max(1, 2**20 // windows[0].size)
    places: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for first in range(0, len(windows), batch):
        codes = probes(np.stack(windows[first : first + batch]))[:, 1:]
        found = known[np.searchsorted(known, codes) % len(known)] == codes
        for code, (row, before) in zip(codes[found].tolist(), np.argwhere(found).tolist(), strict=True):
            if len(places[code]) < MOST_PLACES:
                places[code].append((before + 1, first + row))
    for later, code in enumerate(beginnings.tolist()):
        if len(np.unique(windows[later])) < FEWEST_VALUES:
            continue
        for shift, earlier in sorted(places.get(code, ())):
            shared = windows[earlier][shift:]
            same = earlier != later and np.array_equal(shared, windows[later][: len(shared)])
            if same and len(np.unique(shared)) >= FEWEST_VALUES:
                yield earlier, later, shift
                break


def _stretches(links: dict[int, list[tuple[int, int]]]) -> Iterator[dict[int, int]]:
    """For each group of linked windows, the sample of their stretch at which each one starts."""
    placed: set[int] = set()
    for root in sorted(links):
        if root in placed:
            continue
        starts, waiting = {root: 0}, [root]
        while waiting:
            window = waiting.pop()
            for other, shift in links[window]:
                if other not in starts:
                    starts[other] = starts[window] + shift
                    waiting.append(other)
        placed.update(starts)
        earliest = min(starts.values())
        yield {window: start - earliest for window, start in starts.items()}
