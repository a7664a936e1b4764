"""Running the missing cells of a plan, batch by batch."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.files import write_text
from harnet.ops.devices import out_of_memory
from harnet.reduction.base import Transform
from harnet.reduction.reducer import Reduced
from harnet.study.candidates import Candidate
from harnet.study.explain.examples import store_pictures
from harnet.study.explain.importance import FittedModels, explain
from harnet.study.explain.learning_curve import people_curve
from harnet.study.explain.stored import Explanation, PeopleCurve
from harnet.study.fitting import (
    CellContext,
    Fit,
    Hooks,
    Measure,
    Measured,
    evaluate,
    one_cell_too_large,
    release_memory,
)
from harnet.study.identity import check_folder, claim_folder, manifest_of
from harnet.study.inputs import Input
from harnet.study.measures.cost import Costs
from harnet.study.measures.robustness import Robustness, turned
from harnet.study.measures.smoothing import SmoothingMeasure
from harnet.study.plan import Plan, Task
from harnet.study.preparation import project
from harnet.study.problem_source import ProblemSource
from harnet.study.recorder import Recorder
from harnet.study.results import leading_score
from harnet.study.store import read_projection, write_projection
from harnet.study.watching import Watcher, follow

#: Of ``compute.memory_gb``.
CLASSIFIER_SHARE = 0.5

#: Called with the number of cells done and the total: first when the run starts, then as cells finish.
Progress = Callable[[int, int], None]


def run_study(
    plan: Plan,
    folder: Path,
    compute: Compute,
    progress: Progress | None = None,
    command: str = "",
    config: str = "",
    watcher: Watcher | None = None,
) -> None:
    """Fill ``folder`` with the cells of ``plan`` that it lacks, and explain the best configuration.

    ``command`` and the YAML text ``config`` say how the study was started, and are kept with it.
    """
    manifest = manifest_of(plan, command)
    check_folder(folder, manifest)
    with _locked(folder):
        claim_folder(folder, manifest)
        if config:
            write_text(folder / "config.yaml", config)
        for leftover in folder.rglob(".*.partial"):
            leftover.unlink()
        recorder = Recorder(plan, manifest, folder, progress, watcher)
        Runner(plan, recorder, compute).run(recorder.start())


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise HarnetError(f"Another harnet is filling {folder}. Wait for it, or give a new out=.") from None
    try:
        yield
    finally:
        lock.release()


class Runner:
    """Takes each input in turn. An input's features are computed only if one of its cells is missing."""

    def __init__(self, plan: Plan, recorder: Recorder, compute: Compute) -> None:
        compute.activate()
        self.plan, self.recorder, self.compute = plan, recorder, compute
        self.classifier_compute = compute.share(CLASSIFIER_SHARE)
        self.shelf = FittedModels(plan, compute)
        self.sources: dict[Input, ProblemSource] = {}

    def run(self, tasks: Sequence[Task]) -> None:
        if tasks:  # the best may change
            for part in (Explanation, PeopleCurve):
                (self.recorder.folder / part.FILE).unlink(missing_ok=True)
        for given in self.plan.inputs:
            fed = set(given.candidates)
            own = [replace(task, candidates=tuple(e for e in task.candidates if e in fed)) for task in tasks]
            if own := [task for task in own if task.candidates]:
                self._fill(self._source(given), own)
        self._explain()

    def _source(self, given: Input) -> ProblemSource:
        if given not in self.sources:
            self.sources[given] = ProblemSource(self.plan, given, self.compute)
        return self.sources[given]

    def _fill(self, source: ProblemSource, tasks: Sequence[Task]) -> None:
        plan, folder = self.plan, self.recorder.folder
        if plan.shard == 0 and read_projection(folder) is None:
            (cell,) = source.cells([replace(tasks[0], split=plan.splits[0])])
            write_projection(folder, project(source.reducer, cell.rows))
        measures = self._measures(source)
        size, first = source.batch_size(), 0
        while first < len(tasks):
            batch = tasks[first : first + size]
            if (made := self._reduce(source, batch)) is None:
                release_memory()
                size = len(batch) // 2
                continue
            transforms, groups = made
            places = [CellContext(t.split, t.subset, own) for t, own in zip(batch, transforms, strict=True)]
            self.shelf.add_reductions(source.input, places)
            for position in set(range(len(batch))).difference(*(group.cells for group in groups)):
                self.recorder.record_failure(batch[position], "no feature is left for these sensors")
            while groups:
                store_pictures(source, groups[-1], places, folder)
                self._classify(source.input, batch, places, groups.pop(), measures)
            first += len(batch)

    def _measures(self, source: ProblemSource) -> list[Measure]:
        plan, study = self.plan, self.plan.study
        measures: list[Measure] = [
            Costs(source.input.features, plan.windows, len(source.table.names), self.classifier_compute)
        ]
        if study.robustness:
            measures.append(Robustness(source.values_of(turned(plan.windows, study.seed)), plan.windows))
        if study.smooth:
            values = source.table.values
            measures.append(
                SmoothingMeasure(study.window, plan.windows, values, source.values_of, study.seed)
            )
        return measures

    def _reduce(
        self, source: ProblemSource, tasks: Sequence[Task]
    ) -> tuple[list[Transform], list[Reduced]] | None:
        """``None`` if memory ran out, and fewer tasks must be tried."""
        try:
            return source.reduce(source.cells(tasks))
        except (MemoryError, RuntimeError) as error:
            if not out_of_memory(error):
                raise
            if len(tasks) == 1:
                raise one_cell_too_large("the reduction") from error
            return None

    def _classify(
        self,
        given: Input,
        tasks: Sequence[Task],
        places: Sequence[CellContext],
        reduced: Reduced,
        measures: Sequence[Measure],
    ) -> None:
        for family in given.families:
            members = set(family)
            wanted = [
                at for at, cell in enumerate(reduced.cells) if members.intersection(tasks[cell].candidates)
            ]
            if wanted:
                hooks = self._hooks(family, places, reduced.x_test.shape[-1], measures)
                for outcome in evaluate(family, reduced.take(wanted), self.classifier_compute, hooks):
                    self.recorder.record(tasks, places, outcome)

    def _hooks(
        self,
        family: Sequence[Candidate],
        places: Sequence[CellContext],
        width: int,
        measures: Sequence[Measure],
    ) -> Hooks:
        def places_of(fit: Fit) -> list[CellContext]:
            return [places[cell] for cell in fit.reduced.cells]

        def measure(fit: Fit) -> Measured:
            columns: Measured = [[{} for _ in fit.reduced.cells] for _ in fit.members]
            for one in measures:
                one.add(columns, fit, places_of(fit))
            self.shelf.add(fit, places_of(fit))
            return columns

        watcher = self.recorder.watcher
        return Hooks(
            follow=(lambda fit: follow(watcher, fit, places_of(fit))) if watcher else None,
            measure=measure,
            cell_bytes=sum(one.cell_bytes(width, len(family)) for one in measures),
        )

    def _explain(self) -> None:
        plan, folder = self.plan, self.recorder.folder
        explains = plan.explains and Explanation.read(folder) is None
        draws_curve = plan.study.learning_curve and PeopleCurve.read(folder) is None
        score = leading_score(self.recorder.manifest.class_windows)
        if not (explains or draws_curve) or (best := self.recorder.best(score)) is None:
            return
        candidate, subset = best
        source = self._source(plan.input_of(candidate))
        if explains and (found := explain(source, candidate, subset, score, self.shelf)):
            found.write(folder)
        if draws_curve:
            people_curve(source, candidate, subset).write(folder)
