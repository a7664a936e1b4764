"""Fitting and applying classifiers to one batch of problems, within a memory budget."""

from __future__ import annotations

import gc
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import FAILED, REJECTED
from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.reduction.reducer import Reduced
from harnet.study.classifier_grid import Entrant

OUT_OF_MEMORY_WORDS = ("out of memory", "can't allocate memory", "not enough memory")
#: Stored training curves are cut off after this many steps.
LONGEST_CURVE = 5000


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one fit gave for the members of a family on some cells.

    Args:
        predicted: ``[B, M]`` for each member.
        fit_seconds: One cell's share of the fit, for one member.
        predict_seconds: One cell's share for each member, with the work that they share counted in full,
            since a member used alone would pay for all of it.
    """

    reduced: Reduced
    members: Sequence[Entrant]
    predicted: list[Tensor]
    status: list[str]
    fit_seconds: float
    predict_seconds: list[float]
    details: dict[str, list[float | str]] = field(default_factory=dict)
    curves: dict[str, np.ndarray] = field(default_factory=dict)


def is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError | torch.OutOfMemoryError):
        return True
    return isinstance(error, RuntimeError) and any(
        words in str(error).lower() for words in OUT_OF_MEMORY_WORDS
    )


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


def evaluate(members: Sequence[Entrant], reduced: Reduced, compute: Compute) -> Iterator[Outcome | None]:
    """Outcomes for all cells, chunk by chunk, with ``None`` after each epoch or iteration in between.

    A chunk that raises is halved, so that a shortage of memory only shrinks the batch, and an error fails
    only the cells that cause it.
    """
    leader = type(members[0].classifier).leader([member.classifier for member in members])
    cells, n_train, width = reduced.train.x.shape
    n_test = reduced.x_test.shape[1]
    need = leader.cell_bytes(n_train, n_test, width, reduced.train.n_classes) + 8 * n_test * len(members)
    chunks = -(-cells // max(1, compute.memory_bytes // need))
    waiting = deque(chunk.tolist() for chunk in np.array_split(np.arange(cells), chunks))
    while waiting:
        chunk = waiting.popleft()
        try:
            outcome = yield from _fit_and_predict(members, reduced.take(chunk), compute)
        except Exception as error:
            if len(chunk) > 1:
                waiting.extendleft([chunk[len(chunk) // 2 :], chunk[: len(chunk) // 2]])
                outcome = None
            elif is_out_of_memory(error):
                raise one_cell_too_large(members[0].name) from error
            else:
                outcome = _failure(members, reduced.take(chunk), error)
            short = is_out_of_memory(error)
        else:
            short = False
        if short:  # only now has the traceback let go of the tensors
            release_memory()
        yield outcome


def _fit_and_predict(
    members: Sequence[Entrant], reduced: Reduced, compute: Compute
) -> Generator[None, None, Outcome]:
    settings = [member.classifier for member in members]
    leader = type(settings[0]).leader(settings).unfitted()
    device, cells = reduced.x_test.device, len(reduced.cells)
    started = _clock(device)
    yield from leader.fit_steps(reduced.train, compute)
    fitted = _clock(device)
    shared = leader.share(reduced.x_test)
    sharing = _clock(device) - fitted
    status, predicted, seconds = list(leader.status), [], []
    for member in settings:
        before = _clock(device)
        scores = leader.mask_absent(leader.score_member(shared, member))
        predicted.append((leader if len(settings) == 1 else member).decide(scores))
        seconds.append((sharing + _clock(device) - before) / cells)
        broken = (scores.amax(-1).isnan() & (reduced.test_rows >= 0)).any(-1).tolist()
        status = [
            f"{FAILED}: its scores are not numbers" if bad and not own.startswith(FAILED) else own
            for own, bad in zip(leader.status if member is settings[0] else status, broken, strict=True)
        ]
    curves = {name: curve[:, :LONGEST_CURVE].float().cpu().numpy() for name, curve in leader.curves.items()}
    fit_seconds = (fitted - started) / cells / len(members)
    return Outcome(reduced, members, predicted, status, fit_seconds, seconds, leader.details, curves)


def _failure(members: Sequence[Entrant], reduced: Reduced, error: Exception) -> Outcome:
    kind = "" if isinstance(error, HarnetError) else f"{type(error).__name__}: "
    status = f"{FAILED}: {kind}{' '.join(str(error).split())}"
    nothing = torch.full_like(reduced.test_rows, REJECTED)
    return Outcome(reduced, members, [nothing] * len(members), [status], 0.0, [0.0] * len(members))


def _clock(device: torch.device) -> float:
    if device.type != "cpu":
        torch.accelerator.synchronize(device)
    return time.perf_counter()
