"""Decode each window's class probabilities into its final label: smoothing, calibration and non-wear.

Studies, ``predict`` and streams all come through here, which is why they agree.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harnet.data.dataset import Notice
from harnet.data.windows import run_edges
from harnet.errors import HarnetError, check_number
from harnet.evaluation.calibration import Calibration, VoteCalibration
from harnet.text import counted
from harnet.timeline.grid import Grid
from harnet.timeline.hmm import Smoother

AUTO = "auto"
LAG_SECONDS, LEAST_LAG, MOST_LAG = 5.0, 4, 100


def default_lag(step_seconds: float) -> int:
    """How many later windows the hidden Markov model waits for."""
    return int(np.clip(round(LAG_SECONDS / step_seconds), LEAST_LAG, MOST_LAG))


@dataclass(frozen=True, eq=False)
class WindowLabels:
    """Each is ``[window]``.

    Args:
        label: A class. The two numbers after the last class stand for ``unknown`` and non-wear.
        confidence: The classifier's or the smoother's own.
        probability: Calibrated. It is NaN for what is no class, and ``None`` without a calibration.
    """

    label: np.ndarray
    confidence: np.ndarray
    probability: np.ndarray | None

    def __getitem__(self, rows: slice | np.ndarray) -> WindowLabels:
        probability = None if self.probability is None else self.probability[rows]
        return WindowLabels(self.label[rows], self.confidence[rows], probability)


@dataclass(frozen=True, eq=False)
class Calibrations:
    """The calibrations of a window's ``own`` label, of the ``smoothed`` one, and of a ``vote``."""

    own: Calibration | None = None
    smoothed: Calibration | None = None
    vote: VoteCalibration | None = None


class Decoder:
    """Gives windows their final labels.

    Its methods take each window's own ``label`` and ``confidence[window, class + 1]``, in which the last
    column stands for ``unknown``.

    Args:
        step_seconds: The time between the starts of windows.
        smooth: ``"auto"`` for ``smoother``, or a number of windows around each that vote on its label.
        lag: The seconds of later windows that ``smoother`` takes in.
        smoother: The hidden Markov model that training chose, if any did better than none.
        calibrations: Without them, labels get no probability.

    Attributes:
        before: How many earlier windows a label needs again, and ``after`` how many later ones it waits for.
    """

    def __init__(
        self,
        step_seconds: float,
        smooth: int | str | None = 1,
        lag: float | None = None,
        smoother: Smoother | None = None,
        calibrations: Calibrations | None = None,
    ) -> None:
        self.notices: list[Notice] = []
        self.smoother = smoother if smooth == AUTO else None
        self.calibrations = calibrations or Calibrations()
        votes = 1 if smooth in (AUTO, None) else smooth
        check_number("smooth (auto or a number of windows)", votes, at_least=1, at_most=10**6, whole=True)
        assert not isinstance(votes, str | None)
        self.votes: int = votes
        self.before, self.after = votes // 2, (votes - 1) // 2
        if lag is not None:
            if smooth != AUTO:
                raise HarnetError("lag is how long smooth=auto waits. Give that too, or leave lag out.")
            check_number("lag (in seconds)", lag, at_least=0, at_most=10 * MOST_LAG * step_seconds)
        if self.smoother:
            self.after = default_lag(step_seconds) if lag is None else int(lag / step_seconds + 1e-9)
            waits = f"{counted(self.after, 'window')} ({self.after * step_seconds:g} s)"
            message = f"smooth=auto: each label takes in the past and the next {waits}."
            self.notices.append(Notice(message, "info"))
        elif smooth == AUTO:
            self.notices.append(Notice("smooth=auto: no smoothing did better than none in training.", "info"))

    @property
    def smooths(self) -> bool:
        return self.smoother is not None or self.votes > 1

    def decode(
        self, grid: Grid, label: np.ndarray, confidence: np.ndarray, unworn: np.ndarray | None = None
    ) -> WindowLabels:
        """Label whole recordings.

        Args:
            grid: Where the windows lie.
            label: ``[window]``.
            confidence: ``[window, class + 1]``.
            unworn: ``[window]``, true where the device was not worn.

        Returns:
            The final labels.
        """
        if unworn is None:
            return self.smooth(label, confidence, grid.run, grid.file)
        # What the model made of a device on a table must not spread to the minutes beside it.
        changes = np.append(0, np.diff(unworn).cumsum())
        worn = self.smooth(label, confidence, grid.run + changes, grid.file + changes)
        return WindowLabels(
            np.where(unworn, confidence.shape[1], worn.label),
            np.where(unworn, 1.0, worn.confidence),
            None if worn.probability is None else np.where(unworn, np.nan, worn.probability),
        )

    def probabilities(self, grid: Grid, label: np.ndarray, confidence: np.ndarray) -> np.ndarray:
        """``[window, class]``: calibrated if the model can, and after the hidden Markov model if
        it smooths.
        """
        own, calibration = confidence[:, :-1].astype(np.float64), self.calibrations.own
        if self.smoother is not None:
            own, calibration = self.smoother.posterior(own, grid.file, self.after), self.calibrations.smoothed
            label = own.argmax(1)
        return calibration(own, np.where(label < own.shape[1], label, own.argmax(1))) if calibration else own

    def smooth(
        self, label: np.ndarray, confidence: np.ndarray, run: np.ndarray, chain: np.ndarray
    ) -> WindowLabels:
        """Votes stay within a ``run``, and the hidden Markov model within a ``chain``."""
        if self.smoother is not None:
            posterior = self.smoother.posterior(confidence[:, :-1], chain, self.after)
            return self.likeliest(label, confidence, posterior)
        winner, mean = vote(label, confidence, run, self.votes)
        calibrations, unknown = self.calibrations, confidence.shape[1] - 1
        if calibrations.own is None:
            return WindowLabels(winner, mean, None)
        classes = np.where(label == unknown, confidence[:, :-1].argmax(1), label)
        probabilities = np.pad(calibrations.own(confidence[:, :-1], classes), ((0, 0), (0, 1)))
        probability = vote(label, probabilities, run, self.votes)[1]
        if self.votes > 1 and calibrations.vote:
            probability = calibrations.vote(probability, self.votes)
        return WindowLabels(winner, mean, np.where(winner == unknown, np.nan, probability))

    def likeliest(self, label: np.ndarray, confidence: np.ndarray, posterior: np.ndarray) -> WindowLabels:
        """The likeliest class by the hidden Markov model, where the window itself is not ``unknown``."""
        rows, best, unknown = np.arange(len(label)), posterior.argmax(1), label == confidence.shape[1] - 1
        probability = None
        if calibration := self.calibrations.smoothed:
            probability = np.where(unknown, np.nan, calibration(posterior, best)[rows, best])
        own = np.where(unknown, confidence[:, -1], posterior[rows, best])
        return WindowLabels(np.where(unknown, label, best), own, probability)


