"""The data loader of a study: it extracts features and reduces them, and yields batches of cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby
from pathlib import Path

from harnet.compute import Compute
from harnet.ops.devices import out_of_memory
from harnet.reduction.base import Transform
from harnet.reduction.reducer import Reduced
from harnet.reduction.shared_work import WorkStore
from harnet.study.explain.examples import store_pictures
from harnet.study.explain.importance import FittedModels
from harnet.study.fitting import CellContext, FitQueue, Measure, one_cell_too_large, release_memory
from harnet.study.inputs import Input
from harnet.study.measures.cost import Costs
from harnet.study.measures.robustness import Robustness
from harnet.study.measures.timeline import KeptLabels, Timelines
from harnet.study.plan import Plan, Task
from harnet.study.preparation import project
from harnet.study.problem_source import ProblemSource
from harnet.study.store import read_projection, write_projection
from harnet.study.turning import turned

#: Of ``compute.memory_gb``.
CLASSIFIER_SHARE, LABELS_SHARE = 0.5, 0.1


class CellBatch:
    """What one step of a study fits: the next chunk of ``queue``, whose cells index ``tasks``.

    Without a queue, it is one task for which the reduction left no feature. It is no dataclass, which
    Lightning would take apart.
    """

    def __init__(self, tasks: Sequence[Task], queue: FitQueue | None = None) -> None:
        self.tasks, self.queue = tasks, queue


class CellLoader:
    """Takes each input in turn. An input's features are computed only if a task of ``rounds`` needs them."""

    def __init__(self, plan: Plan, rounds: Iterator[list[Task]], folder: Path, compute: Compute) -> None:
        self.plan, self.rounds, self.folder, self.compute = plan, rounds, folder, compute
        self.tasks = next(rounds, [])
        self.classifier_compute = compute.share(CLASSIFIER_SHARE)
        self.kept = FittedModels(plan, compute)
        self.labels = KeptLabels(LABELS_SHARE * compute.memory_bytes * (plan.shards == 1))
        self._sources: dict[Input, ProblemSource] = {}

    def __len__(self) -> int:
        """The most steps that there can be, one a cell.

        The true number depends on how the fits go. Without a length, Lightning would fetch a batch ahead.
        """
        return self.plan.n_cells

    def __iter__(self) -> Iterator[CellBatch]:
        for waiting in chain([self.tasks], self.rounds):
            for given in self.plan.inputs:
                fed = set(given.candidates)
                own = (replace(t, candidates=tuple(c for c in t.candidates if c in fed)) for t in waiting)
                if tasks := [task for task in own if task.candidates]:
                    yield from self._batches(self.source(given), tasks)

    def source(self, given: Input) -> ProblemSource:
        if given not in self._sources:
            self._sources[given] = ProblemSource(self.plan, given, self.compute)
        return self._sources[given]

    def _batches(self, source: ProblemSource, tasks: Sequence[Task]) -> Iterator[CellBatch]:
        if self.plan.shard == 0 and read_projection(self.folder) is None:
            (cell,) = source.cells([replace(tasks[0], split=self.plan.splits[0])])
            write_projection(self.folder, project(source.reducer, cell.rows))
        measures = [*self._measures(source), self.kept]
        timelines = Timelines(self.plan, source.values, self.labels)
        size, first = source.batch_size(), 0
        widths = [len(source.cells.columns(subset)) for subset in {task.subset for task in tasks}]
        source.reducer.store = WorkStore(len(source.table.names), widths) if len(widths) > 1 else None
        while first < len(tasks):
            batch = tasks[first : first + size]
            if size < len(widths):  # Splits that share a batch would take turns, and lose their shared work.
                batch = list(next(groupby(batch, lambda task: task.split))[1])
            if (made := _reduce(source, batch)) is None:
                release_memory()
                size = len(batch) // 2
                continue
            transforms, groups = made
            places = [CellContext(t.split, t.subset, own) for t, own in zip(batch, transforms, strict=True)]
            self.kept.add_reductions(source.input, places)
            for position in set(range(len(batch))).difference(*(group.cells for group in groups)):
                yield CellBatch([batch[position]])
            while groups:
                store_pictures(source, groups[-1], places, self.folder)
                yield from self._families(source.input, batch, places, groups.pop(), measures, timelines)
            first += len(batch)
        source.reducer.store = None

    def _families(
        self,
        given: Input,
        tasks: Sequence[Task],
        places: Sequence[CellContext],
        reduced: Reduced,
        measures: Sequence[Measure],
        timelines: Timelines,
    ) -> Iterator[CellBatch]:
        for family in given.families:
            members = set(family)
            wanted = [
                at for at, cell in enumerate(reduced.cells) if members.intersection(tasks[cell].candidates)
            ]
            if wanted:
                queue = FitQueue(
                    family, reduced.take(wanted), self.classifier_compute, measures, places, timelines
                )
                batch = CellBatch(tasks, queue)
                while queue.waiting:
                    yield batch
                batch.queue = None  # the Trainer holds on to its last batch

    def _measures(self, source: ProblemSource) -> list[Measure]:
        plan, study = self.plan, self.plan.study
        measures: list[Measure] = [
            Costs(source.input.features, plan.windows, len(source.table.names), self.classifier_compute)
        ]
        if study.robustness:
            measures.append(
                Robustness(source.values_of(turned(plan.whole.extended, study.seed)), plan.windows)
            )
        return measures


def _reduce(source: ProblemSource, tasks: Sequence[Task]) -> tuple[list[Transform], list[Reduced]] | None:
    """``None`` if memory ran out, and fewer tasks must be tried."""
    try:
        return source.reduce(source.cells(tasks))
    except (MemoryError, RuntimeError) as error:
        if not out_of_memory(error):
            raise
        if len(tasks) == 1:
            raise one_cell_too_large("the reduction") from error
        return None
