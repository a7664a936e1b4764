"""Fitting and applying classifiers to one batch of problems, within a memory budget."""

from __future__ import annotations

import gc
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import FAILED, REJECTED, Classifier
from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.evaluation.splits import Split
from harnet.ops.devices import out_of_memory
from harnet.reduction.base import Transform
from harnet.reduction.reducer import Reduced
from harnet.study.candidates import Candidate
from harnet.study.sensors import Subset

#: Stored training curves are cut off after this many steps.
LONGEST_CURVE = 5000

#: Further columns of the results: for each member of a family, and then for each cell.
Measured = list[list[dict[str, Any]]]


@dataclass(frozen=True, eq=False)
class CellContext:
    """Where in the study a cell lies, and its fitted reduction."""

    split: Split
    subset: Subset
    transform: Transform


@dataclass(frozen=True, eq=False)
class Fit:
    """A family of classifiers, fitted on the cells of ``reduced`` through its ``leader``."""

    leader: Classifier
    members: Sequence[Candidate]
    reduced: Reduced

    def scores(self, x: Tensor) -> Iterator[tuple[Classifier, Tensor]]:
        """For each member, the classifier that reads its scores, and those of ``x[B, M, D]``."""
        shared = self.leader.share(x)
        for member in self.members:
            scores = self.leader.mask_absent(self.leader.score_member(shared, member.classifier))
            yield self.leader if len(self.members) == 1 else member.classifier, scores


