"""A study laid out as cells, before anything is fitted."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from harnet.classifiers.unsupervised import check_adaptable
from harnet.data.dataset import Dataset, Notice
from harnet.data.event_windows import event_names, for_events
from harnet.data.quality.training_data import signal_notices
from harnet.data.windows import Windowing
from harnet.errors import HarnetError, check_choice, check_number
from harnet.evaluation.splits import GroupKFold, KFold, LeaveGroupsOut, Scheme, Split, capped_rows
from harnet.features.base import FeatureSet
from harnet.reduction.base import Reduction
from harnet.study.candidates import Candidate, idle_trainer
from harnet.study.inputs import Input, inputs_of
from harnet.study.sensors import Sensors, Subset
from harnet.study.store import ADAPTED
from harnet.study.turning import unturned, vectors
from harnet.study.whole_recordings import WholeRecordings
from harnet.text import counted, listing
from harnet.timeline.events import (
    HOUR,
    TOLERANCE,
    Detector,
    check_event_settings,
    too_little_time,
)
from harnet.timeline.hmm_tuning import check_windows, flattery
from harnet.timeline.notices import unlabelled_time


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that decides a study's scores, and what is measured besides.

    Args:
        names: What to call the ``features`` and the ``reduction`` in the results.
        source: The settings that the data was read with, for the record.
        trainer: With ``class_weight``, what the candidates were given, for the record.
        smooth: ``auto`` also scores each cell after smoothing over time.
        robustness: Also score each cell with its test subjects' units turned at random.
        explain: Find what the best configuration relies on, where whole subjects or recordings are held out.
        learning_curve: Score the best configuration against the number of training subjects.
        events: The classes that are events. ``false_alarms_per_hour`` and ``event_tolerance`` go with them.
        adapt: Adapt each cell's model to each test subject's recordings, without their labels.
        max_windows: The most training windows of each subject and class.
        decides: Whether it is a part of ``experiment=auto``, whose report makes one recommendation.
    """

    dataset: Dataset
    window: Windowing
    features: FeatureSet
    reduction: Reduction
    candidates: Sequence[Candidate]
    sensors: Sensors
    cv: Scheme
    seed: int
    names: Mapping[str, str]
    source: Mapping[str, Any] = field(default_factory=dict)
    trainer: Mapping[str, Any] | None = None
    class_weight: str | None = None
    smooth: str | None = None
    robustness: bool = False
    explain: bool = False
    learning_curve: bool = False
    events: Sequence[str] | None = None
    false_alarms_per_hour: float | None = None
    event_tolerance: float = TOLERANCE
    adapt: bool = False
    max_windows: int | None = None
    decides: bool = False

    def __post_init__(self) -> None:
        check_choice("smooth", self.smooth, (None, "auto"))
        for setting in ("robustness", "explain", "learning_curve", "adapt"):
            check_choice(setting, getattr(self, setting), (True, False))
        check_event_settings(self.events, self.false_alarms_per_hour, self.event_tolerance)


@dataclass(frozen=True, eq=False)
class Task:
    """One reduced problem, and the candidates that are to be scored on it."""

    index: int
    split: Split
    subset: Subset
    candidates: tuple[Candidate, ...]


