"""Smooth with a hidden Markov model whose states are activities and whose evidence is a classifier's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harnet.data.windows import Windows, run_edges


@dataclass(frozen=True, eq=False)
class Smoother:
    """Turns the confidences of consecutive windows into probabilities that take their neighbours in.

    Args:
        transition: ``[class, class]``, how likely each class is to follow each in the next window.
        prior: ``[class]``, how likely the classifier takes each to be beforehand. One with 0 is never given.
        power: The exponent on a window's evidence. The smaller it is, the more windows a change takes.
        floor: The least confidence that is believed, so that no single window can rule a class out.
    """

    transition: np.ndarray
    prior: np.ndarray
    power: float
    floor: float

    def evidence(self, confidence: np.ndarray) -> np.ndarray:
        """Confidences ``[window, class]`` to likelihoods. The chain has the prior, so it is divided out."""
        believed = np.maximum(np.nan_to_num(confidence).astype(np.float64), self.floor)
        return np.divide(believed, self.prior, np.zeros_like(believed), where=self.prior > 0) ** self.power

    def posterior(self, confidence: np.ndarray, sequence: np.ndarray, lag: int | None = None) -> np.ndarray:
        """``[window, class]``, for windows in time order. Equal consecutive ``sequence`` ids form a chain.

        Each window sees its whole chain or, with ``lag``, the past and that many later windows.
        """
        return posteriors(self.evidence(confidence)[:, None], self.transition, self.prior, sequence, lag)[
            :, 0
        ]

    def follow(self, lag: int) -> Follower:
        """The same as ``posterior`` with this lag, for one chain that arrives piece by piece."""
        return Follower(self, lag)


class Follower:
    """Holds back ``lag`` windows, and keeps nothing of the earlier ones but what they foretell."""

    def __init__(self, smoother: Smoother, lag: int) -> None:
        self._smoother, self._lag, self._expected = smoother, lag, smoother.prior
        self._waiting = np.empty((0, 1, len(smoother.prior)))

    def push(self, confidence: np.ndarray) -> np.ndarray:
        """Take ``[window, class]``, and return the probabilities of the windows that are now final."""
        self._waiting = np.concatenate([self._waiting, self._smoother.evidence(confidence)[:, None]])
        return self._release(len(self._waiting) - self._lag)

    def close(self) -> np.ndarray:
        """The probabilities of the windows that were still held back."""
        return self._release(len(self._waiting))

    def _release(self, count: int) -> np.ndarray:
        waiting, transition = self._waiting, self._smoother.transition
        if count <= 0:
            return waiting[:0, 0]
        edges = np.array([0, len(waiting)])
        past = _forward(waiting, transition, self._expected, edges)
        final = _normalised(past * _lagged_backward(waiting, transition, edges, self._lag))[:count, 0]
        self._expected, self._waiting = past[count - 1, 0] @ transition, waiting[count:]
        return final


def chains(windows: Windows) -> np.ndarray:
    """Each window's chain. The pieces of a file are one, since a gap may lie where its label changed."""
    files = [(r.source, r.name, r.subject) for r in windows.dataset.recordings]
    changes = [before != file for before, file in zip([None, *files], files, strict=False)]
    return np.cumsum(changes)[windows.recording]


def learn_chain(labels: np.ndarray, sequence: np.ndarray, n_classes: int) -> tuple[np.ndarray, np.ndarray]:
    """The transitions and the prior of labelled windows in time order. Unlabelled ones are stepped over."""
    labels, sequence = labels[labels >= 0], sequence[labels >= 0]
    windows = np.bincount(labels, minlength=n_classes)
    # Each class gets one pseudo-count, spread over all classes, so that no order is impossible.
    counts = count_transitions(labels, sequence, n_classes) + (windows > 0) / (windows > 0).sum()
    return _normalised(counts), windows / windows.sum()


def count_transitions(labels: np.ndarray, sequence: np.ndarray, n_classes: int) -> np.ndarray:
    """``[class, next class]``, within chains."""
    pairs = (labels[:-1] * n_classes + labels[1:])[sequence[:-1] == sequence[1:]]
    return np.bincount(pairs, minlength=n_classes**2).reshape(n_classes, n_classes)


def posteriors(
    evidence: np.ndarray,
    transition: np.ndarray,
    prior: np.ndarray,
    sequence: np.ndarray,
    lag: int | None = None,
) -> np.ndarray:
    """The forward-backward algorithm on ``evidence[window, candidate, class]``, for all chains at once."""
    if not len(evidence):
        return evidence
    edges = run_edges(sequence)
    past = _forward(evidence, transition, prior, edges)
    if lag is not None:
        return _normalised(past * _lagged_backward(evidence, transition, edges, lag))
    future = np.ones_like(evidence)
    for rows in reversed(_steps(edges)[1:]):
        future[rows - 1] = _normalised(_times(evidence[rows] * future[rows], transition.T))
    return _normalised(past * future)


def _forward(
    evidence: np.ndarray, transition: np.ndarray, start: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    past = np.empty_like(evidence)
    for step, rows in enumerate(_steps(edges)):
        past[rows] = _normalised(evidence[rows] * (_times(past[rows - 1], transition) if step else start))
    return past


def _lagged_backward(evidence: np.ndarray, transition: np.ndarray, edges: np.ndarray, lag: int) -> np.ndarray:
    future = np.ones_like(evidence)
    later = np.repeat(edges[1:], np.diff(edges)) - 1 - np.arange(len(evidence))
    for ahead in range(min(lag, int(later.max())), 0, -1):
        rows = np.flatnonzero(later >= ahead)
        future[rows] = _normalised(_times(evidence[rows + ahead] * future[rows], transition.T))
    return future


def _steps(edges: np.ndarray) -> list[np.ndarray]:
    """The first window of every chain, then the second of those that have one, and so on."""
    lengths = np.diff(edges)
    starts = edges[:-1][np.argsort(-lengths, kind="stable")]
    running = len(lengths) - np.cumsum(np.bincount(lengths))[:-1]
    return [starts[:count] + step for step, count in enumerate(running.tolist())]


def _times(weights: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """As one product, where NumPy would make a small one for each window."""
    return (weights.reshape(-1, len(matrix)) @ matrix).reshape(weights.shape)


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(-1, keepdims=True)
