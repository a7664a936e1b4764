"""The UCI Daily and Sports Activities data set (Altun, Barshan and Tunçel, 2010; CC BY 4.0)."""

from __future__ import annotations

import hashlib
import io
import itertools
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from harnet.data.cache import cached_dataset
from harnet.data.dataset import Channel, Dataset, Notice, Recording
from harnet.data.download import Remote, download, refuse_lfs_pointer
from harnet.data.windows import run_edges
from harnet.errors import HarnetError, check_choice
from harnet.text import listing

REMOTE = Remote(
    name="daily_and_sports_activities.zip",
    url="https://archive.ics.uci.edu/static/public/256/daily+and+sports+activities.zip",
    size=170_800_010,
    sha256="f42ad7744ecf14151c9fa3a86dfb5b24de9d7cb7ffe956ef5de242983459c77e",
)
# Of all the segments joined in path order.
CONTENT_SHA256 = "6559d8a6d5f2ebbd37bf6a0b50171599a5f3d2b575874783c439e59aecc6b69f"

RATE = 25.0
SUBJECTS, SEGMENTS, ROWS, PADDED_ROWS = 8, 60, 125, 25
ACTIVITIES = (
    "sitting",
    "standing",
    "lying on back",
    "lying on right side",
    "ascending stairs",
    "descending stairs",
    "standing in elevator",
    "moving in elevator",
    "walking in parking lot",
    "walking on flat treadmill",
    "walking on inclined treadmill",
    "running on treadmill",
    "stepper",
    "cross trainer",
    "cycling horizontal",
    "cycling vertical",
    "rowing",
    "jumping",
    "basketball",
)
CHANNELS = tuple(
    Channel(f"{unit}_{modality}_{axis}", unit, modality, axis, physical_unit)
    for unit in ("T", "RA", "LA", "RL", "LL")
    for modality, physical_unit in (("acc", "m/s^2"), ("gyro", "rad/s"), ("mag", ""))
    for axis in "xyz"
)

SEGMENT_PATH = re.compile(r"(?:^|[/\\])a(0[1-9]|1\d)[/\\]p([1-8])[/\\]s(0[1-9]|[1-5]\d|60)\.txt$", re.I)
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
MAX_SEGMENT_BYTES = 2**18  # a real one has about 45 kB
MAX_INNER_ZIP_BYTES = 2**30
READERS = 3
MAX_ZIP_DEPTH = 3
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)  # the last: encrypted or unsupported
REMEDY = f"Restore it from {REMOTE.url}, or leave out data.path to download the data set."


@dataclass(frozen=True)
class Segment:
    """One file of the data set. The numbers count from 1, as in its path."""

    activity: int
    subject: int
    number: int
    location: str
    open: Callable[[], IO[bytes]]

    @property
    def key(self) -> tuple[int, int, int]:
        return self.activity, self.subject, self.number

    def read(self) -> bytes:
        try:
            with self.open() as file:
                text = file.read(MAX_SEGMENT_BYTES + 1)
        except (OSError, *ZIP_ERRORS) as error:
            raise HarnetError(f"Cannot read {self.location}: {error}. {REMEDY}") from error
        refuse_lfs_pointer(self.location, text)
        if len(text) > MAX_SEGMENT_BYTES:
            raise HarnetError(f"{self.location} is far too large for a DSADS segment. {REMEDY}")
        return text


def read_dsads(path: str | Path | None = None, padding: str = "keep") -> Dataset:
    """One recording for each activity and subject, in path order.

    Args:
        path: A folder or zip that holds the data set at any depth. ``None`` downloads it once.
        padding: Some segments end in a second of zeros that gives the label away. ``keep`` leaves them as the
            papers did, ``drop`` leaves those segments out, and ``trim`` cuts that second from every segment.
    """
    check_choice("data.padding", padding, ("keep", "drop", "trim"))
    source = download(REMOTE, _is_published) if path is None else Path(str(path)).expanduser()
    if not source.exists():
        raise HarnetError(
            f"data.path={source} does not exist. Give the folder or zip from {REMOTE.url}, "
            "or leave out data.path to download it."
        )
    return _treat_padding(cached_dataset([source], {"reader": "dsads"}, partial(parse, source)), padding)


