"""Find the stretches whose label held-out predictions confidently contradict."""

from __future__ import annotations

import numpy as np

from harnet.data.dataset import UNLABELLED
from harnet.timeline.spans import Spans

#: A part of a bout is listed only if it spans so many windows.
FEWEST_WINDOWS = 3
LEAST_PROBABILITY = 0.5
FLOOR = 1e-3


def suspect_spans(
    truth: Spans, windows: Spans, probability: np.ndarray
) -> tuple[Spans, np.ndarray, np.ndarray]:
    """Whole bouts, and parts of the others, that are more likely of another class.

    Args:
        truth: The true bouts.
        windows: The time that each held-out window stands for, with its label in training. One that has
            another label than a bout says nothing of that bout.
        probability: ``[window, class]``, from models that did not train on these recordings.

    Returns:
        The spans with their given labels, the suggested classes and those classes' mean probabilities.
        They are ranked by how little the model usually mistakes the one class for the other.
    """
    truth = truth[truth.label != UNLABELLED]
    bout, window, seconds = truth.overlaps(windows)
    own = np.isin(windows.label[window], UNLABELLED) | (windows.label[window] == truth.label[bout])
    bout, window, seconds = bout[own], window[own], seconds[own]
    if not len(bout):
        return truth[:0], np.zeros(0, np.int64), np.zeros(0)
    given, weighted = truth.label[bout], probability[window] * seconds[:, None]
    start, end = (
        np.maximum(truth.start[bout], windows.start[window]),
        np.minimum(truth.end[bout], windows.end[window]),
    )

    def means(group: np.ndarray) -> np.ndarray:
        sums = np.stack([np.bincount(group, column) for column in weighted.T], 1)
        return sums / np.maximum(np.bincount(group, seconds), 1e-9)[:, None]

    of_bouts = means(bout)
    whole = (of_bouts.argmax(1) != truth.label[: len(of_bouts)]) & (of_bouts.max(1) > 0)
    said = np.where(whole[bout], -1, probability[window].argmax(1))
    starts = np.append(True, (np.diff(bout) != 0) | (np.diff(said) != 0))
    group, firsts = starts.cumsum() - 1, np.flatnonzero(starts)
    mean, label = means(group), given[firsts]
    suggested, rows = mean.argmax(1), np.arange(len(mean))
    is_bout = whole[bout[firsts]]
    long_enough = (np.bincount(group) >= FEWEST_WINDOWS) & (mean.max(1) >= LEAST_PROBABILITY)
    lasts = np.append(firsts, len(bout))[1:] - 1
    begin, finish = (
        np.where(is_bout, own[bout[firsts]], part)
        for own, part in ((truth.start, start[firsts]), (truth.end, end[lasts]))
    )
    spans = Spans(truth.stretch[bout[firsts]], begin, finish, label)

    # Half-way into a confusion that the model makes for everyone is no evidence against a label.
    usual = np.zeros((probability.shape[1],) * 2)
    np.add.at(usual, truth.label[: len(of_bouts)], of_bouts)
    usual /= np.maximum(usual.sum(1, keepdims=True), 1e-9)
    odds = np.log(mean[rows, suggested] + FLOOR) - np.log(mean[rows, label] + FLOOR)
    merit = odds - np.log(usual[label, suggested] + FLOOR)
    merit += np.log(spans.seconds / truth.seconds[bout[firsts]])  # labels are mostly wrong bout by bout
    kept = np.flatnonzero((suggested != label) & (is_bout | long_enough))
    kept = kept[np.argsort(-merit[kept], kind="stable")]
    return spans[kept], suggested[kept], mean[kept, suggested[kept]]
