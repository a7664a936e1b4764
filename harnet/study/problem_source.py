"""Making the problems of one input, batch by batch."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from torch import Tensor

from harnet.compute import Compute
from harnet.data.windows import Windows
from harnet.evaluation.seeds import derive_seed
from harnet.features.base import Features
from harnet.reduction.base import Transform
from harnet.reduction.inputs import Cell, Rows
from harnet.reduction.reducer import Reduced, Reducer
from harnet.study.inputs import Input
from harnet.study.plan import Plan, Task
from harnet.study.preparation import feature_table, standardise_subjects
from harnet.study.shared_features import study_features

#: Of ``compute.memory_gb``. The rest is for the classifiers, the reduction's matrices and copies of chunks.
PROBLEMS_SHARE = 0.2
#: Larger batches gain nothing on a CPU, and a kill would lose more.
CPU_BATCH_BYTES = 80 * 2**20


class ProblemSource:
    """Holds what all batches of an input share: the features, and the reducer with its statistics."""

    def __init__(self, plan: Plan, given: Input, compute: Compute) -> None:
        self.plan, self.input, self.compute = plan, given, compute
        features = study_features(plan, given.features, compute)
        self.reads = features.reads
        #: Of ``plan.whole.extended``. The table has the first rows.
        self.values = self._standardised(features)
        labelled = replace(features, values=self.values[: len(plan.windows)])
        self.table = feature_table(plan.windows, labelled, compute)
        self.reducer = Reducer(given.reduction, self.table, compute)
        self.cells = CellMaker(plan, features)

    def values_of(self, windows: Windows) -> Tensor:
        """``values`` for the same windows of other signals."""
        return self._standardised(self.input.features.extract(windows, self.compute))

    def _standardised(self, features: Features) -> Tensor:
        values, whole = features.values.to(self.compute.torch_device()), self.plan.whole
        if self.plan.study.cv.standardise_subjects:
            length = whole.extended.length if features.sequence else 1
            standardise_subjects(values, whole.extended.subject, whole.rows, length)
        return values

    def reduce(self, cells: Sequence[Cell]) -> tuple[list[Transform], list[Reduced]]:
        """Each cell's transform, and the problems of those that kept a feature, in groups of one width."""
        transforms = self.reducer.fit(cells)
        return transforms, list(self.reducer.apply(cells, transforms, *self.plan.padded_rows))

    def batch_size(self) -> int:
        """As many problems as the budget holds, in whole splits where possible."""
        reduction, rows, features = self.input.reduction, sum(self.plan.padded_rows), len(self.table.names)
        most = int(PROBLEMS_SHARE * self.compute.memory_bytes)
        budget = min(most, CPU_BATCH_BYTES) if self.table.values.device.type == "cpu" else most
        width = reduction.width(features)
        matrix = features * width if reduction.needs_scatter else 0
        size = budget // (rows * (4 * width + 28) + 8 * matrix)
        # A few cells at the least keep all threads busy, if the budget allows them at all.
        size = min(max(size, min(most // (rows * 4 * width), 16), 1), reduction.most_cells)
        subsets = len(self.plan.subsets)
        return size - size % subsets if size >= subsets else size


class CellMaker:
    """Gives tasks their rows, columns and seeds."""

    def __init__(self, plan: Plan, features: Features) -> None:
        self.plan = plan
        self.columns = cache(lambda subset: np.array(features.columns(subset.channels), dtype=np.int64))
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
            cells.append(Cell(rows[split], self.columns(subset), seed))
        return cells
