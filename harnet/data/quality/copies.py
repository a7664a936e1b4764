"""Find files that hold the same samples, in whole or in part and in any order."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import combinations

import numpy as np

from harnet.data.dataset import Dataset, Notice
from harnet.text import listing

#: About so many samples of all the files are compared, chosen by their values so that copies choose alike.
COMPARED = 500_000
#: A run of so many samples is told from chance even with a coarse sensor.
RUN = 4
#: The proportion of a file's runs, or of its single samples, that another must have.
SHARED_RUNS, SHARED_SAMPLES = 0.3, 0.9
FEWEST, MOST_OWNERS, CHUNK = 20, 12, 1 << 20


def copied_files(dataset: Dataset) -> list[Notice]:
    """A warning if some files repeat others, since their samples would be both trained and tested on."""
    stride = 1 + sum(len(recording.signal) for recording in dataset.recordings) // COMPARED
    weights = np.random.default_rng(0).integers(1, 2**63, (RUN, len(dataset.channels)), dtype=np.uint64) | 1
    runs: dict[str, list[np.ndarray]] = defaultdict(list)
    samples: dict[str, list[np.ndarray]] = defaultdict(list)
    for recording in dataset.recordings:
        for first in range(0, len(recording.signal), CHUNK):
            bits = np.ascontiguousarray(recording.signal[first : first + CHUNK], np.float32).view(np.uint32)
            chosen = np.flatnonzero(
                ((bits[: 1 - RUN, 0] ^ bits[: 1 - RUN, -1] >> 3) * 2654435761 >> 8) % stride == 0
            )
            rows = [bits[chosen + lag] for lag in range(RUN)]
            varied = (rows[0] != rows[1]).any(1) & (rows[0] != rows[2]).any(1)
            hashes = [own[varied] @ weight for own, weight in zip(rows, weights, strict=True)]
            samples[recording.name].append(hashes[0])
            runs[recording.name].append(np.add.reduce(hashes))
    pairs = dict.fromkeys([*_repeats(runs, SHARED_RUNS, 0.0), *_repeats(samples, SHARED_SAMPLES, 0.98)])
    if not pairs:
        return []
    found = listing((f"{copy} repeats {original}" for copy, original in pairs), 8)
    return [
        Notice(f"Some recordings have the same signal, which inflates scores: {found}. Leave the copies out.")
    ]


def _repeats(parts: dict[str, list[np.ndarray]], needed: float, distinct: float) -> list[tuple[str, str]]:
    """Each file whose hashes another has. Files whose own hashes are not that ``distinct`` prove nothing."""
    every = {name: np.concatenate(own) for name, own in parts.items()}
    kept = {name: np.unique(own) for name, own in every.items()}
    kept = {name: own for name, own in kept.items() if len(own) >= max(FEWEST, distinct * len(every[name]))}
    if len(kept) < 2:
        return []
    names, sizes = list(kept), [len(own) for own in kept.values()]
    hashes, owner = np.concatenate(list(kept.values())), np.repeat(np.arange(len(kept)), sizes)
    order = np.argsort(hashes, kind="stable")
    edges = np.flatnonzero(np.concatenate([[True], np.diff(hashes[order]) != 0, [True]]))
    several = np.flatnonzero((np.diff(edges) > 1) & (np.diff(edges) <= MOST_OWNERS))
    groups = Counter(tuple(owner[order[edges[at] : edges[at + 1]]].tolist()) for at in several)
    shared: Counter[tuple[int, int]] = Counter()
    for group, count in groups.items():
        shared.update(dict.fromkeys(combinations(group, 2), count))
    return [
        (names[a], names[b]) if sizes[a] < sizes[b] else (names[b], names[a])
        for (a, b), count in sorted(shared.items())
        if count >= max(FEWEST, needed * min(sizes[a], sizes[b]))
    ]
