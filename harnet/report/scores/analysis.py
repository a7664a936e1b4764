"""Questions put to one comparison: which differences are real, which sensors matter, what is confused."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.configuration import Configuration
from harnet.report.statistics import LEVEL, TIE, Estimate, holm, paired_p_value, pareto_front, t_interval

MOST_MODELS = 16
TOP_SHARE = 0.05
Item = TypeVar("Item")


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """The items with equal keys, in order of appearance."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def first_of_each(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[Item]:
    return [group[0] for group in grouped(items, key)]


def leading_models(configurations: list[Configuration]) -> list[Configuration]:
    """Each model's best configuration, or each classifier's if a page cannot hold all the settings."""
    leaders = first_of_each(configurations, lambda one: one.model)
    return leaders if len(leaders) <= MOST_MODELS else first_of_each(leaders, lambda one: one.method)


def fullest_subset(comparison: Comparison) -> list[Configuration]:
    """The configurations that use the most channels, as the papers' main tables do."""
    subset = max(comparison.ranked, key=lambda one: one.n_channels).subset
    return [one for one in comparison.configurations if one.subset == subset]


def fullest_models(comparison: Comparison) -> list[Configuration]:
    return leading_models([one for one in fullest_subset(comparison) if one.ranked])


def smallest_within(comparison: Comparison, margin: float) -> Configuration:
    """The fewest units to wear, then the fewest channels, within ``margin`` of the best score."""
    close = (one for one in comparison.ranked if one.score >= comparison.best.score - margin - TIE)
    return min(close, key=lambda one: (len(one.units), one.n_channels))


@dataclass(frozen=True)
class Contrast:
    """A rival minus the best configuration, with its p-value before and after Holm's correction."""

    rival: Configuration
    difference: Estimate
    p_value: float
    corrected: float

    @property
    def significant(self) -> bool:
        return self.corrected < 1 - LEVEL


def difference(comparison: Comparison, rival: Configuration) -> Estimate:
    return t_interval(rival.scores - comparison.best.scores, comparison.test_to_train)


def contrasts(comparison: Comparison, varied: str) -> list[Contrast]:
    """Paired tests of the best configuration against those that differ only in ``model`` or ``subset``."""
    best, fixed = comparison.best, "subset" if varied == "model" else "model"
    rivals = [one for one in comparison.ranked[1:] if getattr(one, fixed) == getattr(best, fixed)]
    if len(best.scores) < 2:
        return []
    raw = np.array([paired_p_value(one.scores - best.scores, comparison.test_to_train) for one in rivals])
    # The best was picked after seeing the scores, so any pair might have been tested.
    corrected = holm(raw, family=math.comb(len(rivals) + 1, 2))
    return [
        Contrast(one, difference(comparison, one), *values)
        for one, *values in zip(rivals, raw, corrected, strict=True)
    ]


@dataclass(frozen=True)
class Contribution:
    """What a unit or modality is worth. Either figure is NaN if the study lacks the subsets for it.

    Args:
        gain: The mean change in the score when it is added to a subset, all else equal.
        pairs: How many such pairs of configurations there are.
        alone: The mean score of the models that have no other unit, or no other modality.
    """

    name: str
    gain: Estimate
    pairs: int
    alone: float


def contributions(comparison: Comparison, varied: str) -> list[Contribution]:
    """Of each of the ``units`` or ``modalities``, the most valuable first."""
    fixed = "modalities" if varied == "units" else "units"
    gains, alone = defaultdict(list), defaultdict(list)
    for peers in grouped(comparison.ranked, lambda one: (one.model, getattr(one, fixed))):
        by_members = {getattr(one, varied): one for one in peers}
        if len(by_members) < 2:
            continue
        for members, one in by_members.items():
            for name in members:
                rest = tuple(other for other in members if other != name)
                if not rest:
                    alone[name].append(one.score)
                elif rest in by_members:
                    gains[name].append(one.scores - by_members[rest].scores)
    unknown = Estimate(np.nan, np.nan, np.nan)
    found = [
        Contribution(
            name,
            t_interval(np.mean(gains[name], axis=0), comparison.test_to_train) if gains[name] else unknown,
            len(gains[name]),
            float(np.mean(alone[name])) if alone[name] else np.nan,
        )
        for name in dict.fromkeys([*alone, *gains])
    ]
    return sorted(found, key=lambda one: tuple(-np.nan_to_num([one.gain.mean, one.alone], nan=-1)))


def top_share(comparison: Comparison) -> list[Configuration]:
    """The best 5% of the configurations, ties included; none if 5% is less than one."""
    count = math.ceil(TOP_SHARE * len(comparison.ranked))
    if TOP_SHARE * len(comparison.ranked) < 1:
        return []
    return [one for one in comparison.ranked if one.score >= comparison.ranked[count - 1].score - TIE]


def timed(comparison: Comparison) -> list[Configuration]:
    """Those whose times can be compared: if any was timed alone, only such."""
    return [one for one in comparison.ranked if one.cost.alone] or comparison.ranked


def fastest_for_their_error(comparison: Comparison) -> list[Configuration]:
    """The Pareto front of error against the time for a window, fastest first."""
    some = timed(comparison)
    errors, times = np.array([(round(1 - one.score, 12), one.cost.seconds) for one in some]).T
    return [some[index] for index in pareto_front(errors, times)]


def change(comparison: Comparison, one: Configuration, treatment: str) -> tuple[float, Estimate] | None:
    """Its ``smoothed`` or ``turned`` score, and that minus the plain one. ``None`` if it has none."""
    column = f"{treatment}_{comparison.measure}"
    if comparison.manifest.events or comparison.results.cells[column][one.rows[0]] is None:
        return None
    scores = comparison.samples(one, column)
    if np.isnan(scores).any():
        return None
    return float(scores.mean()), t_interval(scores - one.scores, comparison.test_to_train)


def confused_pairs(confusion: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of classes that were taken for each other, most often first."""
    both_ways = np.triu(confusion[:, :-1] + confusion[:, :-1].T, k=1)
    pairs = [(int(first), int(second)) for first, second in np.argwhere(both_ways)]
    return sorted(pairs, key=lambda pair: -both_ways[pair])


def row_shares(confusion: np.ndarray) -> np.ndarray:
    """Each row over its sum. The column of rejections is left out if it is empty."""
    shares = confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1)
    return shares if confusion[:, -1].any() else shares[:, :-1]