def parse(source: Path) -> Dataset:
    """The data set as published, read from its text."""
    with _segments(source) as segments:
        notices = _check_complete(segments, source)
        activities = sorted({segment.activity for segment in segments})
        groups = {key: list(group) for key, group in itertools.groupby(segments, lambda s: s.key[:2])}
        # While one thread reads and checks files, another keeps Polars' threads parsing.
        pool = ThreadPoolExecutor(READERS)
        try:
            signals = list(pool.map(_parse_together, groups.values()))
        finally:
            pool.shutdown(cancel_futures=True)
        recordings = []
        for (activity, subject), signal in zip(groups, signals, strict=True):
            labels = np.full(len(signal), activities.index(activity), dtype=np.int32)
            recordings.append(Recording(f"a{activity:02}/p{subject}", signal, labels, f"p{subject}"))
    classes = tuple(ACTIVITIES[activity - 1] for activity in activities)
    return Dataset("dsads", CHANNELS, RATE, classes, tuple(recordings), notices, segment_samples=ROWS)


def _is_published(source: Path) -> bool:
    digest = hashlib.sha256()
    try:
        with _segments(source) as segments:
            for segment in segments:
                digest.update(segment.read())
    except HarnetError:
        return False
    return digest.hexdigest() == CONTENT_SHA256


@contextmanager
def _segments(source: Path) -> Iterator[list[Segment]]:
    """The segments in path order, readable until the block ends. Loose files come before zips beside them."""
    with ExitStack() as stack:
        if source.is_dir():
            files = list(_files_below(source))
            found = [s for name in files if (s := _segment(name, partial(_open_file, name)))]
            zips = [name for name in files if _is_zip(name)]
        else:
            found, zips = [], [str(source)]
        found = found or [segment for name in zips for segment in _in_zip(name, name, stack)]
        if not found:
            raise HarnetError(
                f"{source} holds no DSADS segment, such as a01/p1/s01.txt. "
                f"Set data.path to the zip from {REMOTE.url}, or to the folder unpacked from it."
            )
        yield sorted(found, key=lambda segment: segment.key)


def _files_below(folder: Path) -> Iterator[str]:
    visited = set()
    for parent, folders, names in os.walk(os.path.abspath(folder), followlinks=True):
        if os.path.realpath(parent) in visited:
            folders.clear()
        else:
            visited.add(os.path.realpath(parent))
            yield from (parent + os.sep + name for name in names)


def _open_file(name: str) -> IO[bytes]:
    return open(name, "rb")


def _is_zip(name: str) -> bool:
    return name.lower().endswith(".zip") and not os.path.basename(name).startswith("._")


def _segment(location: str, opener: Callable[[], IO[bytes]]) -> Segment | None:
    match = SEGMENT_PATH.search(location)
    return Segment(int(match[1]), int(match[2]), int(match[3]), location, opener) if match else None


def _in_zip(file: str | IO[bytes], location: str, stack: ExitStack, depth: int = 1) -> list[Segment]:
    try:
        if isinstance(file, str):
            with _open_file(file) as stored:
                refuse_lfs_pointer(location, stored.read(64))
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = archive.infolist()
        found = [s for m in members if (s := _segment(f"{location}/{m.filename}", partial(archive.open, m)))]
        inner = [member for member in members if _is_zip(member.filename)]
        if not found and depth < MAX_ZIP_DEPTH and sum(m.file_size for m in inner) <= MAX_INNER_ZIP_BYTES:
            for member in inner:
                name = f"{location}/{member.filename}"
                found = found or _in_zip(io.BytesIO(archive.read(member)), name, stack, depth + 1)
    except (OSError, *ZIP_ERRORS) as error:
        raise HarnetError(f"Cannot read {location} as a zip: {error}. {REMEDY}") from error
    return found


def _check_complete(segments: Sequence[Segment], source: Path) -> tuple[Notice, ...]:
    """Refuse a copy with holes. One that lacks whole activities, subjects or endings draws a warning."""
    for first, second in itertools.pairwise(segments):
        if first.key == second.key:
            raise HarnetError(
                f"{source} holds two copies of DSADS: {first.location} and {second.location}. "
                "Set data.path to one of them."
            )
    present = {segment.key for segment in segments}
    activities, subjects, numbers = (sorted(set(column)) for column in zip(*present, strict=True))
    expected = itertools.product(activities, subjects, range(1, numbers[-1] + 1))
    missing = ["a{:02}/p{}/s{:02}.txt".format(*key) for key in expected if key not in present]
    if missing:
        raise HarnetError(f"The copy of DSADS in {source} is missing {listing(missing)}. {REMEDY}")
    absent = [f"a{number:02}" for number in range(1, len(ACTIVITIES) + 1) if number not in activities]
    absent += [f"p{number}" for number in range(1, SUBJECTS + 1) if number not in subjects]
    absent += [f"every segment after s{numbers[-1]:02}.txt"] * (numbers[-1] < SEGMENTS)
    if not absent:
        return ()
    return (Notice(f"This is only part of DSADS, {len(segments):,} segments. Missing: {', '.join(absent)}."),)


