"""Fitting and applying classifiers to one batch of problems, within a memory budget."""

from __future__ import annotations

import gc
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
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


@dataclass(frozen=True)
class Hooks:
    """What a study does around each fit.

    Args:
        follow: Is given the fit before it starts, and returns what to call after each epoch or iteration.
        measure: Is given the fit while its models are at hand.
        cell_bytes: The memory that ``measure`` needs for each cell.
    """

    follow: Callable[[Fit], Callable[[], None]] | None = None
    measure: Callable[[Fit], Measured] | None = None
    cell_bytes: int = 0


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


def evaluate(
    members: Sequence[Candidate], reduced: Reduced, compute: Compute, hooks: Hooks | None = None
) -> Iterator[Outcome]:
    """Outcomes for all cells, chunk by chunk.

    A chunk that raises is halved, so that a shortage of memory only shrinks the batch, and an error fails
    only the cells that cause it.
    """
    hooks = hooks or Hooks()
    leader = type(members[0].classifier).leader([member.classifier for member in members])
    cells, n_train, width = reduced.train.x.shape
    n_test = reduced.x_test.shape[1]
    need = leader.cell_bytes(n_train, n_test, width, reduced.train.n_classes) + 8 * n_test * len(members)
    size = min(max(1, compute.memory_bytes // (need + hooks.cell_bytes)), leader.most_cells or cells)
    waiting = deque(chunk.tolist() for chunk in np.array_split(np.arange(cells), -(-cells // size)))
    while waiting:
        chunk, outcome, short = waiting.popleft(), None, False
        try:
            outcome = _fit_and_predict(Fit(leader.unfitted(), members, reduced.take(chunk)), compute, hooks)
        except Exception as error:
            short = out_of_memory(error)
            if len(chunk) > 1:
                waiting.extendleft([chunk[len(chunk) // 2 :], chunk[: len(chunk) // 2]])
            elif short:
                raise one_cell_too_large(members[0].name) from error
            else:
                outcome = _failure(members, reduced.take(chunk), error)
        if short:  # only now has the traceback let go of the tensors
            release_memory()
        if outcome is not None:
            yield outcome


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


def _fit_and_predict(fit: Fit, compute: Compute, hooks: Hooks) -> Outcome:
    leader, reduced = fit.leader, fit.reduced
    stepped = hooks.follow(fit) if hooks.follow else lambda: None
    started = clock(reduced.x_test.device)
    for _ in leader.fit_steps(reduced.train, compute):
        stepped()
    seconds = (clock(reduced.x_test.device) - started) / len(reduced.cells) / len(fit.members)
    predicted, broken = [], torch.zeros_like(reduced.test_rows, dtype=torch.bool)
    for reader, scores in fit.scores(reduced.x_test):
        predicted.append(reader.decide(scores))
        broken |= scores.amax(-1).isnan()
    for cell, bad in enumerate((broken & (reduced.test_rows >= 0)).any(-1).tolist()):
        if bad and not leader.status[cell].startswith(FAILED):
            leader.status[cell] = f"{FAILED}: its scores are not numbers"
    curves = {name: curve[:, :LONGEST_CURVE].float().cpu().numpy() for name, curve in leader.curves.items()}
    status, measured = list(leader.status), hooks.measure(fit) if hooks.measure else None
    return Outcome(reduced, fit.members, predicted, status, seconds, leader.details, curves, measured)


def _failure(members: Sequence[Candidate], reduced: Reduced, error: Exception) -> Outcome:
    kind = "" if isinstance(error, HarnetError) else f"{type(error).__name__}: "
    status = f"{FAILED}: {kind}{' '.join(str(error).split())}"
    nothing = torch.full_like(reduced.test_rows, REJECTED)
    return Outcome(reduced, members, [nothing] * len(members), [status], 0.0)
