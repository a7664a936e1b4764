"""Choose the cheapest of the nearly best, and find how far that rule can be trusted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harnet.report.scores.analysis import grouped
from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.configuration import Configuration
from harnet.report.statistics import TIE
from harnet.study.pooling import timeline_scores

RESAMPLES = 1000
#: Of the settings of data and windows, those that leave the labelled samples the same.
SAME_SAMPLES = ("window.", "data.resample")


@dataclass(frozen=True, eq=False)
class Rule:
    """Of the options within ``margin`` of the best, take the cheapest, and of those the best.

    Args:
        counts: ``[option, sample, ...]``, which add up over subjects or splits.
        score: From such sums ``[..., option, ...]`` to ``[..., option]``.
        costs: Each option's, in any terms that can be compared.
    """

    counts: np.ndarray
    score: Callable[[np.ndarray], np.ndarray]
    costs: Sequence[tuple[float, ...]]
    margin: float

    def _choose(self, weights: np.ndarray) -> np.ndarray:
        """For each row of ``weights[trial, sample]``, the option that the rule takes."""
        rank = np.unique(self.costs, axis=0, return_inverse=True)[1].ravel()
        scores = np.concatenate(
            [
                self.score(np.tensordot(some, self.counts, (1, 1)))
                for some in np.array_split(weights, 20)
                if len(some)
            ]
        )
        close = scores >= scores.max(1, keepdims=True) - self.margin - TIE
        return np.where(close, scores.round(12) - 2 * rank, -np.inf).argmax(1)

    @cached_property
    def chosen(self) -> int:
        return int(self._choose(np.ones((1, self.counts.shape[1])))[0])

    def resampled(self) -> np.ndarray:
        """The option that it takes in each bootstrap resample of the subjects."""
        samples = self.counts.shape[1]
        return self._choose(np.random.default_rng(0).multinomial(samples, [1 / samples] * samples, RESAMPLES))

    def nested(self) -> np.ndarray:
        """``[sample, ...]``: each one's counts under the option that the others chose."""
        samples = self.counts.shape[1]
        return self.counts[self._choose(1 - np.eye(samples)), np.arange(samples)]


def sensor_rule(comparison: Comparison, margin: float) -> Rule:
    """``smallest_within``, on the window scores of one comparison."""
    scores = np.stack([one.scores for one in comparison.ranked])
    costs = [(len(one.units), one.n_channels) for one in comparison.ranked]
    return Rule(
        np.stack([scores, np.ones_like(scores)], -1), lambda sums: sums[..., 0] / sums[..., 1], costs, margin
    )


@dataclass(frozen=True, eq=False)
class Option:
    """One configuration of one variant, plain or smoothed, with its ``timeline_seconds``."""

    comparison: Comparison
    configuration: Configuration
    smoothed: bool
    seconds: np.ndarray

    @property
    def name(self) -> str:
        manifest = self.comparison.manifest
        windows = f"{manifest.window_seconds:.3g} s windows at {manifest.rate:g} Hz"
        return f"{self.configuration.name}, {windows}" + ", smoothed" * self.smoothed


@dataclass(frozen=True, eq=False)
class Choice:
    """Variants of windows, rates and recipes, ranked by their timelines, which cover the same samples.

    Args:
        paired: Whether each subject or split is the same one in all of them.
    """

    options: list[Option]
    measure: str
    paired: bool
    rule: Rule

    @property
    def recommended(self) -> Option:
        return self.options[self.rule.chosen]

    def score(self, option: Option) -> float:
        return float(timeline_scores(option.seconds.sum(0))[self.measure])


def comparable(one: Comparison) -> tuple[object, ...]:
    """Equal for comparisons whose timelines may be ranked against each other."""
    others = {key: value for key, value in one.data_settings.items() if not key.startswith(SAME_SAMPLES)}
    return one.dataset, one.manifest.protocol, one.scheme_name, tuple(one.manifest.classes), *others.items()


def choice_among(comparisons: Sequence[Comparison], margin: float) -> Choice | None:
    """Among the first comparison and those like it. ``None`` unless they are several, with timelines."""
    peers = grouped(comparisons, comparable)[0] if comparisons else []
    decides = any(run.manifest.decides for one in peers for run in one.runs)
    if (len(peers) < 2 and not decides) or peers[0].manifest.events:
        return None
    # Where every recording is one activity, smoothing only learns the protocol.
    flatters = any("holds one activity" in doubt for doubt in peers[0].smoothing_doubts)
    options = [
        Option(comparison, one, smoothed, seconds)
        for comparison in peers
        for one in comparison.ranked
        for smoothed in (False, True)[: 1 if flatters else 2]
        if (seconds := comparison.timeline_seconds(one, "smoothed_" * smoothed + "timeline")) is not None
    ]
    if not options or len({option.comparison for option in options}) < len(peers):
        return None
    measure = "accuracy" if not decides and all(one.measure == "accuracy" for one in peers) else "macro_f1"
    options.sort(key=lambda option: -timeline_scores(option.seconds.sum(0))[measure])
    tested = [[tuple(np.flatnonzero(c.results.by_subject[row][:, 1])) for row in c.best.rows] for c in peers]
    paired = peers[0].new_people and len(peers[0].repeats) > 1 and all(own == tested[0] for own in tested)
    paired &= len(set(peers[0].repeats)) == 1
    counts = np.stack([option.seconds if paired else option.seconds.sum(0)[None] for option in options])
    costs = [
        (len(o.configuration.units), o.configuration.n_channels, o.comparison.manifest.rate) for o in options
    ]
    return Choice(
        options, measure, paired, Rule(counts, lambda sums: timeline_scores(sums)[measure], costs, margin)
    )