def _parse_together(segments: Sequence[Segment]) -> np.ndarray:
    """Consecutive segments as ``[time, channel]``. Anything irregular is left to the line-by-line parser."""
    import polars as pl

    def regular(text: bytes) -> bool:
        characters = np.frombuffer(text, dtype=np.uint8)
        counts = [np.count_nonzero(characters == ord(mark)) for mark in "\n,"]
        return text.endswith(b"\n") and counts == [ROWS, ROWS * (len(CHANNELS) - 1)]

    texts = [segment.read() for segment in segments]
    if all(map(regular, texts)):
        schema = {channel.name: pl.Float32 for channel in CHANNELS}
        try:
            table = pl.read_csv(b"".join(texts), has_header=False, schema=schema, quote_char=None)
            signal = table.to_numpy(order="c", writable=True)
            if signal.shape == (ROWS * len(texts), len(CHANNELS)) and np.isfinite(signal).all():
                return signal
        except pl.exceptions.PolarsError:
            pass
    return np.concatenate([_parse_lines(t, s.location) for t, s in zip(texts, segments, strict=True)])


def _parse_lines(text: bytes, location: str) -> np.ndarray:
    def malformed(line: int, fault: str) -> HarnetError:
        return HarnetError(f"{location}, line {line}: {fault}. {REMEDY}")

    rows: list[list[float]] = []
    largest, number = float(np.finfo(np.float32).max), 0
    for number, line in enumerate(text.removeprefix(b"\xef\xbb\xbf").splitlines(), start=1):
        if not line.strip():
            continue
        cells = [cell.strip() for cell in line.decode(errors="replace").split(",")]
        if len(rows) == ROWS:
            raise malformed(number, f"the segment goes on after its {ROWS} rows")
        if len(cells) != len(CHANNELS):
            raise malformed(number, f"{len(cells)} values instead of {len(CHANNELS)}")
        for column, cell in enumerate(cells, start=1):
            if not NUMBER.fullmatch(cell) or abs(float(cell)) > largest:
                raise malformed(number, f"column {column} holds {cell[:30]!r} instead of a finite number")
        rows.append([float(cell) for cell in cells])
    if len(rows) < ROWS:
        raise malformed(number + 1, f"the segment ends after {len(rows)} of its {ROWS} rows")
    return np.array(rows, dtype=np.float32)


def _treat_padding(dataset: Dataset, padding: str) -> Dataset:
    kept = ROWS - PADDED_ROWS
    pieces: list[Recording] = []
    affected: list[str] = []
    for recording in dataset.recordings:
        tails = recording.signal.reshape(-1, ROWS, len(CHANNELS))[:, kept:]
        padded = np.count_nonzero(tails[:, -1], axis=1) == 0
        padded[padded] = ~tails[padded].any(axis=(1, 2))
        affected += [dataset.classes[recording.labels[0]]] * int(padded.sum())
        if padding == "trim":
            spans = [(first, first + kept) for first in range(0, len(recording.signal), ROWS)]
        else:
            dropped = padded & (padding == "drop")
            runs = itertools.pairwise(run_edges(dropped).tolist())
            spans = [(first * ROWS, end * ROWS) for first, end in runs if not dropped[first]]
        signal, labels = recording.signal, recording.labels
        pieces += [
            replace(recording, signal=signal[first:end], labels=labels[first:end], start=first / RATE)
            for first, end in spans
        ]
    found = f"{len(affected):,} segments ({', '.join(dict.fromkeys(affected))})"
    found += f" end in {PADDED_ROWS} rows of zero padding"
    notice = {
        "keep": Notice(
            f"{found}, which gives their label away. It is kept, as in the papers; data.padding=drop leaves "
            f"those segments out, and data.padding=trim cuts every segment to {kept} samples."
        ),
        "drop": Notice(f"{found} and were dropped.", "info"),
        "trim": Notice(f"{found}. Every segment was cut to {kept} samples.", "info"),
    }[padding]
    return replace(
        dataset,
        recordings=tuple(pieces),
        notices=(*dataset.notices, notice) if affected else dataset.notices,
        segment_samples=kept if padding == "trim" else ROWS,
    )
