"""Means of training curves, for the page and for TensorBoard."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

#: The curve of forward selection, which is the reduction's and not the classifier's.
SELECTION = "selection_accuracy"
MOST_STEPS = 200


def mean_curves(cells: Iterable[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Each of a classifier's curves, over cells. One that has ended or turned NaN keeps its last value."""
    found = defaultdict(list)
    for curves in cells:
        for name, curve in curves.items():
            if name != SELECTION and len(known := curve[~np.isnan(curve)]):
                found[name].append(known)
    means = {}
    for name, own in found.items():
        steps = np.arange(max(map(len, own)))
        means[name] = np.mean([curve.take(steps, mode="clip") for curve in own], axis=0)
    return means


def thinned(length: int, most: int = MOST_STEPS) -> np.ndarray:
    """Evenly spread steps of a curve, with its first and last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)
