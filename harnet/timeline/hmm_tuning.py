"""Choose how strongly to smooth, if at all, from the confidences of held-out subjects."""

from __future__ import annotations

from itertools import product

import numpy as np

from harnet.data.dataset import Notice
from harnet.data.windows import Windowing, Windows, run_edges
from harnet.errors import HarnetError
from harnet.evaluation.metrics import score_predictions
from harnet.timeline.hmm import Smoother, chains, count_transitions, learn_chain, posteriors

#: Classifiers differ greatly in how sure they claim to be, so both the power and the floor are chosen.
POWERS = (4.0, 2.0, 1.0, 0.5, 0.25, 0.125)
FLOORS = (1e-2, 1e-8)
#: Of the evidence of all candidates that is held at once.
MOST_NUMBERS = 2**23


def choose_smoother(
    confidence: np.ndarray,
    labels: np.ndarray,
    sequence: np.ndarray,
    fold: np.ndarray,
    lag: int | None = None,
) -> Smoother | None:
    """The smoother that most raises accuracy plus macro-F1 and lowers neither; ``None`` if there is none.

    Args:
        confidence: ``[window, class]`` in time order, from classifiers that did not train on the ``fold``.
        labels: ``[window]``. Windows that are ``UNLABELLED`` give evidence, and are not scored.
        sequence: ``[window]``; equal consecutive ids form a chain.
        fold: ``[window]``. A fold's transitions, too, are learnt from the other folds.
    """
    n_classes, candidates = confidence.shape[1], list(product(POWERS, FLOORS, (False, True)))
    predicted = np.tile(confidence.argmax(1), (1 + len(candidates), 1))
    for own in (fold == number for number in np.unique(fold)):
        if not (labels[~own] >= 0).any():
            return None
        transition, prior = learn_chain(labels[~own], sequence[~own], n_classes)
        size = max(1, MOST_NUMBERS // (int(own.sum()) * n_classes))
        for first in range(0, len(candidates), size):
            some = [
                _smoother(transition, prior, *candidate) for candidate in candidates[first : first + size]
            ]
            evidence = np.stack([smoother.evidence(confidence[own]) for smoother in some], 1)
            smoothed = posteriors(
                evidence, transition, np.stack([one.prior for one in some]), sequence[own], lag
            )
            predicted[1 + first : 1 + first + size, own] = smoothed.argmax(-1).T
    scores = score_predictions(predicted, np.broadcast_to(labels, predicted.shape), n_classes)
    gains = np.stack([score - score[0] for score in (scores.accuracy, scores.macro_f1)])
    best = int(np.where((gains >= 0).all(0), gains.sum(0), -1).argmax())
    transition, prior = learn_chain(labels, sequence, n_classes)
    return _smoother(transition, prior, *candidates[best - 1]) if best else None


def _smoother(transition: np.ndarray, prior: np.ndarray, power: float, floor: float, even: bool) -> Smoother:
    """``even`` suits a classifier that takes all classes as equally likely, and so has no prior to undo."""
    return Smoother(transition, (prior > 0) / (prior > 0).sum() if even else prior, power, floor)


def check_windows(window: Windowing) -> None:
    """Refuse windows whose positions would tell the smoother where the activity changes."""
    if window.labels in ("restart", "segments"):
        raise HarnetError(
            f"smooth=auto needs evenly spaced windows, and window.labels={window.labels} places them by the "
            "labels. Use window=default with window.labels=majority, pure or last."
        )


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
