"""The real data that the benchmark jobs share, loaded when one first asks for it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

import harnet
from harnet.classifiers.base import Classifier
from harnet.compute import Compute
from harnet.data.windows import Windowing, Windows
from harnet.features.base import Features
from harnet.reduction.inputs import Cell, FeatureTable
from harnet.reduction.problems import Problems
from harnet.reduction.reducer import Reduced, Reducer
from harnet.study.candidates import Candidate, candidate_of
from harnet.study.fitting import evaluate
from harnet.study.plan import Plan, Study
from harnet.study.preparation import feature_table
from harnet.study.problem_source import CellMaker

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Cells:
    """Leave-one-subject-out problems after scaling and PCA. DSADS's folds are equal, so none is padded."""

    reduced: Reduced
    y_test: Tensor
    compute: Compute

    @property
    def train(self) -> Problems:
        return self.reduced.train

    @property
    def x_test(self) -> Tensor:
        return self.reduced.x_test

    def arrays(self) -> list[Arrays]:
        """Each cell's ``x, y, x_test, y_test``, for peers."""
        parts = (self.train.x, self.train.y, self.x_test, self.y_test)
        return list(zip(*(part.cpu().numpy() for part in parts), strict=True))

    def predict(self, classifier: Classifier) -> np.ndarray:
        """Fit and predict in the chunks that a study would use: ``[B, M]``."""
        outcomes = [o for o in evaluate([candidate_of("", "", classifier)], self.reduced, self.compute) if o]
        failures = [
            status for outcome in outcomes for status in outcome.status if status.startswith("failed")
        ]
        assert not failures, failures[0]
        return torch.cat([outcome.predicted[0] for outcome in outcomes]).cpu().numpy()


class Bench:
    """DSADS with ``standard`` features: 31 unit combinations × the first ``folds`` held-out people."""

    def __init__(self, data_path: Path, compute: Compute, folds: int = 8) -> None:
        self.folds = folds
        self.data_path = data_path
        self.compute = compute

    @cached_property
    def dataset(self) -> harnet.Dataset:
        return harnet.load_data("dsads", path=str(self.data_path))

    def plan(self, candidates: list[Candidate], sensors: str = "unit_combinations") -> Plan:
        names = {"features": "standard", "reduction": "pca"}
        features, reduction = (harnet.make(group, name) for group, name in names.items())
        subsets, cv = harnet.make("sensors", sensors), harnet.make("cv", "loso")
        plan = Plan(Study(self.dataset, Windowing(), features, reduction, candidates, subsets, cv, 0, names))
        plan.splits = plan.splits[: self.folds]
        return plan

    @cached_property
    def windows(self) -> Windows:
        return Windowing().cut(self.dataset)

    @cached_property
    def features(self) -> Features:
        return harnet.make("features", "standard").extract(self.windows, self.compute)

    @cached_property
    def table(self) -> FeatureTable:
        return feature_table(self.windows, self.features, self.compute)

    @cached_property
    def grid(self) -> list[Cell]:
        """The rows and columns of the 248 cells, split by split."""
        plan = self.plan([candidate_of("nb", "nb", harnet.make("classifier", "nb"))])
        return CellMaker(plan, self.features)(plan.tasks)

    def reduce(self, grid: list[Cell], reduction: str = "pca") -> Reduced:
        reducer = Reducer(harnet.make("reduction", reduction), self.table, self.compute)
        (reduced,) = reducer.apply(grid, reducer.fit(grid))
        return reduced

    @cached_property
    def cells(self) -> Cells:
        return self.some_cells(len(self.grid))

    def some_cells(self, count: int) -> Cells:
        """Cells spread evenly over the subsets and the people."""
        count = min(count, len(self.grid))
        reduced = self.reduce(
            [self.grid[at] for at in np.linspace(0, len(self.grid) - 1, count).round().astype(int)]
        )
        return Cells(reduced, self.table.labels[reduced.test_rows], self.compute)
