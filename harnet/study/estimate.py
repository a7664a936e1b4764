"""Estimate a study's time and peak memory from its sizes, and refuse one that cannot fit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from harnet.classifiers.base import Classifier
from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.memory import available_bytes
from harnet.study.inputs import Input
from harnet.study.measures.inner_fits import INNER_FOLDS
from harnet.study.plan import Plan
from harnet.text import duration

#: All times are for two cores of a 2020s CPU, and are meant to hold within a factor of three.
START_SECONDS, CELL_SECONDS, START_BYTES = 10.0, 0.003, 0.7e9
#: For each sample of each channel of each window.
FEATURE_SECONDS = {
    "StandardFeatures": 1e-8,
    "PostureFeatures": 1e-8,
    "RawWindows": 2e-9,
    "ExtendedFeatures": 1.5e-7,
}
OTHER_FEATURE_SECONDS = 5e-8
#: For each sample of the data: reading its cache, its hash and the checks.
SAMPLE_SECONDS = 1.5e-8
#: A fit takes ``a N D + b N D² + c N² D`` for N rows of D features.
FIT_SECONDS = {
    "SupportVectorMachine": (3e-8, 0, 1e-11),
    "KNearestNeighbours": (5e-9, 0, 4e-12),
    "SubspaceKnn": (5e-8, 0, 5e-11),
    "KernelNaiveBayes": (5e-8, 0, 1e-10),
    "WarpedNearestNeighbour": (0, 0, 3e-10),
    "NeuralNetwork": (3e-6, 0, 0),
    "RobustPerceptron": (3e-7, 0, 0),
    "RegularisedDiscriminant": (3e-8, 2e-11, 0),
    "Blend": (3.5e-7, 3e-11, 0),
    "GaussianMixture": (1e-7, 1e-9, 0),
    "Discriminant": (1e-8, 5e-11, 0),
    "MiniRocket": (6e-7, 0, 0),
    "TinyHAR": (1e-5, 0, 0),
    "DeepConvLSTM": (1e-4, 0, 0),
    **dict.fromkeys(("AdaBoost", "Bagging", "RusBoost", "NaiveBayesTree", "Forest"), (6e-7, 0, 0)),
}
OTHER_FIT_SECONDS = (4e-8, 0, 0)
#: From these, the setting that would cut the cost is named.
LONG_SECONDS, MUCH_BYTES = 600, 4e9


@dataclass(frozen=True)
class StudyCost:
    """``least_bytes`` is what one cell needs, whatever ``compute.memory_gb`` says."""

    seconds: float
    peak_bytes: float
    least_bytes: float
    remedy: str

    def __str__(self) -> str:
        time = (
            duration(float(f"{self.seconds:.2g}"))
            if self.seconds < 2 * 86400
            else f"{self.seconds / 86400:,.0f} days"
        )
        costly = bool(self.seconds > LONG_SECONDS or self.peak_bytes > MUCH_BYTES)
        return (
            f"about {time} on two cores, and {self.peak_bytes / 1e9:,.1f} GB of memory."
            + f" {self.remedy}" * costly
        )

    def check(self) -> None:
        """Refuse a study that this machine's memory cannot hold."""
        if self.least_bytes > (available := available_bytes()):
            raise HarnetError(
                f"This study needs about {self.least_bytes / 1e9:,.0f} GB of memory for a single cell, and "
                f"there "
                f"are {available / 1e9:,.0f} GB. {self.remedy}"
            )