class Plan:
    """The windows, subsets and splits of a study, and one shard's share of its cells.

    Shards are consecutive runs of cells, split by split, so that each computes few scatter matrices.
    """

    def __init__(self, study: Study, shard: int = 0, shards: int = 1) -> None:
        check_number("seed", study.seed, at_least=0, whole=True)
        check_number("shards", shards, at_least=1, whole=True)
        check_number("shard", shard, at_least=0, below=shards, whole=True)
        if not study.candidates:
            raise HarnetError("No classifier was chosen. Give some, as in classifier=[nb,svm].")
        self.study, self.shard, self.shards = study, shard, shards
        dataset = study.dataset.with_channels(study.sensors.select(study.dataset.channels))
        self.events = event_names(study.events, dataset)
        self.window = for_events(study.window, dataset, self.events)
        self.windows = self.window.cut(dataset)
        self.detector: Detector | None = None
        if self.events:
            self.detector = Detector.untuned(
                [*map(dataset.classes.index, self.events)], study.event_tolerance
            )
        if len(present := np.unique(self.windows.label)) < 2:
            raise HarnetError(
                f"Every window is of the class '{dataset.classes[present[0]]}', so there is nothing to tell "
                "apart. Check data.label= with `harnet inspect`."
            )
        self._sensors = replace(study.sensors, units=None, modalities=None, channels=None)
        #: A search adds to these as it goes, and ends with ``n_subsets``.
        self.subsets = self._sensors.subsets(dataset.channels)
        self._latest, self._rounds = list(self.subsets), self._sensors.later_rounds(dataset.channels)
        self.n_subsets = len(self.subsets) + sum(self._rounds)
        if study.sensors.combine == "search" and shards > 1:
            raise HarnetError("sensors=search takes each step from the scores so far, which no shard knows.")
        previewed = dataset.read_share < 1 and isinstance(study.cv, GroupKFold)  # it has too few groups
        scheme = KFold(folds=study.cv.folds, repeats=study.cv.repeats) if previewed else study.cv  # type: ignore[attr-defined]
        self.splits = scheme.splits(self.windows, study.seed)
        if study.max_windows is not None:
            kept = capped_rows(self.windows.subject, self.windows.label, study.max_windows)
            spare = np.delete(np.arange(len(self.windows)), kept)
            self.splits = [
                replace(s, unused=np.union1d(s.unused, np.setdiff1d(spare, s.test))) for s in self.splits
            ]
        self.inputs = inputs_of(study.candidates, study.features, study.reduction, study.names)
        self.families = [family for given in self.inputs for family in given.families]
        first = self.inputs[0]
        self.feature_names, _ = first.features.describe(dataset.channels, dataset.rate, self.windows.length)
        first.reduction.check(self.feature_names)
        self._check_requests()

    def _check_requests(self) -> None:
        study, subject = self.study, self.windows.subject
        for setting in ("events", "adapt"):
            if getattr(study, setting) and not self.labels_whole:
                raise HarnetError(
                    f"{setting}= needs whole recordings to be held out. Use cv=loso or cv=group_kfold, "
                    f"without "
                    "calibration, standardise_subjects or window=segments."
                )
        for setting in ("smooth", "robustness", "learning_curve", "adapt") if self.events else ():
            if getattr(study, setting):
                raise HarnetError(f"{setting}= does not work with events=. Leave out one of them.")
        if study.adapt:
            for given in self.inputs:
                check_adaptable(
                    given.candidates[0].classifier, given.reduction.width(len(self.feature_names))
                )
        if study.robustness:
            vectors(self.windows.dataset.channels)
        if study.smooth:
            check_windows(study.window)
            if not isinstance(study.cv, LeaveGroupsOut) or study.cv.protocol:
                raise HarnetError(
                    "smooth=auto needs test recordings that training has had no part of, and that no label "
                    "has shaped. Use cv=loso or cv=group_kfold, without calibration or standardise_subjects."
                )
        if study.learning_curve:
            new = (np.setdiff1d(subject, subject[split.test]) for split in self.splits)
            if not isinstance(study.cv, LeaveGroupsOut) or subject.min() < 0 or min(map(len, new)) < 2:
                raise HarnetError(
                    "learning_curve=true needs subjects who are held out, and at least two others to train "
                    "on. "
                    "Use cv=loso or cv=group_kfold, on data with three subjects or more."
                )
            if self.shards > 1:
                raise HarnetError(
                    "learning_curve=true is for the best configuration, which no shard knows. "
                    "Run that configuration alone, without shards."
                )

    @property
    def labels_whole(self) -> bool:
        """Whether each split holds out whole recordings, and labels them as ``predict`` would."""
        cv = self.study.cv
        return isinstance(cv, LeaveGroupsOut) and not cv.protocol and self.windows.lengths is None

    @cached_property
    def whole(self) -> WholeRecordings:
        every = self.labels_whole or (self.study.cv.standardise_subjects and self.windows.lengths is None)
        return WholeRecordings(self.windows, self.window if every else None)

    @property
    def protocol(self) -> str:
        """How the test subjects' data is used; empty if it is not."""
        return self.study.cv.protocol or ADAPTED * self.study.adapt

    @property
    def explains(self) -> bool:
        """Whether the run ends by explaining its best configuration, which no shard knows."""
        return self.study.explain and self.shards == 1 and isinstance(self.study.cv, LeaveGroupsOut)

    def input_of(self, candidate: Candidate) -> Input:
        return self.inputs[-1 if candidate.classifier.reads_windows else 0]

    @cached_property
    def tasks(self) -> list[Task]:
        """Of this shard, and for a search, of its first round."""
        return self._tasks_of(self.subsets, 0)

    def next_round(self, merit: Callable[[Subset], tuple[float, ...]]) -> list[Task]:
        """The tasks that extend the best of a search's latest subsets; none once it has ended."""
        if not self._rounds:
            return []
        ranked, offset = sorted(self._latest, key=merit, reverse=True), len(self.subsets)
        self._latest = self._sensors.extended(self.windows.dataset.channels, ranked, self._rounds.pop(0))
        self.subsets = [*self.subsets, *self._latest]
        return self._tasks_of(self._latest, offset)

    def _tasks_of(self, subsets: Sequence[Subset], offset: int) -> list[Task]:
        width = len(self.families)
        total = len(self.splits) * len(subsets) * width
        first, end = (-(-total * shard // self.shards) for shard in (self.shard, self.shard + 1))
        everyone = tuple(candidate for family in self.families for candidate in family)
        tasks = []
        for index in range(first // width, -(-end // width) if end > first else 0):
            split, subset = divmod(index, len(subsets))
            task = Task(
                split * self.n_subsets + offset + subset, self.splits[split], subsets[subset], everyone
            )
            if len(own := self.families[max(0, first - index * width) : end - index * width]) < width:
                task = replace(task, candidates=tuple(candidate for family in own for candidate in family))
            tasks.append(task)
        return tasks

    @cached_property
    def data_hash(self) -> str:
        return self.windows.digest()

    @property
    def n_cells(self) -> int:
        if self.shards == 1:
            return len(self.splits) * self.n_subsets * len(self.study.candidates)
        return sum(len(task.candidates) for task in self.tasks)

    @cached_property
    def padded_rows(self) -> tuple[int, int]:
        """The most training and test rows of any split: every cell is padded to these, in any batch."""
        n_train = max(split.n_train(len(self.windows)) for split in self.splits)
        return n_train, max(len(split.test) for split in self.splits)

    @cached_property
    def notices(self) -> list[Notice]:
        windows, scheme = self.windows, self.study.cv
        notices = [*signal_notices(windows.dataset), *windows.dataset.notices, *windows.notices]
        if scheme.random_windows and windows.step < windows.length:
            notices.append(
                Notice(
                    f"Windows overlap by {1 - windows.step / windows.length:.0%} and cv={scheme.name} splits "
                    "them at random, so test windows share samples with training windows and the score is "
                    "inflated. Use cv=loso, or cv=blocked without subjects."
                )
            )
        if isinstance(scheme, LeaveGroupsOut):
            notices += self._untrained_classes()
        if self.study.robustness:
            notices += unturned(windows.dataset.channels)
        if self.study.smooth:
            notices += flattery(windows)
        notices += unlabelled_time(windows.dataset)
        if self.detector:
            truth = self.whole.truth
            free = truth.seconds * ((truth.label >= 0) & ~np.isin(truth.label, self.detector.classes)) / HOUR
            least = min(free[~self.whole.tested(split)[truth.stretch]].sum() for split in self.splits)
            notices += too_little_time(least, self.study.false_alarms_per_hour)
        return notices + idle_trainer(self.study.trainer, self.study.candidates, study=True)

    def _untrained_classes(self) -> list[Notice]:
        """Classes that some split tests and cannot have learnt."""
        label, data = self.windows.label, self.windows.dataset
        lost: set[int] = set()
        every = np.bincount(label)
        for split in self.splits:
            tested, unused = (
                np.bincount(label[rows], minlength=len(every)) for rows in (split.test, split.unused)
            )
            lost.update(np.flatnonzero((tested > 0) & (tested + unused == every)).tolist())
        lone, others = [], []
        for index in sorted(lost):
            people = np.unique(self.windows.subject[label == index])
            if len(people) == 1 and people[0] >= 0 and len(data.subjects) > 1:
                lone.append(f"{data.classes[index]} ({data.subjects[people[0]]})")
            else:
                others.append(data.classes[index])
        causes = (
            (lone, "Only one subject performs", "Record a second subject"),
            (others, f"One fold of cv={self.study.cv.name} holds every window of", "Record more"),
        )
        return [
            Notice(
                f"{cause} {listing(names)}. Such a class is never in training when it is tested, so all its "
                f"windows count as wrong. {remedy}, or leave it out with only.classes=[...]."
            )
            for names, cause, remedy in causes
            if names
        ]

    def size(self) -> str:
        """One sentence on how large the study is."""
        factors = (
            counted(len(self.study.candidates), "classifier"),
            counted(self.n_subsets, "sensor subset"),
            counted(len(self.splits), f"{self.study.cv.name} split"),
        )
        shard = f"shard {self.shard} of {self.shards} of " if self.shards > 1 else ""
        kind = "windows" if self.windows.lengths is None else "segments"
        return (
            f"{counted(self.n_cells, 'cell')} ({shard}{' × '.join(factors)}) on "
            f"{len(self.windows):,} {kind} × {len(self.feature_names):,} features"
        )
