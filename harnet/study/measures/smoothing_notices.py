"""Say where the way that data was recorded makes smoothing look better than it would be in daily life."""

from __future__ import annotations

import numpy as np

from harnet.data.dataset import Notice
from harnet.data.windows import Windows, run_edges
from harnet.timeline.hmm import chains, count_transitions

#: The share of the windows that must lie in recordings of one activity.
MOSTLY = 0.8
#: Fewer changes of activity than this could agree by chance.
FEWEST_CHANGES = 8


def flattery(windows: Windows) -> list[Notice]:
    """Notices for recordings of one activity each, and for recordings that follow one script."""
    windows = windows.select(windows.label >= 0)
    notices = []
    edges = run_edges(windows.recording)
    single = np.minimum.reduceat(windows.label, edges[:-1]) == np.maximum.reduceat(windows.label, edges[:-1])
    if np.diff(edges)[single].sum() >= MOSTLY * len(windows):
        notices.append(
            Notice(
                f"{'Each' if single.all() else 'Nearly every'} recording holds one activity, so smoothing "
                "flatters: it seldom meets a change. Expect a smaller gain where activities alternate."
            )
        )
    if foreseen := _foreseen_changes(windows.label, chains(windows), len(windows.dataset.classes)):
        notices.append(
            Notice(
                f"The recordings follow one script: {foreseen:.0%} of the changes of activity can be told "
                "from the other recordings. So smoothing flatters; expect less where the order is free."
            )
        )
    return notices


def _foreseen_changes(labels: np.ndarray, sequence: np.ndarray, n_classes: int) -> float:
    """The share of changes that go where most do in the other chains; 0 unless that is far above chance."""
    bouts = run_edges(sequence * n_classes + labels)[:-1]
    labels, sequence = labels[bouts], sequence[bouts]
    total, rivals = count_transitions(labels, sequence, n_classes), len(np.unique(labels)) - 1
    if total.sum() < FEWEST_CHANGES or rivals < 2:
        return 0.0
    foreseen = 0
    for own_labels in np.split(labels, run_edges(sequence)[1:-1]):
        own = count_transitions(own_labels, np.zeros_like(own_labels), n_classes)
        others = total - own
        foreseen += own[np.arange(n_classes), others.argmax(1)][others.any(1)].sum()
    share = foreseen / total.sum()
    return float(share) if share >= (1 + 1 / rivals) / 2 else 0.0
