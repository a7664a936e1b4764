"""From each window's own label to its final one: by its neighbours' vote, or by a hidden Markov model."""

from __future__ import annotations

import numpy as np

from harnet.data.dataset import Notice
from harnet.data.windows import run_edges
from harnet.deploy.pipeline import Pipeline
from harnet.deploy.predictions import Answers
from harnet.errors import HarnetError, check_number
from harnet.evaluation.calibration import Calibration
from harnet.text import counted

AUTO = "auto"
LAG_SECONDS, LEAST_LAG, MOST_LAG = 5.0, 4, 100


def default_lag(step_seconds: float) -> int:
    """How many later windows the hidden Markov model waits for."""
    return int(np.clip(round(LAG_SECONDS / step_seconds), LEAST_LAG, MOST_LAG))


class Smoothing:
    """The settings ``smooth`` and ``lag`` for one model.

    Attributes:
        before: How many earlier windows a label needs again, and ``after`` how many later ones it waits for.
    """

    def __init__(self, model: Pipeline, smooth: int | str | None, lag: float | None = None) -> None:
        self._model = model
        self.notices: list[Notice] = []
        self.smoother = model.smoother if smooth == AUTO else None
        votes = 1 if smooth in (AUTO, None) else smooth
        check_number("smooth (auto or a number of windows)", votes, at_least=1, at_most=10**6, whole=True)
        assert not isinstance(votes, str | None)
        self._votes: int = votes
        self.before, self.after = self._votes // 2, (self._votes - 1) // 2
        if model.segments and (smooth == AUTO or self._votes > 1):
            raise HarnetError("A model of window=segments labels each segment on its own. Leave smooth out.")
        if lag is not None and smooth != AUTO:
            raise HarnetError("lag is how long smooth=auto waits. Give that too, or leave lag out.")
        if smooth == AUTO:
            self._choose_lag(lag)

    def _choose_lag(self, lag: float | None) -> None:
        model, step = self._model, self._model.step / self._model.rate
        if lag is not None:
            check_number("lag (in seconds)", lag, at_least=0, at_most=10 * MOST_LAG * step)
        if not model.smoothing_tried:
            raise HarnetError(
                "smooth=auto needs a model whose training tried smoothing on held-out windows. That takes "
                "calibrate=true, evenly spaced windows and model format 2. Train it again, or give smooth=5 "
                "for a vote."
            )
        if self.smoother is None:
            self.notices.append(Notice("smooth=auto: no smoothing did better than none in training.", "info"))
            return
        self.after = default_lag(step) if lag is None else int(lag / step + 1e-9)
        waits = f"{counted(self.after, 'window')} ({self.after * step:g} s)"
        self.notices.append(
            Notice(f"smooth=auto: each label takes in the past and the next {waits}.", "info")
        )

    @property
    def smooths(self) -> bool:
        return self.smoother is not None or self._votes > 1

    def whole(self, label: np.ndarray, shares: np.ndarray, stretch: np.ndarray, chain: np.ndarray) -> Answers:
        """For what ``classify`` gave. Votes stay within a ``stretch``, the Markov model in a ``chain``."""
        if self.smoother is not None:
            return self.believed(label, shares, self.smoother.posterior(shares[:, :-1], chain, self.after))
        winner, confidence = vote(label, shares, stretch, self._votes)
        model = self._model
        if model.calibration is None or model.personal:
            return Answers(winner, confidence, None)
        probabilities = np.pad(model.calibration(shares[:, :-1], _classes(label, shares)), ((0, 0), (0, 1)))
        probability = vote(label, probabilities, stretch, self._votes)[1]
        if self._votes > 1 and model.vote_calibration:
            probability = model.vote_calibration(probability, self._votes)
        return Answers(winner, confidence, np.where(winner == shares.shape[1] - 1, np.nan, probability))

    def believed(self, label: np.ndarray, shares: np.ndarray, posterior: np.ndarray) -> Answers:
        """The likeliest class by the Markov model, where the window itself is not ``unknown``."""
        rows, best, unknown = np.arange(len(label)), posterior.argmax(1), label == shares.shape[1] - 1
        calibration: Calibration | None = None if self._model.personal else self._model.smoothed_calibration
        probability = None
        if calibration:
            probability = np.where(unknown, np.nan, calibration(posterior, best)[rows, best])
        confidence = np.where(unknown, shares[:, -1], posterior[rows, best])
        return Answers(np.where(unknown, label, best), confidence, probability)


class Running:
    """``Smoothing.whole`` for one chain of windows that arrive a few at a time."""

    def __init__(self, smoothing: Smoothing, width: int) -> None:
        self._smoothing = smoothing
        self._follower = smoothing.smoother and smoothing.smoother.follow(smoothing.after)
        none = np.empty(0, np.int64)
        self.held: list[np.ndarray] = [none, np.empty((0, width), np.float32), none, none]
        self._answered = 0

    def push(self, found: list[np.ndarray], last: bool) -> tuple[np.ndarray, Answers]:
        """From new windows' labels, shares, stretches and starts to the starts and answers now final."""
        smoothing, new = self._smoothing, found[1][:, :-1]
        label, shares, stretch, start = (np.concatenate(pair) for pair in zip(self.held, found, strict=True))
        final = slice(self._answered, max(self._answered, len(label) - smoothing.after * (not last)))
        if self._follower:
            posteriors = [self._follower.push(new), *([self._follower.close()] if last else [])]
            answers = smoothing.believed(label[final], shares[final], np.concatenate(posteriors))
        else:
            answers = smoothing.whole(label, shares, stretch, stretch)[final]
        spent = max(0, final.stop - smoothing.before)
        self.held, self._answered = (
            [values[spent:] for values in (label, shares, stretch, start)],
            final.stop - spent,
        )
        return start[final], answers


def _classes(label: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The labels, with the likeliest class in place of ``unknown``."""
    return np.where(label == shares.shape[1] - 1, shares[:, :-1].argmax(1), label)


def vote(
    label: np.ndarray, shares: np.ndarray, stretch: np.ndarray, smooth: int
) -> tuple[np.ndarray, np.ndarray]:
    """The commonest label among each window's neighbours, and its mean share among them.

    A vote stays within one ``stretch``. In a tie a window keeps its own label, if that is among the tied.

    Args:
        label: ``[window]``, a column of ``shares[window, label]``.
    """
    rows, edges = np.arange(len(label)), run_edges(stretch)
    if smooth == 1:
        return label, shares[rows, label].astype(np.float64).clip(0, 1)
    first = np.maximum(rows - smooth // 2, np.repeat(edges[:-1], np.diff(edges)))
    end = np.minimum(rows + (smooth + 1) // 2, np.repeat(edges[1:], np.diff(edges)))

    def total(values: np.ndarray) -> np.ndarray:
        running = np.concatenate([[0], np.cumsum(values, dtype=np.float64)])
        return running[end] - running[first]

    winner, most, confidence = label.copy(), np.zeros(len(label)), np.zeros(len(label))
    for candidate in np.unique(label):
        votes = total(label == candidate) + 0.5 * (label == candidate)
        wins = votes > most
        winner[wins], most[wins] = candidate, votes[wins]
        confidence[wins] = (total(shares[:, candidate]) / (end - first))[wins]
    return winner, confidence.clip(0, 1)