class OnlineDecoder:
    """A ``Decoder`` for one chain of windows that arrive a few at a time.

    Args:
        decoder: The settings.
        width: The number of classes, plus one.

    Attributes:
        held: The labels, confidences, runs and starts of the windows that are still needed.
    """

    def __init__(self, decoder: Decoder, width: int) -> None:
        self._decoder = decoder
        self._follower = decoder.smoother and decoder.smoother.follow(decoder.after)
        none = np.empty(0, np.int64)
        self.held: list[np.ndarray] = [none, np.empty((0, width), np.float32), none, none]
        self._answered = 0

    def push(self, found: list[np.ndarray], last: bool) -> tuple[np.ndarray, WindowLabels]:
        """From new windows' labels, confidences, runs and starts to the starts and labels now final."""
        decoder, new = self._decoder, found[1][:, :-1]
        windows = [np.concatenate(pair) for pair in zip(self.held, found, strict=True)]
        label, confidence, run, start = windows
        final = slice(self._answered, max(self._answered, len(label) - decoder.after * (not last)))
        if self._follower:
            posteriors = [self._follower.push(new), *([self._follower.close()] if last else [])]
            labels = decoder.likeliest(label[final], confidence[final], np.concatenate(posteriors))
        else:
            labels = decoder.smooth(label, confidence, run, run)[final]
        spent = max(0, final.stop - decoder.before)
        self.held, self._answered = [values[spent:] for values in windows], final.stop - spent
        return start[final], labels


def vote(
    label: np.ndarray, confidence: np.ndarray, run: np.ndarray, smooth: int
) -> tuple[np.ndarray, np.ndarray]:
    """The commonest label among each window's neighbours, and its mean confidence among them.

    A vote stays within one ``run``. In a tie a window keeps its own label, if that is among the tied.

    Args:
        label: ``[window]``, a column of ``confidence[window, label]``.
    """
    rows, edges = np.arange(len(label)), run_edges(run)
    if smooth == 1:
        return label, confidence[rows, label].astype(np.float64).clip(0, 1)
    first = np.maximum(rows - smooth // 2, np.repeat(edges[:-1], np.diff(edges)))
    end = np.minimum(rows + (smooth + 1) // 2, np.repeat(edges[1:], np.diff(edges)))

    def total(values: np.ndarray) -> np.ndarray:
        running = np.concatenate([[0], np.cumsum(values, dtype=np.float64)])
        return running[end] - running[first]

    winner, most, mean = label.copy(), np.zeros(len(label)), np.zeros(len(label))
    for candidate in np.unique(label):
        votes = total(label == candidate) + 0.5 * (label == candidate)
        wins = votes > most
        winner[wins], most[wins] = candidate, votes[wins]
        mean[wins] = (total(confidence[:, candidate]) / (end - first))[wins]
    return winner, mean.clip(0, 1)
