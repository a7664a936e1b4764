"""Say what a model will do with the time that has no label."""

from __future__ import annotations

import numpy as np

from harnet.data.dataset import UNLABELLED, Dataset, Notice

#: From this proportion of the time on, the user is told.
MUCH_UNLABELLED = 0.1


def labelled_share(dataset: Dataset) -> float:
    """The proportion of the samples that have a label."""
    labelled = sum(np.count_nonzero(recording.labels != UNLABELLED) for recording in dataset.recordings)
    return labelled / max(sum(len(recording.labels) for recording in dataset.recordings), 1)


def unlabelled_time(dataset: Dataset) -> list[Notice]:
    if (share := 1 - labelled_share(dataset)) < MUCH_UNLABELLED:
        return []
    return [
        Notice(
            f"{share:.0%} of the time has no label. A model has no class for it and will give it one of its "
            "classes, often confidently; no score counts that. If it is none of the activities, add "
            "only.rest=other to learn it as a null class."
        )
    ]
