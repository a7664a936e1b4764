"""Running the missing cells of a plan, batch by batch."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.features.base import Features
from harnet.files import write_text
from harnet.reduction.inputs import Cell, Rows
from harnet.reduction.reducer import Reduced, Reducer
from harnet.study.fitting import evaluate, is_out_of_memory, one_cell_too_large, release_memory
from harnet.study.identity import check_folder, claim_folder, manifest_of
from harnet.study.plan import Plan, Task
from harnet.study.preparation import feature_table, project, standardise_subjects
from harnet.study.recorder import Recorder
from harnet.study.seeds import derive_seed
from harnet.study.store import read_projection, write_projection

#: Of ``compute.memory_gb``. The rest is for the reduction's matrices and for copies of chunks.
PROBLEMS_SHARE = 0.2
CLASSIFIER_SHARE = 0.5
#: Larger batches gain nothing on a CPU, and a kill would lose more.
CPU_BATCH_BYTES = 80 * 2**20

#: Called with the number of cells done and the total: first when the run starts, then as cells finish.
Progress = Callable[[int, int], None]


def run_study(
    plan: Plan,
    folder: Path,
    compute: Compute,
    progress: Progress | None = None,
    command: str = "",
    config: str = "",
) -> None:
    """Fill ``folder`` with the cells of ``plan`` that it lacks.

    ``command`` and the YAML text ``config`` say how the study was started, and are kept with it.
    """
    manifest = manifest_of(plan, command)
    check_folder(folder, manifest)
    folder.mkdir(parents=True, exist_ok=True)
    done = 0

    def advance(cells: int) -> None:
        nonlocal done
        done += cells
        if progress:
            progress(done, manifest.cells)

    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise HarnetError(f"Another harnet is filling {folder}. Wait for it, or give a new out=.") from None
    try:
        claim_folder(folder, manifest)
        if config:
            write_text(folder / "config.yaml", config)
        for leftover in folder.rglob(".*.partial"):
            leftover.unlink()
        recorder = Recorder(plan, manifest, folder, advance)
        tasks = recorder.missing()
        advance(manifest.cells - sum(len(task.entrants) for task in tasks))
        if tasks:
            Runner(plan, recorder, compute).run(tasks)
    finally:
        lock.release()


class Runner:
    """Holds what all batches of a run share: the features, and the reducer with its statistics."""

    def __init__(self, plan: Plan, recorder: Recorder, compute: Compute) -> None:
        compute.activate()
        self.plan, self.recorder, self.compute = plan, recorder, compute
        self.classifier_compute = replace(compute, memory_gb=CLASSIFIER_SHARE * compute.memory_gb)
        features = plan.study.features.extract(plan.windows, compute)
        self.table = feature_table(plan.windows, features, compute)
        if plan.study.cv.standardise_subjects:
            standardise_subjects(self.table)
        self.reducer = Reducer(plan.study.reduction, self.table, compute)
        self.cells = CellMaker(plan, features)

    def run(self, tasks: Sequence[Task]) -> None:
        plan, folder = self.plan, self.recorder.folder
        if plan.shard == 0 and read_projection(folder) is None:
            write_projection(
                folder, project(self.table, plan.splits[0].train(len(plan.windows)), self.compute)
            )
        size, first = self._batch_size(), 0
        while first < len(tasks):
            batch = tasks[first : first + size]
            groups = self._reduce(batch)
            if groups is None:
                release_memory()
                size = len(batch) // 2
                continue
            for position in set(range(len(batch))).difference(*(group.cells for group in groups)):
                self.recorder.record_failure(batch[position], "no feature is left for these sensors")
            while groups:
                self._classify(batch, groups.pop())
            first += len(batch)

    def _batch_size(self) -> int:
        """As many problems as the budget holds, in whole splits where possible."""
        budget = int(PROBLEMS_SHARE * self.compute.memory_bytes)
        if self.table.values.device.type == "cpu":
            budget = min(budget, CPU_BATCH_BYTES)
        features = len(self.table.names)
        width = self.plan.study.reduction.width(features)
        matrix = features * width if self.plan.study.reduction.needs_scatter else 0
        size = budget // (sum(self.plan.padded_rows) * (4 * width + 28) + 8 * matrix)
        # A few cells at the least keep all threads busy, if the budget allows them at all.
        roomy = int(PROBLEMS_SHARE * self.compute.memory_bytes) // (sum(self.plan.padded_rows) * 4 * width)
        size = min(max(size, min(roomy, 16), 1), self.plan.study.reduction.most_cells)
        subsets = len(self.plan.subsets)
        return size - size % subsets if size >= subsets else size

    def _reduce(self, tasks: Sequence[Task]) -> list[Reduced] | None:
        """The tasks' problems, or ``None`` if memory ran out and fewer must be tried."""
        cells = self.cells(tasks)
        try:
            return list(self.reducer.apply(cells, self.reducer.fit(cells), *self.plan.padded_rows))
        except (MemoryError, RuntimeError) as error:
            if not is_out_of_memory(error):
                raise
            if len(tasks) == 1:
                raise one_cell_too_large("the reduction") from error
            return None

    def _classify(self, tasks: Sequence[Task], reduced: Reduced) -> None:
        for family in self.plan.families:
            members = set(family)
            wanted = [
                at for at, cell in enumerate(reduced.cells) if not members.isdisjoint(tasks[cell].entrants)
            ]
            for outcome in evaluate(family, reduced.take(wanted), self.classifier_compute) if wanted else ():
                if outcome is not None:
                    self.recorder.record(tasks, outcome)


class CellMaker:
    """Gives tasks their rows, columns and seeds."""

    def __init__(self, plan: Plan, features: Features) -> None:
        self.plan = plan
        self.columns = {s: np.array(features.columns(s.channels), dtype=np.int64) for s in plan.subsets}
        self.blocks: dict[int, list[np.ndarray]] = defaultdict(list)
        for split in plan.splits:
            self.blocks[split.repeat].append(split.test)

    def __call__(self, tasks: Sequence[Task]) -> list[Cell]:
        study, n_windows = self.plan.study, len(self.plan.windows)
        rows = {
            split: Rows(split.train(n_windows), split.test, self.blocks[split.repeat])
            for split in {task.split for task in tasks}
        }
        cells = []
        for task in tasks:
            split, subset = task.split, task.subset
            seed = derive_seed(
                study.seed, subset.units, subset.modalities, study.cv.name, split.repeat, split.fold
            )
            cells.append(Cell(rows[split], self.columns[subset], seed))
        return cells
