"""Detect events such as falls, match them to the true ones, and choose the operating point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from harnet.data.dataset import UNLABELLED, Notice
from harnet.errors import HarnetError, check_number
from harnet.text import counted, duration
from harnet.timeline.grid import Grid
from harnet.timeline.spans import Spans

TOLERANCE = 1.0
HOUR = 3600
#: A rate of false alarms is met if its one-sided Poisson bound at this level meets it.
ASSURANCE = 0.9
THRESHOLDS = 200
#: Added to confidences before their logarithm. float32 holds it, so exported C can do the same.
LEAST_CONFIDENCE = 1e-30


@dataclass(frozen=True, eq=False)
class Detections:
    """Runs of windows that have one event's label.

    Args:
        spans: From the first window's central step to the last one's.
        rows: All their windows.
        first: ``[detection]``, the window that raises it.
        raised: ``[detection]``, the end of that window, which is when a stream reports it.
    """

    spans: Spans
    rows: np.ndarray
    first: np.ndarray
    raised: np.ndarray


@dataclass(frozen=True, eq=False)
class EventOutcome:
    """Detections against the true events.

    Args:
        events: The true ones.
        delay: ``[event]``, the seconds from its start until it is reported; NaN if it is missed.
        alarms: The detections that match no event. Those in time without a label cannot be judged.
        hours: The labelled time that is no event.
    """

    events: Spans
    delay: np.ndarray
    alarms: Spans
    hours: float

    def counts(self) -> dict[str, float | int | None]:
        """The columns of results.csv, from which pooled scores follow."""
        caught = self.delay[~np.isnan(self.delay)]
        return {
            "events": len(self.events),
            "events_caught": len(caught),
            "false_alarms": len(self.alarms),
            "event_free_hours": self.hours,
            "event_delay_seconds": float(caught.mean()) if len(caught) else None,
        }


@dataclass(frozen=True, eq=False)
class Detector:
    """Labels a window as an event where its log-odds against the ordinary classes reach ``threshold``.

    Args:
        classes: The indices of the event classes.
        tolerance: The seconds that a detection may lie from its event, or pause for.
        thresholds: Falling. ``caught`` and ``alarms`` are the counts at each, on held-out recordings.
        events: The true events there, and ``hours`` the labelled time without one.
        asked: The false alarms an hour that ``threshold`` was chosen for; ``None`` is the best event F1.
    """

    classes: np.ndarray
    tolerance: float
    thresholds: np.ndarray
    caught: np.ndarray
    alarms: np.ndarray
    events: int = 0
    hours: float = 0.0
    threshold: float = 0.0
    asked: float | None = None

    @classmethod
    def untuned(cls, classes: Sequence[int], tolerance: float) -> Detector:
        """One that takes the likeliest class."""
        return cls(np.array(classes), tolerance, np.zeros(1), np.zeros(1, np.int64), np.zeros(1, np.int64))

    def scores(self, confidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each window's likeliest event, and its log-odds. ``confidence`` is ``[window, class]``."""
        own = np.nan_to_num(confidence[:, self.classes]).astype(np.float64)
        rest = np.nan_to_num(np.delete(confidence, self.classes, 1)).sum(1, dtype=np.float64)
        return self.classes[own.argmax(1)], np.log(
            (own.max(1) + LEAST_CONFIDENCE) / (rest + LEAST_CONFIDENCE)
        )

    def decide(self, label: np.ndarray, confidence: np.ndarray) -> np.ndarray:
        """The classifier's labels, with the threshold deciding between events and ordinary classes."""
        (kind, score), ordinary = (
            self.scores(confidence),
            np.delete(np.arange(confidence.shape[1]), self.classes),
        )
        otherwise = np.where(np.isin(label, self.classes), ordinary[confidence[:, ordinary].argmax(1)], label)
        return np.where(score >= self.threshold, kind, otherwise)

    def detect(self, grid: Grid, label: np.ndarray) -> Detections:
        """The detections among the final labels of whole recordings."""
        rows = np.flatnonzero(np.isin(label, self.classes))
        return self._runs(grid[rows], rows, label[rows])

    def _runs(self, grid: Grid, rows: np.ndarray, label: np.ndarray) -> Detections:
        centres = grid.centres(label)
        firsts = centres.firsts(self.tolerance)
        return Detections(centres.merged(self.tolerance), rows, rows[firsts], grid.end_seconds[firsts])

    def judge(self, found: Detections, truth: Spans) -> EventOutcome:
        """Match detections to the events in ``truth``, which holds all of the same recordings."""
        is_event = np.isin(truth.label, self.classes)
        events, rest = truth[is_event], truth[~is_event & (truth.label != UNLABELLED)]
        detection, event = found.spans.matches(events, self.tolerance)
        delay = np.full(len(events), np.nan)
        np.fmin.at(delay, event, found.raised[detection] - events.start[event])
        false = np.zeros(len(found.spans), bool)
        false[found.spans.overlaps(truth[truth.label != UNLABELLED])[0]] = True
        false[detection] = False
        return EventOutcome(events, delay, found.spans[false], float(rest.seconds.sum()) / HOUR)

    def tuned(self, grid: Grid, confidence: np.ndarray, truth: Spans, asked: float | None) -> Detector:
        """With the trade-off curve of held-out ``confidence[window, class]``, and a threshold on it."""
        if not len(grid):
            return replace(self, asked=asked)
        kind, score = self.scores(confidence)
        ordered = np.sort(score)[::-1]
        ranks = np.unique(np.geomspace(1, max(1, len(score) // 2), THRESHOLDS).astype(int))
        ranks = np.union1d(
            ranks, np.linspace(1, max(1, min(len(score) // 2, 2 * (score > 0).sum())), THRESHOLDS).astype(int)
        )
        # Between two scores, so that rounding moves no window across.
        between = (ordered[ranks - 1] + ordered[ranks.clip(max=len(score) - 1)]) / 2
        thresholds = np.unique([ordered[0] + 1, *between])[::-1].copy()
        outcomes = []
        for threshold in thresholds:
            rows = np.flatnonzero(score >= threshold)
            outcomes.append(self.judge(self._runs(grid[rows], rows, kind[rows]), truth))
        caught = np.array([np.isfinite(one.delay).sum() for one in outcomes])
        # At a low threshold false alarms run into each other, and would seem to get fewer.
        alarms = np.maximum.accumulate([len(one.alarms) for one in outcomes])
        events, hours = len(outcomes[0].events), outcomes[0].hours
        curve = replace(self, thresholds=thresholds, caught=caught, alarms=alarms, events=events, hours=hours)
        return curve.at(asked)

    def at(self, asked: float | None) -> Detector:
        """With the threshold for so many false alarms an hour or, for ``None``, for the best event F1."""
        check_rate(asked)
        if asked is None:
            merit = 2 * self.caught / np.maximum(self.caught + self.events + self.alarms, 1)
        else:
            allowed = (_most_expected(self.alarms) <= asked * self.hours) | (self.alarms == self.alarms[0])
            merit = np.where(allowed, self.caught, -1)
        # Of equally good thresholds, the middle one is the farthest from both kinds of mistake.
        best = np.flatnonzero(merit == merit.max())
        return replace(self, threshold=float(self.thresholds[best[len(best) // 2]]), asked=asked)

    def expected(self) -> str:
        """What the threshold gave on the recordings that it was chosen on."""
        at = int(np.argmin(abs(self.thresholds - self.threshold)))
        return (
            f"{self.caught[at]:,} of {counted(self.events, 'event')} caught, with "
            f"{counted(int(self.alarms[at]), 'false alarm')} in {duration(self.hours * HOUR)}"
        )

    def notices(self) -> list[Notice]:
        return too_little_time(self.hours, self.asked)


def check_rate(asked: object) -> None:
    if asked is not None:
        check_number("false_alarms_per_hour", asked, above=0)


def check_event_settings(events: object, asked: float | None, tolerance: float) -> None:
    check_rate(asked)
    check_number("event_tolerance", tolerance, at_least=0, at_most=HOUR)
    if not events and (asked is not None or tolerance != TOLERANCE):
        raise HarnetError("false_alarms_per_hour and event_tolerance are for events. Add events=[...].")


def too_little_time(hours: float, asked: float | None) -> list[Notice]:
    """A notice if even no false alarm in ``hours`` would not show that the rate is met."""
    if asked is None or (needed := float(_most_expected(np.zeros(1))[0]) / asked) <= hours:
        return []
    return [
        Notice(
            f"false_alarms_per_hour={asked:g} takes at least {duration(needed * HOUR)} of labelled time "
            f"without "
            f"events to check, and training has {duration(hours * HOUR)}. The threshold is one that raised "
            f"no "
            "false alarm there, so the true rate may be higher."
        )
    ]


def _most_expected(alarms: np.ndarray) -> np.ndarray:
    from scipy.special import gammaincinv

    return gammaincinv(alarms + 1, ASSURANCE)


class OnlineEvents:
    """``Detector.detect`` for windows that arrive a few at a time."""

    def __init__(self, detector: Detector, step: int, rate: float) -> None:
        self.classes, self.reach = detector.classes.tolist(), event_reach(detector, step, rate)
        self._label, self._start = -1, 0

    def push(self, start: np.ndarray, label: np.ndarray) -> np.ndarray:
        """``[window]``, whether each raises an event. ``start`` is in samples."""
        raises = np.zeros(len(label), bool)
        for at in np.flatnonzero(np.isin(label, self.classes)):
            raises[at] = label[at] != self._label or start[at] - self._start > self.reach
            self._label, self._start = label[at], start[at]
        return raises


def event_reach(detector: Detector, step: int, rate: float) -> int:
    """The most samples between the starts of two windows of one detection."""
    return step + int(detector.tolerance * rate + 1e-4)
