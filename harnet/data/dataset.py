"""Define a data set, which every reader returns: channels, gap-free recordings and notices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from harnet.data.labels import match_labels
from harnet.data.wall_clock import WallClock
from harnet.errors import HarnetError, check_choice
from harnet.memory import derived

UNLABELLED = -1


@dataclass(frozen=True)
class Channel:
    """One signal.

    Args:
        name: Such as ``left_wrist_acc_x``.
        unit: The sensor unit, or body site.
        modality: ``acc``, ``gyro``, ``mag`` or another kind of sensor.
        axis: ``x``, ``y`` or ``z``, if it has one.
        physical_unit: Such as ``m/s^2``. Empty if it is not known.
    """

    name: str
    unit: str
    modality: str
    axis: str = ""
    physical_unit: str = ""


@dataclass(frozen=True)
class Notice:
    """Something the user should know about the data. ``level`` is ``info`` or ``warning``."""

    message: str
    level: str = "warning"


@dataclass(frozen=True)
class Correction:
    """How a channel was read when models had format 1, which such a model may have learnt.

    Args:
        channel: The channel's name now.
        former: Its name then.
        factor: Its values then, divided by its values now.
        reason: A sentence that says what changed.
    """

    channel: str
    former: str
    factor: float
    reason: str


@dataclass(frozen=True, eq=False)
class Recording:
    """One subject's evenly sampled, finite signal without gaps. Readers cut a file wherever it has one.

    Args:
        name: The file or trial it comes from; the pieces of one file share it.
        signal: float32 ``[time, channel]``.
        labels: int32 ``[time]``, indices into the data set's classes or ``UNLABELLED``.
        subject: The subject, if known.
        start: Seconds from the first sample of ``name`` to the first sample of this piece.
        source: The data set it comes from, where several are pooled.
        clock: Gives the date and time of ``start`` and later seconds, if the file has them.
        count: The true number of steps or repetitions in ``name``, if its file states one.
    """

    name: str
    signal: np.ndarray
    labels: np.ndarray
    subject: str | None = None
    start: float = 0.0
    source: str = ""
    clock: WallClock | None = None
    count: float | None = None


@dataclass(frozen=True, eq=False)
class Dataset:
    """Recordings that share their channels, rate in Hz and classes.

    Args:
        name: Its name in results.
        channels: The columns of every recording's signal.
        rate: The sampling rate.
        classes: The names that the recordings' labels index.
        recordings: Stretches without a gap, each with its ``signal[time, channel]``, ``labels`` and
            ``subject``.
        notices: What the reader guessed, mended or doubted.
        simulated: Whether the signals are simulated.
        segment_samples: The window length, for data that was published in fixed segments.
        roles: What each column of the source was taken for, for ``harnet inspect``.
        columns: Each channel's name and the header of the column it came from, in the order of the columns.
            Channels from separate files or rows may share a header. Those that had none are left out.
        corrections: The channels that were read otherwise when models had format 1.
        source_rate: The rate of the files, if the signals were resampled.
        subjects_guessed: Whether the subjects were inferred from paths, and so may be other groups.
        label_names: How the files' labels were renamed or merged. ``None`` stands for no label.
        files: The rows of its manifest: each file's path, and what was made of it.
        read_share: Below 1, only this much of the files was read, to estimate a study's cost.
    """

    name: str
    channels: tuple[Channel, ...]
    rate: float
    classes: tuple[str, ...]
    recordings: tuple[Recording, ...]
    notices: tuple[Notice, ...] = ()
    simulated: bool = False
    segment_samples: int | None = None
    roles: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    corrections: tuple[Correction, ...] = ()
    source_rate: float | None = None
    subjects_guessed: bool = False
    label_names: dict[str, str | None] = field(default_factory=dict)
    files: tuple[dict[str, str], ...] = ()
    read_share: float = 1.0

    @property
    def subjects(self) -> tuple[str, ...]:
        """The known subjects, in order of appearance."""
        return tuple(dict.fromkeys(r.subject for r in self.recordings if r.subject is not None))

    def with_channels(self, indices: Sequence[int]) -> Dataset:
        """Select channels.

        Args:
            indices: Their positions in ``channels``.

        Returns:
            The same recordings with only these channels, in this order.
        """
        columns = list(indices)
        if columns == list(range(len(self.channels))):
            return self
        return replace(
            self,
            channels=tuple(self.channels[index] for index in columns),
            recordings=tuple(
                replace(r, signal=derived(r.signal[:, columns], r.signal)) for r in self.recordings
            ),
        )

    def only(
        self,
        subjects: Sequence[str] | None = None,
        classes: Sequence[str] | None = None,
        rest: str | None = None,
    ) -> Dataset:
        """Keep a part of the data.

        Args:
            subjects: Keep only their recordings.
            classes: Keep only these; the samples of the others lose their label.
            rest: The class, such as ``other``, of all samples that are then without a label.

        Returns:
            The smaller data set.
        """
        kept = self
        if subjects is not None:
            wanted_subjects = among("subjects", subjects, self.subjects)
            kept = replace(kept, recordings=tuple(r for r in kept.recordings if r.subject in wanted_subjects))
            kept = replace(kept, notices=_about(kept, self))
        if classes is not None:
            names = among("classes", classes, self.classes)
            # The last entry serves UNLABELLED, which is -1.
            codes = np.array(
                [names.index(c) if c in names else UNLABELLED for c in (*self.classes, None)], np.int32
            )
            recordings = tuple(replace(r, labels=derived(codes[r.labels], r.labels)) for r in kept.recordings)
            kept = replace(kept, classes=names, recordings=recordings)
            if names != self.classes and rest is None:
                message = (
                    f"only.classes keeps {len(names)} of {len(self.classes)} classes; "
                    "the others' windows count as having no label."
                )
                kept = replace(kept, notices=(*kept.notices, Notice(message, "info")))
        if rest is not None:
            (name,) = match_labels([rest], kept.classes)
            names = tuple(dict.fromkeys([*kept.classes, name]))
            codes = np.array([*range(len(kept.classes)), names.index(name)], np.int32)
            recordings = tuple(replace(r, labels=derived(codes[r.labels], r.labels)) for r in kept.recordings)
            kept = replace(kept, classes=names, recordings=recordings)
        return kept


@dataclass(frozen=True)
class Part:
    """A stretch of a data set that is read part by part. Each has its own ``classes``.

    Args:
        continues: Whether its first recording carries on, without a gap, the last one of the part before.
        done: The share of the files' bytes that has been read.
    """

    dataset: Dataset
    continues: bool = False
    done: float = 1.0


def among(setting: str, wanted: object, known: tuple[str, ...]) -> tuple[str, ...]:
    """The wanted names, in the data's order."""
    names = match_labels(wanted if isinstance(wanted, list | tuple) else [wanted], known)
    if not names:
        raise HarnetError(f"only.{setting} is empty. List some, or give null for all.")
    for name in names:
        check_choice(f"name in only.{setting}", name, known)
    return tuple(name for name in known if name in names)


def _about(kept: Dataset, whole: Dataset) -> tuple[Notice, ...]:
    """The notices, less those that name only files which are no longer in use."""
    used, every = (
        {f for r in own.recordings for f in r.name.partition(" (")[0].split(" + ")} for own in (kept, whole)
    )

    def stays(message: str) -> bool:
        named = {file for file in every if file in message}
        return not named or bool(named & used) or " more" in message

    return tuple(notice for notice in whole.notices if stays(notice.message))
