"""Lay the windows that ``predict`` would cut beside the labelled ones that a model is trained on."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from harnet.data.dataset import UNLABELLED
from harnet.data.quality.block_sampling import key_of
from harnet.data.quality.profile import fit_profile
from harnet.data.windows import Windowing, Windows
from harnet.evaluation.inner_folds import deal_blocks, deal_groups
from harnet.evaluation.splits import Split
from harnet.timeline.grid import Grid
from harnet.timeline.non_wear import MINUTES, NonWear
from harnet.timeline.spans import Spans


class WholeRecordings:
    """Every window of the recordings, labelled or not, and pure or mixed.

    Args:
        trained: The windows that are trained on.
        window: How they were cut. With ``None``, there are no others.

    Attributes:
        grid: Where every window lies.
        extended: ``trained``, followed by the windows of ``grid`` that are not among them.
        rows: ``[grid window]``, each one's position in ``extended``.
        label: ``[grid window]``, its label in training, or ``UNLABELLED``.
    """

    def __init__(self, trained: Windows, window: Windowing | None) -> None:
        self.trained = self.windows = self.extended = trained
        self.rows = np.arange(len(trained))
        if window is not None:
            self.windows = Windowing(window.seconds, window.overlap, window.step, "last").cut(
                trained.dataset, True
            )
            span = max(len(recording.signal) for recording in trained.dataset.recordings)
            known, wanted = (own.recording * span + own.start for own in (trained, self.windows))
            self.rows = np.searchsorted(known, wanted).clip(max=len(known) - 1)
            self._nearest = self.rows.copy()
            if (extra := known[self.rows] != wanted).any():
                self.rows[extra] = len(known) + np.arange(extra.sum())
                more = replace(self.windows.select(extra), label=np.full(extra.sum(), UNLABELLED))
                columns = ("label", "subject", "recording", "start")
                joined = {
                    name: np.concatenate([getattr(trained, name), getattr(more, name)]) for name in columns
                }
                self.extended = replace(trained, **joined)  # type: ignore[arg-type]
        else:
            self._nearest = self.rows
        self.label = self.extended.label[self.rows]
        self.grid = Grid.of(self.windows, trailing=window is not None and window.labels == "last")

    @cached_property
    def truth(self) -> Spans:
        return Spans.of_recordings(self.trained.dataset.recordings, self.trained.dataset.rate)

    @cached_property
    def unworn(self) -> np.ndarray | None:
        """``[grid window]``, what ``predict`` would call non-wear; ``None`` if no recording is
        long enough.
        """
        data = self.trained.dataset
        if max(r.start + len(r.signal) / data.rate for r in data.recordings) < 60 * MINUTES:
            return None
        wear = NonWear(data.channels, fit_profile(data, self.trained.length / data.rate))
        for recording in data.recordings:
            wear.add(recording, data.rate)
        return wear.unworn_windows(self.grid)

    @cached_property
    def _owners(self) -> tuple[np.ndarray, np.ndarray]:
        """Each stretch's file and subject, as numbers. An unknown subject is -1."""
        data, files = self.trained.dataset, dict[object, int]()
        subjects: dict[str | None, int] = {name: at for at, name in enumerate(data.subjects)}
        file = [files.setdefault(key_of(recording), len(files)) for recording in data.recordings]
        return np.array(file), np.array(
            [subjects.get(recording.subject, -1) for recording in data.recordings]
        )

    def tested(self, split: Split) -> np.ndarray:
        """``[stretch]``, whether a split holds it out. A subject's files without a window go with
        the others.
        """
        (file, subject), trained = self._owners, self.trained
        held = np.bincount(trained.subject[split.test] + 1, minlength=subject.max() + 2)
        whole = (held > 0) & (held == np.bincount(trained.subject + 1, minlength=len(held)))
        return np.isin(file, file[trained.recording[split.test]]) | (whole[subject + 1] & (subject >= 0))

    def inner_folds(self, train: np.ndarray, folds: int) -> tuple[np.ndarray, np.ndarray, bool]:
        """Deal the rows ``train`` of the trained windows to folds, and the grid with them.

        Returns:
            Each of those rows' fold; each grid window's, which is -1 away from them; and whether the folds
            are of subjects. If most classes have no second subject, they are stretches of time.
        """
        subject, label = self.trained.subject[train], self.trained.label[train]
        fold = deal_groups(subject, folds)
        shared = [own for own in np.unique(label) if np.ptp(fold[label == own])]
        if len(shared) > 1 and np.isin(label, shared).mean() >= 0.5:
            by_subject = np.full(self._owners[1].max() + 2, -1)
            by_subject[subject + 1] = fold
            return fold, by_subject[self.windows.subject + 1], True
        by_row = np.full(len(self.trained), -1)
        by_row[train] = fold = deal_blocks(label, folds)
        return fold, by_row[self._nearest], False
