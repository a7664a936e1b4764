"""Choose a window length and a cross-validation scheme that suit a data set."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from harnet.data.dataset import UNLABELLED, Dataset, Notice
from harnet.data.windows import Windowing, run_edges
from harnet.errors import HarnetError

#: The first is what a study takes unasked.
SECONDS = (2, 1, 0.5, 0.25)
FEWEST_SAMPLES = 10
FOLDS = 5

Advice = tuple[dict[str, Any], list[Notice]]


def advise_window(dataset: Dataset) -> Advice:
    """A shorter window where bouts are short, and a longer one where the rate is low."""
    if dataset.segment_samples:
        return {}, []
    if SECONDS[0] * dataset.rate < FEWEST_SAMPLES:
        seconds = int(np.ceil(FEWEST_SAMPLES / dataset.rate))
        message = f"At {dataset.rate:g} Hz, a window needs {seconds} s to hold {FEWEST_SAMPLES} samples."
        return {"window.seconds": seconds}, [Notice(message, "info")]
    bouts = defaultdict(list)
    for recording in dataset.recordings:
        edges = run_edges(recording.labels)
        for label, samples in zip(recording.labels[edges[:-1]], np.diff(edges), strict=True):
            bouts[label].append(samples / dataset.rate)
    bouts.pop(UNLABELLED, None)
    # Weighted by time, so that the scraps between gaps do not count.
    typical = {label: np.average(lengths, weights=lengths) for label, lengths in bouts.items()}
    shortest = min(typical, key=typical.__getitem__, default=None)
    usable = [seconds for seconds in SECONDS if seconds * dataset.rate >= FEWEST_SAMPLES]
    fitting = [seconds for seconds in usable if shortest is not None and 1.5 * seconds <= typical[shortest]]
    if shortest is None or not fitting or fitting[0] == SECONDS[0]:
        return {}, []
    message = (
        f"Bouts of '{dataset.classes[shortest]}' last about {typical[shortest]:.2g} s, so the window is "
        f"{fitting[0]:g} s and not {SECONDS[0]} s."
    )
    return {"window.seconds": fitting[0]}, [Notice(message, "info")]


def advise_scheme(dataset: Dataset, windowing: Windowing) -> Advice:
    """Hold out subjects if the classes recur among them, else recordings, else stretches of time."""
    try:
        windows = windowing.cut(dataset)
    except HarnetError:
        return {}, []
    files = np.unique([repr((r.source, r.name, r.subject)) for r in dataset.recordings], return_inverse=True)[
        1
    ]

    def recur(groups: np.ndarray) -> bool:
        """Whether most classes are in several groups."""
        counts = np.bincount(np.unique(np.stack([windows.label, groups]), axis=1)[0])
        return 2 * int((counts > 1).sum()) > int((counts > 0).sum())

    if windows.subject.min() >= 0 and recur(windows.subject):
        return {"cv": "loso"}, []
    why = "Most classes come from one subject only" if dataset.subjects else "No subjects were found"
    why = "Some recordings have no subject" if dataset.subjects and windows.subject.min() < 0 else why
    limit = "That does not tell how well a classifier works on a new subject."
    if recur(files[windows.recording]):
        folds = min(FOLDS, len(np.unique(files[windows.recording])))
        settings: dict[str, Any] = {"cv": "group_kfold", "cv.group": "recording", "cv.folds": folds}
        return settings, [Notice(f"{why}, so whole recordings are held out. {limit}")]
    most = max(np.unique(np.stack([windows.label, windows.subject]), axis=1, return_counts=True)[1])
    settings = {"cv": "blocked"} | ({"cv.folds": max(2, int(most))} if most < FOLDS else {})
    return settings, [Notice(f"{why}, so stretches of time are held out. {limit}")]
