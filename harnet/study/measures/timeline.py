"""Label each cell's held-out recordings whole, as ``predict`` would, and score the timeline."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import FAILED, Classifier
from harnet.classifiers.unsupervised import Adapter
from harnet.evaluation.metrics import score_confusion, score_predictions
from harnet.evaluation.splits import Split
from harnet.study.candidates import Candidate
from harnet.study.fitting import CellContext, Fit, Measured, reduce_rows
from harnet.study.measures.inner_fits import InnerFits
from harnet.study.plan import Plan
from harnet.study.sensors import Subset
from harnet.timeline.decoding import AUTO, Decoder
from harnet.timeline.events import Detector
from harnet.timeline.hmm import Smoother
from harnet.timeline.scoring import Coverage
from harnet.timeline.spans import Spans


class HeldOut:
    """The windows that one split holds out.

    Attributes:
        rows: Their positions in ``plan.whole.grid``.
        others: The rows of ``plan.whole.extended`` that they need beside the split's test rows.
        order: Each one's position among the test rows followed by ``others``.
    """

    def __init__(self, plan: Plan, split: Split) -> None:
        self.plan, whole = plan, plan.whole
        if plan.labels_whole:
            self.stretches = whole.tested(split)
            self.rows = np.flatnonzero(self.stretches[whole.grid.stretch])
        else:
            self.rows = np.flatnonzero(np.isin(whole.rows, split.test))
        own = whole.rows[self.rows]
        self.scored = own < len(whole.trained)
        self.others = own[~self.scored]
        self.order = np.where(
            self.scored, np.searchsorted(split.test, own), len(split.test) + (~self.scored).cumsum() - 1
        )
        self.grid = whole.grid[self.rows]

    @cached_property
    def truth(self) -> Spans:
        return self.plan.whole.truth[self.stretches[self.plan.whole.truth.stretch]]

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage(self.grid.spans(self.rows), self.truth, len(self.plan.windows.dataset.classes))


@dataclass(frozen=True, eq=False)
class CellLabels:
    """What one cell's model made of its held-out windows. A label beyond the classes is none of them.

    Args:
        rows: Their positions in ``plan.whole.grid``.
        smoothed: The labels after ``smooth=auto``, which waits for ``lag`` later windows.
    """

    rows: np.ndarray
    label: np.ndarray
    confidence: np.ndarray
    smoothed: np.ndarray | None = None
    lag: int = 0


class KeptLabels:
    """The first repeat's ``CellLabels``, for as many cells as ``room`` bytes hold."""

    def __init__(self, room: float) -> None:
        self.cells: dict[tuple[Candidate, Subset], dict[Split, CellLabels]] = defaultdict(dict)
        self.room = room

    def wants(self, split: Split) -> bool:
        return self.room > 0 and split.repeat == 0

    def add(self, member: Candidate, place: CellContext, labels: CellLabels) -> None:
        if self.wants(place.split):
            self.cells[member, place.subset][place.split] = labels
            self.room -= labels.confidence.nbytes + 2 * labels.label.nbytes + 500


