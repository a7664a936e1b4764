"""Cross-validation schemes: which windows are held out, fold by fold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harnet.data.windows import Windows
from harnet.errors import HarnetError, check_choice, check_number
from harnet.evaluation.seeds import derive_seed

WITHOUT_SUBJECTS = (
    "Name the column or the file-name pattern that gives them with data.subject=. Without subjects, "
    "cv=group_kfold holds out whole recordings, cv=blocked holds out stretches of time, and cv=kfold "
    "random windows; none of these tells how well a classifier works on a new subject."
)


@dataclass(frozen=True, eq=False)
class Split:
    """One fold of one repeat. Every window that is neither in ``test`` nor in ``unused`` is for training."""

    repeat: int
    fold: int
    test: np.ndarray
    unused: np.ndarray
    held_out: str = ""

    def train(self, n_windows: int) -> np.ndarray:
        return np.delete(np.arange(n_windows), np.concatenate([self.test, self.unused]))

    def n_train(self, n_windows: int) -> int:
        return n_windows - len(self.test) - len(self.unused)


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """What all schemes share.

    Args:
        repeats: Each repeat draws new folds, where they are random, and new seeds for the classifiers.
        standardise_subjects: Standardise each subject's features by their own windows, without labels. It
            uses the test subject's data, so results are marked as a protocol of their own.
    """

    name: ClassVar[str]
    #: Whether neighbouring windows fall on both sides of a split.
    random_windows: ClassVar[bool] = False

    repeats: int = 1
    standardise_subjects: bool = False

    def __post_init__(self) -> None:
        check_number("cv.repeats", self.repeats, at_least=1, at_most=10_000, whole=True)
        for setting, value in vars(self).items():
            if setting in ("standardise_subjects", "stratified"):
                check_choice(f"cv.{setting}", value, (True, False))
            elif setting == "folds":
                check_number("cv.folds", value, at_least=2, whole=True)
            elif setting.endswith("_share"):
                check_number(f"cv.{setting}", value, above=0, below=1)
            elif setting == "calibration":
                check_number("cv.calibration", value, at_least=0, whole=True)

    @property
    def protocol(self) -> str:
        """How the test subject's data is used; empty if it is not."""
        return "standardised per person" if self.standardise_subjects else ""

    def tests(self, windows: Windows, random: np.random.Generator) -> Iterator[tuple[np.ndarray, str]]:
        """One repeat's disjoint test sets, each with the name of what it holds out."""
        raise NotImplementedError

    def trim(self, windows: Windows, test: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The final test set, and the windows that neither side may use."""
        return test, test[:0]

    def splits(self, windows: Windows, seed: int) -> list[Split]:
        if self.standardise_subjects:
            _require_subjects(windows, "cv.standardise_subjects", 1)
        splits = []
        for repeat in range(self.repeats):
            random = np.random.default_rng(derive_seed(seed, self.name, repeat))
            for fold, (test, held_out) in enumerate(self.tests(windows, random)):
                split = Split(repeat, fold, *self.trim(windows, np.sort(test)), held_out)
                if not len(split.test) or not split.n_train(len(windows)):
                    raise HarnetError(
                        f"With {len(windows):,} windows, fold {fold} of cv={self.name} has no "
                        f"{'training' if len(split.test) else 'test'} windows. Shorten window.seconds to get "
                        "more, or lower cv.folds or cv.calibration."
                    )
                splits.append(split)
        return splits


@dataclass(frozen=True, kw_only=True)
class RandomSubsampling(Scheme):
    """Train on a random ``train_share`` of each subject's windows of each class."""

    name = "rrss"
    random_windows = True
    repeats: int = 10
    train_share: float = 2 / 3

    def tests(self, windows: Windows, random: np.random.Generator) -> Iterator[tuple[np.ndarray, str]]:
        yield _draw(_subject_and_class(windows), 1 - self.train_share, random), ""


@dataclass(frozen=True, kw_only=True)
class Holdout(Scheme):
    """Test on a random ``test_share`` of the windows of each class."""

    name = "holdout"
    random_windows = True
    test_share: float = 0.2

    def tests(self, windows: Windows, random: np.random.Generator) -> Iterator[tuple[np.ndarray, str]]:
        yield _draw(windows.label, self.test_share, random), ""


@dataclass(frozen=True, kw_only=True)
class KFold(Scheme):
    """Random folds; ``stratified`` spreads each class evenly over them."""

    name = "kfold"
    random_windows = True
    repeats: int = 10
    folds: int = 10
    stratified: bool = False

    def tests(self, windows: Windows, random: np.random.Generator) -> Iterator[tuple[np.ndarray, str]]:
        order = random.permutation(len(windows))
        if self.stratified:
            order = order[np.argsort(windows.label[order], kind="stable")]
        return ((order[fold :: self.folds], "") for fold in range(self.folds))


@dataclass(frozen=True, kw_only=True)
class LeaveOneOut(Scheme):
    """Hold out one window at a time."""

    name = "loo"
    random_windows = True

    def tests(self, windows: Windows, random: np.random.Generator) -> Iterator[tuple[np.ndarray, str]]:
        return ((row, "") for row in np.arange(len(windows))[:, None])


@dataclass(frozen=True, kw_only=True)
class Blocked(Scheme):
    """Folds that are contiguous in time, without the training windows that overlap a test window.

    Each subject's windows are cut into ``folds`` stretches; if ``stratified``, those of each class apart.
    """

    name = "blocked"
    folds: int = 5
    stratified: bool = True

    def tests(self, windows: Windows, random: np.random.Generator) -> Iterator[tuple[np.ndarray, str]]:
        fold_of = np.empty(len(windows), np.int64)
        for rows in _rows_by(_subject_and_class(windows) if self.stratified else windows.subject):
            fold_of[rows] = np.arange(len(rows)) * self.folds // len(rows)
        return ((np.flatnonzero(fold_of == fold), "") for fold in range(self.folds))

    def trim(self, windows: Windows, test: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return test, np.setdiff1d(overlapping(windows, test), test)


@dataclass(frozen=True, kw_only=True)
class LeaveGroupsOut(Scheme):
    """Schemes that hold out whole subjects, recordings or data sets.

    Args:
        calibration: Move each test subject's first so many windows of every class, with their labels, into
            training, and drop the test windows that overlap them. This is marked as a protocol of its own.
    """

    calibration: int = 0

    @property
    def protocol(self) -> str:
        calibrated = f"calibrated on {self.calibration} windows a class" if self.calibration else ""
        return " and ".join(filter(None, (super().protocol, calibrated)))

    def trim(self, windows: Windows, test: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.calibration or not len(test):
            return test, test[:0]
        groups = _rows_by(_subject_and_class(windows)[test])
        given = np.sort(np.concatenate([test[rows[: self.calibration]] for rows in groups]))
        touched = overlapping(windows, given)
        return np.setdiff1d(test, touched), np.setdiff1d(touched, given)


@dataclass(frozen=True, kw_only=True)
class LeaveOneSubjectOut(LeaveGroupsOut):
    """Leave-one-subject-out cross-validation."""

    name = "loso"

    def tests(self, windows: Windows, random: np.random.Generator) -> Iterator[tuple[np.ndarray, str]]:
        _require_subjects(windows, "cv=loso", 2)
        names = windows.dataset.subjects
        return ((rows, names[windows.subject[rows[0]]]) for rows in _rows_by(windows.subject))


@dataclass(frozen=True, kw_only=True)
class GroupKFold(LeaveGroupsOut):
    """Deal whole groups, in random order, each to the fold that has the fewest windows so far.

    Args:
        group: ``subject``, ``recording``, or ``auto`` for subjects where there are several.
        balance: ``groups`` gives each fold equally many groups instead, whatever the windows.
    """

    name = "group_kfold"
    folds: int = 5
    group: str = "auto"
    balance: str = "windows"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("cv.group", self.group, ("auto", "subject", "recording"))
        check_choice("cv.balance", self.balance, ("windows", "groups"))

    def tests(self, windows: Windows, random: np.random.Generator) -> Iterator[tuple[np.ndarray, str]]:
        if self.group == "subject" or (self.group == "auto" and len(np.unique(windows.subject)) > 1):
            _require_subjects(windows, "cv=group_kfold", 2)
            kind, groups = "subjects", _rows_by(windows.subject)
        else:
            files = [repr((r.source, r.name, r.subject)) for r in windows.dataset.recordings]
            kind, groups = "recordings", _rows_by(np.unique(files, return_inverse=True)[1][windows.recording])
        if len(groups) < self.folds:
            remedy = f"Give cv.folds={len(groups)}" if len(groups) > 1 else "Use cv=blocked"
            raise HarnetError(
                f"{self.folds} folds need as many {kind}, and there are {len(groups)}. {remedy}."
            )
        folds: list[list[np.ndarray]] = [[] for _ in range(self.folds)]
        for index in random.permutation(len(groups)):
            min(folds, key=len if self.balance == "groups" else lambda fold: sum(map(len, fold))).append(
                groups[index]
            )
        return ((np.concatenate(fold), "") for fold in folds)


@dataclass(frozen=True, kw_only=True)
class LeaveDatasetOut(LeaveGroupsOut):
    """Hold out one of the pooled data sets at a time."""

    name = "leave_dataset_out"

    def tests(self, windows: Windows, random: np.random.Generator) -> Iterator[tuple[np.ndarray, str]]:
        names, codes = np.unique([r.source for r in windows.dataset.recordings], return_inverse=True)
        source = codes[windows.recording]
        if len(groups := _rows_by(source)) < 2:
            raise HarnetError(
                "cv=leave_dataset_out needs windows from at least two data sets. Join some with data=pooled."
            )
        return ((rows, str(names[source[rows[0]]])) for rows in groups)


def capped_rows(subject: np.ndarray, label: np.ndarray, most: int | None) -> np.ndarray:
    """The rows that ``max_windows`` keeps: of each subject and class at most so many, evenly spread."""
    if most is None:
        return np.arange(len(label))
    check_number("max_windows", most, at_least=1, whole=True)
    groups = _rows_by(subject * (label.max() + 1) + label)
    return np.sort(
        np.concatenate(
            [rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)] for rows in groups]
        )
    )


def overlapping(windows: Windows, rows: np.ndarray) -> np.ndarray:
    """The windows that share a sample with any of ``rows``, those included."""
    if not len(rows) or windows.lengths is not None:  # segments share none
        return rows
    position = _positions(windows)
    taken = np.sort(position[rows])
    low = np.searchsorted(taken, position - windows.length, side="right")
    return np.flatnonzero(low < np.searchsorted(taken, position + windows.length, side="left"))


def _positions(windows: Windows) -> np.ndarray:
    """Each window's first sample, with the files laid end to end.

    Ready-made windows are recordings of their own, which overlap where their times in one file do.
    Recordings that merely have one name, and so all start at once, count as different files.
    """
    data, twins, files = windows.dataset, Counter[tuple[object, ...]](), []
    for recording in data.recordings:
        file = recording.source, recording.name, recording.subject
        twins[*file, recording.start] += 1
        files.append(repr((*file, twins[*file, recording.start])))
    offsets = np.array([round(recording.start * data.rate) for recording in data.recordings], np.int64)
    start = offsets[windows.recording] + windows.start
    number = np.unique(files, return_inverse=True)[1][windows.recording]
    return number * (int(np.ptp(start)) + windows.length) + start


def _rows_by(keys: np.ndarray) -> list[np.ndarray]:
    """The positions of each distinct key, in rising order."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def _subject_and_class(windows: Windows) -> np.ndarray:
    return windows.subject * len(windows.dataset.classes) + windows.label


def _draw(strata: np.ndarray, share: float, random: np.random.Generator) -> np.ndarray:
    """A random share of each stratum, which keeps at least one window for training."""
    drawn = [random.permutation(r)[: min(round(share * len(r)), len(r) - 1)] for r in _rows_by(strata)]
    return np.concatenate(drawn)


def _require_subjects(windows: Windows, setting: str, count: int) -> None:
    found = np.unique(windows.subject)
    if found[0] < 0 or len(found) < count:
        state = "has only one" if found[0] >= 0 else "has none" if len(found) == 1 else "lacks some"
        raise HarnetError(f"{setting} needs subjects, and this data {state}. {WITHOUT_SUBJECTS}")
