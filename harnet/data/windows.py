"""Cutting recordings into windows, which are held as positions and copied out only on demand."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xxhash
from numpy.lib.stride_tricks import sliding_window_view

from harnet.data.dataset import UNLABELLED, Dataset, Notice
from harnet.errors import HarnetError, check_choice, check_number
from harnet.text import listing

DEFAULT_SECONDS = 2.0
MIN_SAMPLES = 4
MAX_SAMPLES = 250_000
LABEL_RULES = ("pure", "majority", "last", "restart")
SEGMENTS = "segments"
#: Raw segments are stretched to no more samples than this unless asked, since DTW takes the square.
MAX_STRETCHED = 500


@dataclass(frozen=True, eq=False)
class Windows:
    """Stretches of a data set, ordered by recording and then by start.

    Args:
        length: Samples in a window.
        step: Samples from the start of one window to the start of the next.
        label: int64 ``[window]``, an index into ``dataset.classes`` or ``UNLABELLED``.
        subject: int64 ``[window]``, an index into ``dataset.subjects`` or -1 if unknown.
        recording: int64 ``[window]``, an index into ``dataset.recordings``.
        start: int64 ``[window]``, the first sample within the recording.
        notices: What was dropped, and why.
        lengths: For segments, int64 ``[window]``, the samples of each. ``take`` stretches them to ``length``.
    """

    dataset: Dataset
    length: int
    step: int
    label: np.ndarray
    subject: np.ndarray
    recording: np.ndarray
    start: np.ndarray
    notices: tuple[Notice, ...] = ()
    lengths: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.start)

    def take(self, rows: slice | np.ndarray) -> np.ndarray:
        """A copy of these windows' samples, float32 ``[window, channel, time]``."""
        recording, start = self.recording[rows], self.start[rows]
        samples = np.empty((len(start), len(self.dataset.channels), self.length), dtype=np.float32)
        if self.lengths is not None:
            for out, own, first, length in zip(samples, recording, start, self.lengths[rows], strict=True):
                out[:] = stretch(self.dataset.recordings[own].signal[first : first + length], self.length).T
            return samples
        order = np.argsort(recording, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(recording[order])) + 1):
            if len(group):
                signal = self.dataset.recordings[recording[group[0]]].signal
                samples[group] = sliding_window_view(signal, self.length, axis=0)[start[group]]
        return samples

    def select(self, rows: slice | np.ndarray) -> Windows:
        """Only these windows, in the order given."""
        return replace(
            self,
            label=self.label[rows],
            subject=self.subject[rows],
            recording=self.recording[rows],
            start=self.start[rows],
            lengths=None if self.lengths is None else self.lengths[rows],
        )

    def by_length(self) -> Iterator[tuple[np.ndarray, Windows]]:
        """The rows of each length, from the shortest, and those as windows that nothing stretches."""
        lengths = np.full(len(self), self.length) if self.lengths is None else self.lengths
        for length in np.unique(lengths).tolist():
            rows = np.flatnonzero(lengths == length)
            yield rows, replace(self.select(rows), length=length, step=length, lengths=None)

    def digest(self) -> str:
        """A hash of the signals, labels, subjects and cuts. File names and locations play no part."""
        data = self.dataset
        shapes = [(recording.signal.shape, recording.source) for recording in data.recordings]
        described = (data.channels, float(data.rate), data.classes, data.subjects, shapes, self.length)
        digest = xxhash.xxh3_128(repr(described).encode())
        for recording in data.recordings:
            digest.update(np.ascontiguousarray(recording.signal, dtype="<f4").data)
        for column in (self.label, self.subject, self.recording, self.start, self.lengths):
            if column is not None:
                digest.update(np.ascontiguousarray(column, dtype="<i8").data)
        return digest.hexdigest()