def estimate(plan: Plan, compute: Compute) -> StudyCost:
    """For the plan's shard. Data that was only previewed is extrapolated to all its files."""
    study, windows, data = plan.study, plan.windows, plan.windows.dataset
    more = 1 / data.read_share
    samples = more * len(data.channels) * sum(len(recording.signal) for recording in data.recordings)
    every = max(more * len(windows), samples / len(data.channels) / windows.step * plan.labels_whole)
    splits = len(plan.splits) * (more if study.cv.name in ("loso", "loo") else 1)
    rows = more * len(windows) * (1 - study.cv.repeats / splits if splits > study.cv.repeats else 0.75)
    rows = min(rows, (study.max_windows or np.inf) * more * max(1, len(data.subjects)) * len(data.classes))
    parts = np.array([len(subset.channels) for subset in plan.subsets]) / len(data.channels)
    parts = (
        parts
        if plan.n_subsets == len(parts)
        else np.linspace(parts[0], min(1, parts[0] * (study.sensors.max_units or 99)), 20)
    )
    cells, fits = (
        splits * plan.n_subsets / plan.shards,
        1 + INNER_FOLDS * 0.7 * bool(study.smooth or study.events),
    )
    seconds: dict[str, float] = defaultdict(float)
    tables = least = batch = 0.0
    for given in plan.inputs:
        names = len(given.features.describe(data.channels, data.rate, windows.length)[0])
        pace = FEATURE_SECONDS.get(type(given.features).__name__, OTHER_FEATURE_SECONDS)
        seconds["features"] += pace * every * windows.length * len(data.channels) / plan.shards
        widths = np.array([given.reduction.width(max(1, round(names * part))) for part in parts])
        seconds["cells"] += cells * (
            CELL_SECONDS * len(given.candidates) + _reduction_seconds(given, rows, names, splits, plan)
        )
        for first, *_ in given.families:
            seconds[first.name] += cells * (fits + study.adapt) * _fit_seconds(first.classifier, rows, widths)
            need = first.classifier.cell_bytes(
                int(rows), int(every / splits), int(widths.max()), len(data.classes)
            )
            least = max(least, need + 4 * every * widths.max())
            batch = max(batch, cells * (need + 4 * every * widths.mean()))
        tables += min(4 * every * names, compute.memory_bytes / 4)
    held = START_BYTES + tables + (4 * samples if samples < 1e8 else 3e8) + 100 * every
    total = START_SECONDS + SAMPLE_SECONDS * samples + sum(seconds.values())
    peak = held + max(least, min(batch, compute.memory_bytes / 2))
    return StudyCost(
        total, peak, held + least / 2, _remedy(plan, max(seconds, key=seconds.__getitem__), splits)
    )


def _fit_seconds(classifier: Classifier, rows: float, widths: np.ndarray) -> float:
    linear, square, pairs = FIT_SECONDS.get(type(classifier).__name__, OTHER_FIT_SECONDS)
    # Factorising a matrix costs as much as so many more rows would.
    return float(np.mean(rows * widths * (linear + pairs * rows) + square * widths**2 * (rows + 4 * widths)))


def _reduction_seconds(given: Input, rows: float, names: int, splits: float, plan: Plan) -> float:
    scatter = (
        2e-11 * rows * names**2 * min(1, 3 / splits) + 3e-8 * names**2 if given.reduction.needs_scatter else 0
    )
    return 1.5e-9 * rows * names + scatter / plan.n_subsets**0.5


def _remedy(plan: Plan, dearest: str, splits: float) -> str:
    windows, remedies = plan.windows, []
    if windows.step < windows.length / 4:
        remedies.append("window.overlap=0.5")
    if splits > 20:
        remedies.append("cv=group_kfold" if plan.study.cv.repeats == 1 else "cv.repeats=1")
    if plan.n_subsets > 40:
        remedies.append("sensors.max_units=2" if plan.study.sensors.combine == "search" else "sensors=search")
    if dearest == "features":
        remedies.append("a lower data.resample")
    elif dearest != "cells":
        remedies += ["max_windows=200"] * (plan.study.max_windows is None) + [
            f"another classifier than {dearest}"
        ]
    return f"To cut that, try {', or '.join(remedies[:3] or ['max_windows=200'])}."


def in_turn(costs: Sequence[StudyCost]) -> StudyCost:
    """Of runs that follow each other in one process."""
    dearest, seconds = (
        max(costs, key=lambda own: own.seconds),
        sum(own.seconds - START_SECONDS for own in costs),
    )
    return replace(dearest, seconds=START_SECONDS + seconds, peak_bytes=max(own.peak_bytes for own in costs))
