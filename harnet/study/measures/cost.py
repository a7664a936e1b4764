"""Measure what a configuration costs when deployed alone: the time for a window, and the numbers stored.

A batch's own timing cannot tell. Its cells share calls and threads, its settings share searches, and its
first call loads the kernel. So one cell's model is taken out of the batch and timed by itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import FAILED, Classifier
from harnet.classifiers.estimator import EstimatorClassifier
from harnet.compute import Compute
from harnet.data.windows import Windows
from harnet.features.base import FeatureSet
from harnet.ops.devices import out_of_memory
from harnet.reduction.base import Transform
from harnet.study.candidates import Candidate
from harnet.study.fitting import CellContext, Fit, Measured, clock
from harnet.study.sensors import Subset

#: A stored model labels this many windows a call. That time is extrapolated from two shorter calls.
DEPLOYED_ROWS = 4096
FEWEST_ROWS, MOST_ROWS = 16, 1024
#: The second call must take this many times as long as the first, and this long, for noise not to matter.
CLEAR_GROWTH, SHORTEST_SECONDS = 4, 0.02
#: If the fewest rows take this long, the fixed cost of a call is no part of it worth finding.
LONGEST_SECONDS = 0.5
MOST_CALLS, ENOUGH_SECONDS = 4, 0.015
#: Models of one setting that are this close in size share one timing.
ALIKE = 1.25


class Costs:
    """Measures each configuration once, on the first of its cells that has a model."""

    def __init__(self, features: FeatureSet, windows: Windows, n_features: int, compute: Compute) -> None:
        self.features, self.windows, self.n_features, self.compute = features, windows, n_features, compute
        self._known: dict[tuple[Candidate, Subset], float] = {}
        self._timings: dict[Hashable, float] = {}

    def cell_bytes(self, width: int, members: int) -> int:
        return 0

    def add(self, columns: Measured, fit: Fit, places: Sequence[CellContext]) -> None:
        for member, cells in zip(fit.members, columns, strict=True):
            for at, (place, row) in enumerate(zip(places, cells, strict=True)):
                if fit.leader.status[at].startswith(FAILED):
                    continue
                # The first split's sizes are the ones reported, in whatever order the cells were run.
                if (member, place.subset) not in self._known or place.split.repeat == place.split.fold == 0:
                    row |= self._of_classifier(fit, at, member, place.subset) | self._of_features(
                        place.transform
                    )
                    self._known[member, place.subset] = row["predict_window_seconds"]
                row["predict_seconds"] = self._known[member, place.subset] * len(place.split.test)

    def _of_classifier(self, fit: Fit, at: int, member: Candidate, subset: Subset) -> dict[str, Any]:
        model, numbers, size = None, None, None
        if not isinstance(member.classifier, EstimatorClassifier):  # which does not show what it stores
            state = (
                fit.leader.cell_state(at, member.classifier)
                or (model := deployed(fit, at, member)).state_dict()
            )
            numbers, size = _sizes(state.values())
        key = member, fit.reduced.x_test.shape[-1], round(math.log(size, ALIKE)) if size else subset
        if key not in self._timings:
            x = fit.reduced.x_test[at, fit.reduced.test_rows[at] >= 0]
            predict = (model or deployed(fit, at, member)).predict
            self._timings[key] = _seconds_on(x, lambda rows: predict(rows[None]))
        return {"predict_window_seconds": self._timings[key], "stored_numbers": numbers, "stored_bytes": size}

    def _of_features(self, transform: Transform) -> dict[str, Any]:
        """A subset pays for the share of the features that its reduction reads."""
        kept, matrix = transform.columns, transform.matrix
        own = Transform(
            transform.offset[kept], transform.scale[kept], torch.arange(len(kept), device=kept.device), matrix
        )
        key = round(math.log(len(kept), ALIKE)), own.width
        if key not in self._timings:
            self._timings[key] = _seconds_on(own.offset[None], own)
        seconds = self._all_features_seconds * len(kept) / self.n_features + self._timings[key]
        numbers, size = _sizes([own.offset, own.scale, *([] if matrix is None else [matrix])])
        return {"features_window_seconds": seconds, "reduction_numbers": numbers, "reduction_bytes": size}

    @cached_property
    def _all_features_seconds(self) -> float:
        def work(rows: int) -> Callable[[], object]:
            some = self.windows.select(np.arange(rows) % len(self.windows))
            return lambda: self.features.extract(some, self.compute)

        return seconds_a_row(work, self.compute.torch_device())


def deployed(fit: Fit, at: int, member: Candidate) -> Classifier:
    """One member's model of one cell, fitted again if it must be."""
    model = alone(fit, at, member)
    return model or member.classifier.unfitted().fit(fit.reduced.train.take([at]), fit.leader.compute)


def alone(fit: Fit, at: int, member: Candidate) -> Classifier | None:
    """One member's model of one cell, if it can be had without another fit."""
    leader = fit.leader
    if len(fit.reduced.cells) == len(fit.members) == 1:
        return leader
    if isinstance(leader, EstimatorClassifier):
        return leader.of_cell(at)
    if (state := leader.cell_state(at, member.classifier)) is None:
        return None
    try:
        model = member.classifier.unfitted().restore({name: own.clone() for name, own in state.items()})
        for module in model.modules():
            if isinstance(module, Classifier):
                module.compute = leader.compute
        model(fit.reduced.x_test[at : at + 1, :1])
    except Exception as error:  # a user's classifier may hold some of what it learnt outside its buffers
        if out_of_memory(error):
            raise
        return None
    return model


def seconds_a_row(work: Callable[[int], Callable[[], object]], device: torch.device) -> float:
    """The warm time for one row among ``DEPLOYED_ROWS``. ``work(rows)`` prepares such a call."""

    def timed(rows: int) -> float:
        call = work(rows)
        times: list[float] = []
        # The first call may load a kernel, and a short one is easily held up by other work.
        while len(times) < 2 or (len(times) < MOST_CALLS and sum(times[1:]) < ENOUGH_SECONDS):
            started = clock(device)
            call()
            times.append(clock(device) - started)
        return min(times)

    rows = FEWEST_ROWS
    fixed = seconds = timed(rows)
    if fixed >= LONGEST_SECONDS:
        return fixed / rows
    while rows < MOST_ROWS and seconds < max(CLEAR_GROWTH * fixed, SHORTEST_SECONDS):
        factor = 4
        while factor * rows < MOST_ROWS and factor * seconds < SHORTEST_SECONDS:
            factor *= 4
        rows *= factor
        seconds = timed(rows)
    slope = max(seconds - fixed, seconds / 2) / (rows - FEWEST_ROWS)
    return (seconds + slope * (DEPLOYED_ROWS - rows)) / DEPLOYED_ROWS


def _seconds_on(x: Tensor, function: Callable[[Tensor], object]) -> float:
    def work(rows: int) -> Callable[[], object]:
        some = x[torch.arange(rows, device=x.device) * max(1, len(x) // rows) % len(x)]
        return lambda: function(some)

    return seconds_a_row(work, x.device)


def _sizes(tensors: Iterable[Tensor]) -> tuple[int, int]:
    """Numbers and bytes."""
    sizes = [(tensor.numel(), tensor.numel() * tensor.element_size()) for tensor in tensors]
    return sum(numbers for numbers, _ in sizes), sum(size for _, size in sizes)
