"""Cut and label windows for events such as falls, which are short and need their context."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from harnet.data.dataset import UNLABELLED, Dataset, Notice
from harnet.data.labels import match_labels
from harnet.data.windows import MIN_SAMPLES, Windowing, Windows, run_edges
from harnet.errors import HarnetError, check_choice

SECONDS, STEPS_A_WINDOW = 3.0, 6


@dataclass(frozen=True)
class EventWindowing(Windowing):
    """A window is of an event if that touches the step around its centre, and else of its centre's class.

    One that holds an event only off its centre has no label: it is neither a good example nor a
    counter-example.
    """

    events: tuple[str, ...] = ()

    def cut(self, dataset: Dataset, keep_unlabelled: bool = False) -> Windows:
        windows = Windowing(self.seconds, self.overlap, self.step, "last").cut(dataset, keep_unlabelled=True)
        events = [
            at for at, name in enumerate(match_labels(dataset.classes, self.events)) if name in self.events
        ]
        label, beside, edges = windows.label.copy(), 0, run_edges(windows.recording)
        length, core = windows.length, min(windows.step, windows.length)
        for first, end in pairwise(edges):
            labels, start = dataset.recordings[windows.recording[first]].labels, windows.start[first:end]
            own, low = labels[start + length // 2].astype(np.int64), start + (length - core) // 2
            central, touched = np.zeros((2, len(start)), bool)
            for event in events:
                seen = np.append(0, np.cumsum(labels == event))
                here = seen[low + core] > seen[low]
                own[here], central = event, central | here
                touched = touched | (seen[start + length] > seen[start])
            label[first:end] = np.where(touched & ~central, UNLABELLED, own)
            beside += int((touched & ~central).sum())
        windows = replace(windows, label=label, notices=())
        if keep_unlabelled:
            return windows
        counts = {"beside an event": beside, "without a label": int((label == UNLABELLED).sum()) - beside}
        notices = tuple(Notice(f"Dropped windows {why}: {n:,}.", "info") for why, n in counts.items() if n)
        return replace(windows.select(label != UNLABELLED), notices=notices)


def event_names(events: object, dataset: Dataset) -> tuple[str, ...]:
    """The setting ``events`` as classes of ``dataset``."""
    listed = events if isinstance(events, list | tuple) else [] if events is None else [events]
    names = tuple(dict.fromkeys(match_labels(listed, dataset.classes)))
    for name in names:
        check_choice("class in events", name, dataset.classes)
    if names and len(names) == len(dataset.classes):
        raise HarnetError(
            "Every class is in events=, so there is nothing to tell them from. If the time without a label "
            "holds no event, add only.rest=other."
        )
    return names


def for_events(window: Windowing, dataset: Dataset, events: Sequence[str]) -> Windowing:
    """``window`` for these events, with the length and the step that it leaves open."""
    if not events:
        return window
    if window.labels != Windowing.labels:
        raise HarnetError(
            f"events= labels each window by its centre. Leave out window.labels={window.labels}."
        )
    seconds = window.seconds or max(min(SECONDS, _usual_spacing(dataset, events)), MIN_SAMPLES / dataset.rate)
    step = window.step or (None if window.overlap else max(1, round(seconds * dataset.rate / STEPS_A_WINDOW)))
    return EventWindowing(seconds, window.overlap, step, events=tuple(events))


def _usual_spacing(dataset: Dataset, events: Sequence[str]) -> float:
    """A window should hold one event at a time, and fit in the recordings."""
    codes, gaps = [dataset.classes.index(name) for name in events], []
    for recording in dataset.recordings:
        starts = run_edges(recording.labels)[:-1]
        if len(starts := starts[np.isin(recording.labels[starts], codes)]):
            gaps += [*np.diff(starts), len(recording.labels) // 2]
    return float(np.median(gaps)) / dataset.rate if gaps else SECONDS
