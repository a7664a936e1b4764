"""A study laid out as cells, before anything is fitted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from harnet.data.dataset import Dataset, Notice
from harnet.data.windows import Windowing
from harnet.errors import HarnetError, check_number
from harnet.features.base import FeatureSet
from harnet.reduction.base import Reduction
from harnet.study.classifier_grid import Entrant, families
from harnet.study.schemes import Scheme, Split
from harnet.study.sensors import Sensors, Subset
from harnet.text import counted


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that decides a study's scores.

    Args:
        names: What to call the ``features`` and the ``reduction`` in the results.
        source: The settings that the data was read with, for the record.
    """

    dataset: Dataset
    window: Windowing
    features: FeatureSet
    reduction: Reduction
    entrants: Sequence[Entrant]
    sensors: Sensors
    cv: Scheme
    seed: int
    names: Mapping[str, str]
    source: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Task:
    """One reduced problem, and the entrants that are to be scored on it."""

    index: int
    split: Split
    subset: Subset
    entrants: tuple[Entrant, ...]


class Plan:
    """The windows, subsets and splits of a study, and one shard's share of its cells.

    Shards are consecutive runs of cells, split by split, so that each computes few scatter matrices.
    """

    def __init__(self, study: Study, shard: int = 0, shards: int = 1) -> None:
        check_number("seed", study.seed, at_least=0, whole=True)
        check_number("shards", shards, at_least=1, whole=True)
        check_number("shard", shard, at_least=0, below=shards, whole=True)
        if not study.entrants:
            raise HarnetError("No classifier was chosen. Give some, as in classifier=[nb,svm].")
        self.study, self.shard, self.shards = study, shard, shards
        dataset = study.dataset.with_channels(study.sensors.select(study.dataset.channels))
        self.windows = study.window.cut(dataset)
        if len(present := np.unique(self.windows.label)) < 2:
            raise HarnetError(
                f"Every window is of the class '{dataset.classes[present[0]]}', so there is nothing to tell "
                "apart. Check data.label= with `harnet inspect`."
            )
        self.subsets = Sensors(combine=study.sensors.combine).subsets(dataset.channels)
        self.splits = study.cv.splits(self.windows, study.seed)
        self.families = families(study.entrants)
        self.feature_names, _ = study.features.describe(dataset.channels, dataset.rate, self.windows.length)
        study.reduction.check(self.feature_names)

    @cached_property
    def tasks(self) -> list[Task]:
        width = len(self.families)
        total = len(self.splits) * len(self.subsets) * width
        first, end = (-(-total * shard // self.shards) for shard in (self.shard, self.shard + 1))
        everyone = tuple(entrant for family in self.families for entrant in family)
        tasks = []
        for index in range(first // width, -(-end // width) if end > first else 0):
            split, subset = divmod(index, len(self.subsets))
            task = Task(index, self.splits[split], self.subsets[subset], everyone)
            if len(own := self.families[max(0, first - index * width) : end - index * width]) < width:
                task = replace(task, entrants=tuple(entrant for family in own for entrant in family))
            tasks.append(task)
        return tasks

    @property
    def n_cells(self) -> int:
        return sum(len(task.entrants) for task in self.tasks)

    @cached_property
    def padded_rows(self) -> tuple[int, int]:
        """The most training and test rows of any split: every cell is padded to these, in any batch."""
        n_train = max(split.n_train(len(self.windows)) for split in self.splits)
        return n_train, max(len(split.test) for split in self.splits)

    @property
    def notices(self) -> list[Notice]:
        windows, scheme = self.windows, self.study.cv
        notices = [*windows.dataset.notices, *windows.notices]
        if scheme.random_windows and windows.step < windows.length:
            notices.append(
                Notice(
                    f"Windows overlap by {1 - windows.step / windows.length:.0%} and cv={scheme.name} splits "
                    "them at random, so test windows share samples with training windows and the score is "
                    "inflated. Use cv=loso, or cv=blocked without subjects."
                )
            )
        return notices

    def size(self) -> str:
        """One sentence on how large the study is."""
        factors = (
            counted(len(self.study.entrants), "classifier"),
            counted(len(self.subsets), "sensor subset"),
            counted(len(self.splits), f"{self.study.cv.name} split"),
        )
        shard = f"shard {self.shard} of {self.shards} of " if self.shards > 1 else ""
        return (
            f"{counted(self.n_cells, 'cell')} ({shard}{' × '.join(factors)}) on "
            f"{len(self.windows):,} windows × {len(self.feature_names):,} features"
        )