@dataclass(frozen=True)
class Windowing:
    """How recordings are cut. No window spans a gap, a subject or a recording.

    Args:
        seconds: The length, rounded to whole samples, of which there must be 4 to 250,000. ``None`` takes
            the segments that the data was published in, or else 2 s.
        overlap: The share of a window that the next one repeats.
        step: Samples between the starts of windows, instead of ``overlap``.
        labels: The rule at a change of label. ``pure`` drops the windows that span one. ``majority`` gives
            a window its commonest label (of tied ones, the class listed first) and ``last`` that of its last
            sample, so both cut without knowing the labels. ``restart`` starts afresh at each change; nothing
            is padded, so the first window of a run ends a full window after the change. ``segments``
            makes one example of each run of a label, whatever its length. ``seconds`` is then the length to
            which raw segments are stretched, and ``None`` takes their median.
    """

    seconds: float | None = None
    overlap: float = 0.0
    step: int | None = None
    labels: str = "pure"

    def __post_init__(self) -> None:
        if self.seconds is not None:
            check_number("window.seconds", self.seconds, above=0)
        check_number("window.overlap", self.overlap, at_least=0, below=1)
        if self.step is not None:
            check_number("window.step", self.step, at_least=1, below=2**31, whole=True)
            if self.overlap:
                raise HarnetError(
                    "window.step and window.overlap both set the spacing of windows. "
                    "Give window.step=null or window.overlap=0."
                )
        check_choice("window.labels", self.labels, (*LABEL_RULES, SEGMENTS))
        if self.labels == SEGMENTS and (self.overlap or self.step):
            raise HarnetError("Segments start where the label changes. Drop window.overlap and window.step.")

    def samples(self, dataset: Dataset) -> tuple[int, int]:
        """Convert the window to samples.

        Args:
            dataset: Gives the rate.

        Returns:
            The length, and the step between starts.
        """
        if self.seconds is None and self.labels == SEGMENTS:
            length = _median_segment(dataset)
        elif self.seconds is None:
            length = dataset.segment_samples or max(round(DEFAULT_SECONDS * dataset.rate), MIN_SAMPLES)
        else:
            length = round(min(self.seconds * dataset.rate, MAX_SAMPLES + 1))
        if not MIN_SAMPLES <= length <= MAX_SAMPLES:
            raise HarnetError(
                f"A window must hold {MIN_SAMPLES} to {MAX_SAMPLES:,} samples. At {dataset.rate:g} Hz, give "
                f"window.seconds between {MIN_SAMPLES / dataset.rate:g} and {MAX_SAMPLES / dataset.rate:g}, "
                f"not {self.seconds or DEFAULT_SECONDS:g}."
            )
        return length, self.step or max(1, round(length * (1 - self.overlap)))

    def cut(self, dataset: Dataset, keep_unlabelled: bool = False) -> Windows:
        """Cut every recording into sliding windows.

        Args:
            dataset: The recordings.
            keep_unlabelled: Also keep the windows that have no label.

        Returns:
            Their positions, with ``label`` and ``subject``. ``take(rows)`` gives ``[window, channel, time]``.
        """
        length, step = self.samples(dataset)
        dropped: Counter[str] = Counter()
        starts, labels, lengths = [], [], []
        for recording in dataset.recordings:
            if self.labels == SEGMENTS:
                start, sizes = _segments(recording.labels, dropped)
                label = recording.labels[start]
            else:
                start, label = self._cut_recording(recording.labels, length, step, dropped)
                sizes = np.full(len(start), length)
            keep = np.logical_or(label != UNLABELLED, keep_unlabelled)
            dropped["windows without a label"] += int((~keep).sum())
            starts.append(start[keep])
            labels.append(label[keep])
            lengths.append(sizes[keep])
        counts = [len(start) for start in starts]
        if not sum(counts):
            shortest = MIN_SAMPLES if self.labels == SEGMENTS else length
            raise HarnetError(_why_no_windows(dataset, shortest, keep_unlabelled))
        numbers: dict[str | None, int] = {name: index for index, name in enumerate(dataset.subjects)}
        subjects = np.array([numbers.get(r.subject, -1) for r in dataset.recordings], dtype=np.int64)
        windows = Windows(
            dataset,
            length,
            step,
            label=np.concatenate(labels).astype(np.int64),
            subject=np.repeat(subjects, counts),
            recording=np.repeat(np.arange(len(counts), dtype=np.int64), counts),
            start=np.concatenate(starts),
            lengths=np.concatenate(lengths) if self.labels == SEGMENTS else None,
        )
        counted = [Notice(f"Dropped {what}: {count:,}.", "info") for what, count in dropped.items() if count]
        return replace(windows, notices=(*counted, *_vanished(windows)))

    def _cut_recording(
        self, labels: np.ndarray, length: int, step: int, dropped: Counter[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The start and the label of each window of one recording."""
        if len(labels) < length:
            dropped["recordings shorter than a window"] += 1
            return np.empty(0, dtype=np.int64), labels[:0]
        edges = run_edges(labels)
        if self.labels == "restart":
            counts = np.maximum((np.diff(edges) - length) // step + 1, 0)
            dropped["runs of one label shorter than a window"] += int((counts == 0).sum())
            within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            start = np.repeat(edges[:-1], counts) + within * step
            return start, labels[start]
        start = np.arange(0, len(labels) - length + 1, step, dtype=np.int64)
        label = labels[start + length - 1]
        mixed = edges[np.searchsorted(edges, start, side="right")] < start + length
        if self.labels == "pure":
            dropped["windows that span a change of label (window.labels=pure)"] += int(mixed.sum())
            return start[~mixed], label[~mixed]
        if self.labels == "majority":
            label[mixed] = _commonest(labels[edges[:-1]], edges, start[mixed], length)
        return start, label


def run_edges(values: np.ndarray) -> np.ndarray:
    """Where each run of equal values starts, followed by the end of the last run."""
    return np.concatenate([[0], np.flatnonzero(values[1:] != values[:-1]) + 1, [len(values)]])


def stretch(signal: np.ndarray, length: int) -> np.ndarray:
    """``[time, channel]`` played faster or slower, so that it has ``length`` samples and no padding."""
    size = len(signal)
    if size <= length:
        return _interpolate(signal, np.linspace(0, size - 1, length))
    # Each new sample is the mean of those that it replaces, since picking some would fold fast movement.
    sums = np.concatenate([np.zeros((1, signal.shape[1])), signal.cumsum(0, dtype=np.float64)])
    return np.diff(_interpolate(sums, np.linspace(0, size, length + 1)), axis=0) * (length / size)


def _interpolate(signal: np.ndarray, positions: np.ndarray) -> np.ndarray:
    before = np.minimum(positions.astype(np.int64), len(signal) - 2)
    share = (positions - before)[:, None]
    return signal[before] * (1 - share) + signal[before + 1] * share


def _segments(labels: np.ndarray, dropped: Counter[str]) -> tuple[np.ndarray, np.ndarray]:
    """The start and the length of each run of one label."""
    edges = run_edges(labels).astype(np.int64)
    usable = np.diff(edges) >= MIN_SAMPLES
    dropped[f"segments of fewer than {MIN_SAMPLES} samples"] += int((~usable).sum())
    return edges[:-1][usable], np.diff(edges)[usable]


def _median_segment(dataset: Dataset) -> int:
    runs = [(r.labels, *_segments(r.labels, Counter())) for r in dataset.recordings]
    labelled = [size for labels, start, sizes in runs for size in sizes[labels[start] != UNLABELLED]]
    return min(int(np.median(labelled or [MIN_SAMPLES])), MAX_STRETCHED)


def _commonest(run_labels: np.ndarray, edges: np.ndarray, start: np.ndarray, length: int) -> np.ndarray:
    best, most = np.zeros(len(start), dtype=run_labels.dtype), np.zeros(len(start))
    for label in np.unique(run_labels):
        seen = np.concatenate([[0], np.cumsum(np.diff(edges) * (run_labels == label))])
        count = np.interp(start + length, edges, seen) - np.interp(start, edges, seen)
        best[count > most] = label
        most = np.maximum(most, count)
    return best


def _vanished(windows: Windows) -> list[Notice]:
    """A class or a subject that silently dropped out would change what a score means."""
    notices = []
    for kind, names, indices in (
        ("classes", windows.dataset.classes, windows.label),
        ("subjects", windows.dataset.subjects, windows.subject),
    ):
        lost = [names[index] for index in np.setdiff1d(np.arange(len(names)), indices)]
        if lost:
            advice = "A shorter window.seconds or window.labels=restart may keep them."
            notices.append(Notice(f"These {kind} have no window: {listing(lost)}. {advice}"))
    return notices


def _why_no_windows(dataset: Dataset, length: int, keep_unlabelled: bool) -> str:
    window = f"{length / dataset.rate:g} s ({length:,} samples)"
    longest = max((len(recording.labels) for recording in dataset.recordings), default=0)
    if longest < length:
        return (
            f"No window of {window} fits: the longest stretch without a gap is {longest / dataset.rate:g} s "
            f"at {dataset.rate:g} Hz. Shorten window.seconds, or check the rate with 'harnet inspect'."
        )
    if not keep_unlabelled and all((r.labels == UNLABELLED).all() for r in dataset.recordings):
        return "No sample has a label. Name the column that holds the activity with data.label=."
    labelled = sum(int((r.labels != UNLABELLED).sum()) for r in dataset.recordings)
    if not keep_unlabelled and labelled < length:
        return (
            f"Only {labelled:,} samples have a label, too few for a window of {window}. Label every row of "
            "an activity, or give its start and end in a data.label_table."
        )
    return (
        f"No window of {window} keeps one label throughout. "
        "Shorten window.seconds, or give window.labels=majority."
    )