class Timelines:
    """Answers for the test rows of a fit, with the columns that their whole recordings give.

    Args:
        values: The features of ``plan.whole.extended``.
    """

    def __init__(self, plan: Plan, values: Tensor, kept: KeptLabels) -> None:
        self.plan, self.values, self.kept = plan, values, kept
        self.n_classes = len(plan.windows.dataset.classes)
        self._held_out = lru_cache(64)(lambda split: HeldOut(plan, split))

    def cell_bytes(self, width: int, members: int) -> int:
        plan, tunes = self.plan, self.plan.study.smooth or self.plan.detector
        windows = (
            len(plan.whole.grid) if tunes else len(plan.whole.grid) * plan.padded_rows[1] // len(plan.windows)
        )
        return 4 * windows * (width + (members * bool(tunes) + 2) * self.n_classes)

    def answers(
        self, fit: Fit, places: Sequence[CellContext], columns: Measured
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """For each member, its scores and its classes for the test rows. It fills ``columns`` as it goes."""
        plan, tested = self.plan, fit.scores(fit.reduced.x_test)
        if not (plan.labels_whole or any(self.kept.wants(place.split) for place in places)):
            yield from ((scores, reader.decide(scores)) for reader, scores in tested)
            return
        held = [self._held_out(place.split) for place in places]
        inner = InnerFits(plan, self.values, fit, places) if plan.study.smooth or plan.detector else None
        adapters = [
            self._adapter(fit, at, own, places[at]) for at, own in enumerate(held) if plan.study.adapt
        ]
        others = None
        if any(len(own.others) for own in held):
            rows = [own.others if len(own.others) else np.zeros(1, np.int64) for own in held]
            others = fit.scores(reduce_rows(self.values, rows, places))
        for number, (reader, scores) in enumerate(tested):
            said = reader.decide(scores)
            parts = [_on_host(reader, scores, said), *([_on_host(*next(others))] if others else [])]
            for at, (place, own) in enumerate(zip(places, held, strict=True)):
                if fit.leader.status[at].startswith(FAILED):
                    continue
                count = len(place.split.test)
                label, confidence = (
                    np.concatenate([first[at, :count], *(more[at] for more in rest)])[own.order]
                    for first, *rest in zip(*parts, strict=True)
                )
                if adapters:
                    adapter, points, wearer = adapters[at]
                    confidence, _ = adapter.adapted(confidence, points, wearer, own.grid.run)
                    label = np.where((wearer >= 0) & (label >= 0), confidence.argmax(1), label)
                    _revise(said[at], own, label)
                detector = inner.detector(number, at) if inner and plan.detector else None
                if detector:
                    label = detector.decide(label, confidence)
                    _revise(said[at], own, label)
                labels = CellLabels(own.rows, label, confidence)
                if plan.labels_whole:
                    smoother = inner.smoother(number, at) if inner and plan.study.smooth else None
                    labels = self._score(own, labels, smoother, detector, columns[number][at])
                self.kept.add(fit.members[number], place, labels)
            yield scores, said

    def _adapter(
        self, fit: Fit, at: int, own: HeldOut, place: CellContext
    ) -> tuple[Adapter, Tensor, np.ndarray]:
        """A cell's adapter, its held-out windows in that one's space, and whose they are."""
        whole, train, count = self.plan.whole, fit.reduced.train, place.split.n_train(len(self.plan.windows))
        subject = None if train.groups is None else train.groups[at, :count]
        adapter = Adapter.fit(train.x[at, :count], train.y[at, :count], self.n_classes, subject)
        points = adapter.points(reduce_rows(self.values, [whole.rows[own.rows]], [place])[0])
        return adapter, points, own.grid.wearers(None if whole.unworn is None else whole.unworn[own.rows])

    def _score(
        self,
        own: HeldOut,
        labels: CellLabels,
        smoother: Smoother | None,
        detector: Detector | None,
        row: dict[str, Any],
    ) -> CellLabels:
        whole, size, grid = self.plan.whole, self.n_classes, own.grid
        unworn = None if whole.unworn is None else whole.unworn[own.rows]
        label = plain = np.where(labels.label < 0, size, labels.label)
        if unworn is not None:
            label = np.where(unworn, size + 1, plain)
        row |= _timeline("timeline", own.coverage.confusion(label))
        row["labelled_share"] = own.coverage.support.sum() / own.coverage.all_seconds
        if detector:
            row |= detector.judge(detector.detect(grid, label), own.truth).counts()
            row["event_threshold"] = detector.threshold
        if not self.plan.study.smooth:
            return CellLabels(own.rows, label, labels.confidence)
        # The window scores let the smoother see whole recordings. predict waits only for its lag.
        said = smoother.posterior(labels.confidence, grid.file).argmax(1) if smoother else labels.label
        found = score_predictions(said[None], whole.label[own.rows][None], size)
        row |= {"smoothed_accuracy": found.accuracy[0], "smoothed_macro_f1": found.macro_f1[0]}
        decoder = Decoder(grid.step / grid.rate, AUTO, smoother=smoother)
        smoothed = decoder.decode(grid, plain, np.pad(labels.confidence, ((0, 0), (0, 1))), unworn).label
        row |= _timeline("smoothed_timeline", own.coverage.confusion(smoothed))
        row["smoothing"] = 1 / smoother.power if smoother else 0.0
        return CellLabels(own.rows, label, labels.confidence, smoothed, decoder.after)


def _on_host(reader: Classifier, scores: Tensor, said: Tensor | None = None) -> tuple[np.ndarray, np.ndarray]:
    said = reader.decide(scores) if said is None else said
    return said.cpu().numpy().copy(), reader.confidence(scores).float().cpu().numpy()


def _revise(said: Tensor, own: HeldOut, label: np.ndarray) -> None:
    """Write the final labels of a cell's held-out windows over the classifier's own for its test rows."""
    places, final = (torch.as_tensor(part[own.scored], device=said.device) for part in (own.order, label))
    said[places] = final


def _timeline(name: str, confusion: np.ndarray) -> dict[str, Any]:
    """A cell's scores, and the seconds ``[(right, true, predicted), class]`` from which pooled
    ones follow.
    """
    scores = score_confusion(confusion)
    seconds = np.stack([confusion.diagonal(), confusion.sum(1), confusion[:, :-1].sum(0)]).round(6)
    own = {f"{name}_accuracy": float(scores.accuracy), f"{name}_macro_f1": float(scores.macro_f1)}
    return own | {name: seconds.tolist()}