#: Called after each epoch or iteration of a fit. A network passes the epoch's metrics; a batched method
#: passes ``None``, since reading its ``curves`` makes the host wait for the device.
EpochListener = Callable[[Fit, Mapping[str, float] | None], None]


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one fit gave for the members of a family on some cells.

    Args:
        predicted: ``[B, M]`` for each member.
        fit_seconds: One cell's share of the fit, for one member.
    """

    reduced: Reduced
    members: Sequence[Candidate]
    predicted: list[Tensor]
    status: list[str]
    fit_seconds: float
    details: dict[str, list[float | str]] = field(default_factory=dict)
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    measured: Measured | None = None


class Measure(Protocol):
    """Something more that is found out about each cell while its model is at hand."""

    def cell_bytes(self, width: int, members: int) -> int:
        """The memory that it needs for a cell of ``width`` features, fitted for so many members."""

    def add(self, columns: Measured, fit: Fit, places: Sequence[CellContext]) -> None:
        """Put its findings into ``columns``."""


class Answerer(Protocol):
    """Gives a fit's answers for its test rows, where more than the classifier decides them."""

    def cell_bytes(self, width: int, members: int) -> int:
        """As a ``Measure``'s."""

    def answers(
        self, fit: Fit, places: Sequence[CellContext], columns: Measured
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """For each member, the scores ``[B, M, class]`` and the classes ``[B, M]``."""


def release_memory() -> None:
    gc.collect()
    if torch.cuda.is_available():
        torch.cuda.empty_cache()
    if torch.backends.mps.is_available():
        torch.mps.empty_cache()


def one_cell_too_large(what: str) -> HarnetError:
    return HarnetError(
        f"There is not enough memory for {what} on even one cell. Lower compute.memory_gb, or try "
        "compute.device=cpu. The same command and out= then carry on from the finished cells."
    )


class FitQueue:
    """The cells of ``reduced`` that wait for a family of classifiers, in chunks that fit the memory budget.

    A chunk that raises is halved, so that a shortage of memory only shrinks the batch, and an error fails
    only the cells that cause it.

    Args:
        places: The context of every cell that ``reduced.cells`` can index, if there are ``measures``.
    """

    def __init__(
        self,
        members: Sequence[Candidate],
        reduced: Reduced,
        compute: Compute,
        measures: Sequence[Measure] = (),
        places: Sequence[CellContext] = (),
        answerer: Answerer | None = None,
    ) -> None:
        self.members, self.reduced, self.compute = members, reduced, compute
        self.measures, self.places, self.answerer = measures, places, answerer
        self.leader = leader = type(members[0].classifier).leader([member.classifier for member in members])
        cells, n_train, width = reduced.train.x.shape
        n_test = reduced.x_test.shape[1]
        need = leader.cell_bytes(n_train, n_test, width, reduced.train.n_classes) + 8 * n_test * len(members)
        need += sum(measure.cell_bytes(width, len(members)) for measure in (*measures, answerer) if measure)
        if not reduced.x_test.is_cpu:
            need -= leader.passing_bytes(n_train, width, reduced.train.n_classes)
        size = min(max(1, compute.memory_bytes // need), leader.batch_limit(reduced.x_test.device) or cells)
        self.waiting = deque(chunk.tolist() for chunk in np.array_split(np.arange(cells), -(-cells // size)))

    def fit_next(self, on_epoch: EpochListener = lambda fit, metrics: None) -> Outcome:
        """Fit and score the first chunk, or as much of it as can be fitted."""
        while True:
            chunk = self.waiting.popleft()
            try:
                return self._fit(
                    Fit(self.leader.unfitted(), self.members, self.reduced.take(chunk)), on_epoch
                )
            except Exception as error:
                short = out_of_memory(error)
                if len(chunk) > 1:
                    self.waiting.extendleft([chunk[len(chunk) // 2 :], chunk[: len(chunk) // 2]])
                elif short:
                    raise one_cell_too_large(self.members[0].name) from error
                else:
                    return _failure(self.members, self.reduced.take(chunk), error)
            if short:  # only now has the traceback let go of the tensors
                release_memory()

    def _fit(self, fit: Fit, on_epoch: EpochListener) -> Outcome:
        leader, reduced = fit.leader, fit.reduced
        leader.on_epoch = lambda cell, epoch, metrics: on_epoch(fit, metrics)
        started = clock(reduced.x_test.device)
        try:
            for _ in leader.fit_steps(reduced.train, self.compute):
                on_epoch(fit, None)
        finally:
            leader.on_epoch = None  # a cycle would keep the batch's tensors until the next collection
        seconds = (clock(reduced.x_test.device) - started) / len(reduced.cells) / len(fit.members)
        predicted, broken = [], torch.zeros_like(reduced.test_rows, dtype=torch.bool)
        measured: Measured = [[{} for _ in reduced.cells] for _ in fit.members]
        places = [self.places[cell] for cell in reduced.cells] if self.places else []
        plain = ((scores, reader.decide(scores)) for reader, scores in fit.scores(reduced.x_test))
        for scores, said in self.answerer.answers(fit, places, measured) if self.answerer else plain:
            predicted.append(said)
            broken |= scores.amax(-1).isnan()
        for cell, bad in enumerate((broken & (reduced.test_rows >= 0)).any(-1).tolist()):
            if bad and not leader.status[cell].startswith(FAILED):
                leader.status[cell] = f"{FAILED}: its scores are not numbers"
        curves = {name: own[:, :LONGEST_CURVE].float().cpu().numpy() for name, own in leader.curves.items()}
        status = list(leader.status)
        for measure in self.measures:
            measure.add(measured, fit, places)
        return Outcome(reduced, fit.members, predicted, status, seconds, leader.details, curves, measured)


def evaluate(
    members: Sequence[Candidate],
    reduced: Reduced,
    compute: Compute,
    measures: Sequence[Measure] = (),
    places: Sequence[CellContext] = (),
    answerer: Answerer | None = None,
) -> Iterator[Outcome]:
    """The outcomes of all chunks of a ``FitQueue``, for fits that are no part of a study's cells."""
    queue = FitQueue(members, reduced, compute, measures, places, answerer)
    while queue.waiting:
        yield queue.fit_next()


def reduce_rows(values: Tensor, rows: Sequence[np.ndarray], places: Sequence[CellContext]) -> Tensor:
    """``[B, M, D]``: each cell's ``rows`` of ``values[window, feature]``, reduced as its own rows were.

    A cell with fewer than the most repeats its last.
    """
    most = max(map(len, rows))
    padded = (
        torch.as_tensor(np.pad(own, (0, most - len(own)), "edge"), device=values.device) for own in rows
    )
    return torch.stack([place.transform(values[own]) for own, place in zip(padded, places, strict=True)])


def clock(device: torch.device) -> float:
    """The time once the device has finished its work."""
    if device.type != "cpu":
        torch.accelerator.synchronize(device)
    return time.perf_counter()


def _failure(members: Sequence[Candidate], reduced: Reduced, error: Exception) -> Outcome:
    kind = "" if isinstance(error, HarnetError) else f"{type(error).__name__}: "
    status = f"{FAILED}: {kind}{' '.join(str(error).split())}"
    nothing = torch.full_like(reduced.test_rows, REJECTED)
    return Outcome(reduced, members, [nothing] * len(members), [status], 0.0)
