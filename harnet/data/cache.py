"""Parsed data sets, kept on disk until their source files change.

An entry is one file: the magic bytes, the length of a JSON header, the header, every signal, every label
and a checksum of all that. It is replaced atomically, so jobs that share the cache need no lock.
"""

from __future__ import annotations

import contextlib
import json
import os
import stat
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from filelock import FileLock, Timeout

from harnet.data.dataset import Channel, Correction, Dataset, Notice, Recording
from harnet.data.wall_clock import WallClock
from harnet.files import atomic_path
from harnet.memory import cache_folder, mapped

FORMAT_VERSION = 1
MAGIC = b"harnet%02d" % FORMAT_VERSION
BLOCK_BYTES = 2**19  # checked while still in the CPU's cache
SMALL_SOURCE_BYTES = 2**20
ABANDONED_SECONDS = 3600


class Busy(Exception):
    """Another process is reading these files into the cache."""


def cached_dataset(
    sources: Sequence[Path],
    settings: Mapping[str, object],
    read: Callable[[], Dataset],
    wait: bool | None = None,
) -> Dataset:
    """What ``read()`` returns, from the cache if neither the files and folders nor the settings changed.

    Args:
        wait: For a part of a large data set, whether to wait for another process that is reading it, or to
            raise ``Busy``. Such a part's signals stay in the entry's file, and are read-only.
    """
    paths = [os.path.abspath(source) for source in sources]
    # Named after the sources' common folder, so that an entry is replaced when a file joins or leaves.
    identity = repr((os.path.commonpath(paths) if paths else "", _canonical(settings)))
    entry = cache_folder() / "datasets" / f"{xxhash.xxh3_128_hexdigest(identity.encode())}.bin"
    state = _fingerprint(paths, identity)
    with contextlib.ExitStack() as stack:
        for locked in (False, True)[: 1 + (wait is not None)]:
            if locked:
                with contextlib.suppress(PermissionError):
                    entry.parent.mkdir(parents=True, exist_ok=True)
                    try:
                        stack.enter_context(FileLock(entry.with_suffix(".lock"), timeout=-1 if wait else 0))
                    except Timeout:
                        raise Busy from None
            with contextlib.suppress(OSError, ValueError, KeyError, TypeError):  # absent, stale or corrupt
                return _load(entry, state, wait is not None)
        dataset = read()
        if _fingerprint(paths, identity) != state:  # still being written, so what was read is already stale
            return dataset
        try:
            _store(entry, state, dataset)
            return dataset if wait is None else _load(entry, state, True)
        except OSError as error:
            message = (
                f"Could not cache the data in {entry.parent} ({error.strerror or error}), so the next run "
                "reads it again. HARNET_CACHE moves the cache."
            )
            return replace(dataset, notices=(*dataset.notices, Notice(message, "info")))


def _canonical(value: object) -> object:
    if isinstance(value, Mapping):
        return [(key, _canonical(item)) for key, item in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    return value


def _stamps(paths: Sequence[str]) -> dict[str, tuple[int, int, int]]:
    """The size and the times of change of every file at or below ``paths``."""
    stamps, pending, visited = {}, list(paths), {os.path.realpath(cache_folder() / "datasets")}
    while pending:
        path = pending.pop()
        try:
            status = os.stat(path)
            if stat.S_ISREG(status.st_mode):
                stamps[path] = status.st_size, status.st_mtime_ns, status.st_ctime_ns
            elif stat.S_ISDIR(status.st_mode) and (real := os.path.realpath(path)) not in visited:
                visited.add(real)
                pending += [path + os.sep + name for name in sorted(os.listdir(path))]
        except OSError:  # for the reader to complain about
            continue
    return stamps


def _fingerprint(paths: Sequence[str], identity: str) -> str:
    """A hash that changes with the sources, the settings or the code of the readers."""
    stamps = _stamps(paths)
    digest = xxhash.xxh3_128(repr((identity, paths, stamps)).encode())
    contents: list[Path] = []
    digest.update(_readers_digest())
    # A small file can be read and rewritten within one tick of the file system's clock.
    if sum(stamp[0] for stamp in stamps.values()) <= SMALL_SOURCE_BYTES:
        contents += map(Path, stamps)
    for file in contents:
        with contextlib.suppress(OSError):
            digest.update(file.read_bytes())
    return digest.hexdigest()


@cache
def _readers_digest() -> bytes:
    return xxhash.xxh3_128_digest(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.rglob("*.py")))))


def _describe(dataset: Dataset, state: str) -> bytes:
    def plain(item: Any, *skipped: str) -> dict[str, Any]:
        return {f.name: getattr(item, f.name) for f in fields(item) if f.name not in skipped}

    header = {
        "state": state,
        "dataset": plain(dataset, "channels", "classes", "notices", "recordings", "corrections"),
        "classes": dataset.classes,
        "channels": [asdict(channel) for channel in dataset.channels],
        "notices": [asdict(notice) for notice in dataset.notices],
        "corrections": [asdict(correction) for correction in dataset.corrections],
        "recordings": [plain(recording, "signal", "labels", "clock") for recording in dataset.recordings],
        "clocks": [r.clock and (r.clock.origin, r.clock.offsets) for r in dataset.recordings],
        "lengths": [len(recording.signal) for recording in dataset.recordings],
    }
    text = json.dumps(header, default=lambda number: number.item()).encode()
    text += b" " * (-len(text) % 16)  # so that the samples are aligned
    return MAGIC + len(text).to_bytes(8, "little") + text


def _store(entry: Path, state: str, dataset: Dataset) -> None:
    for partial in entry.parent.glob(".*.partial"):  # left by a job that was killed while writing
        with contextlib.suppress(OSError):
            if partial.stat().st_mtime < time.time() - ABANDONED_SECONDS:
                partial.unlink()
    head = _describe(dataset, state)
    with atomic_path(entry) as scratch, scratch.open("wb") as file:
        file.write(head)
        checksum = xxhash.xxh3_64(head)
        for attribute, dtype in (("signal", "<f4"), ("labels", "<i4")):
            for recording in dataset.recordings:
                values = np.ascontiguousarray(getattr(recording, attribute), dtype=dtype).ravel().data
                file.write(values)
                checksum.update(values)
        file.write(checksum.digest())


def _load(entry: Path, state: str, in_place: bool) -> Dataset:
    with entry.open("rb") as file:
        size, head = os.fstat(file.fileno()).st_size, file.read(len(MAGIC) + 8)
        text_bytes = int.from_bytes(head[len(MAGIC) :], "little")
        if not head.startswith(MAGIC) or text_bytes > size:
            raise ValueError("not a cache entry of this version")
        text = file.read(text_bytes)
        header = json.loads(text)
        if header["state"] != state:
            raise ValueError("the sources have changed")
        checksum = xxhash.xxh3_64(head + text)
        start, length = file.tell(), size - file.tell() - checksum.digest_size
        body = mapped(file)[start : start + length] if in_place else np.empty(length, np.uint8)
        for first in range(0, len(body), BLOCK_BYTES):
            block = body[first : first + BLOCK_BYTES].data
            file.seek(len(block), os.SEEK_CUR) if in_place else file.readinto(block)
            checksum.update(block)
        if file.read() != checksum.digest():
            raise ValueError("the entry is corrupt")
    edges = np.cumsum([0, *header["lengths"]])
    split = 4 * edges[-1] * len(header["channels"])
    signal = body[:split].view("<f4").reshape(edges[-1], len(header["channels"]))
    labels = body[split:].view("<i4")
    clocks = [clock and WallClock(clock[0], tuple(map(tuple, clock[1]))) for clock in header["clocks"]]
    return Dataset(
        channels=tuple(Channel(**channel) for channel in header["channels"]),
        classes=tuple(header["classes"]),
        notices=tuple(Notice(**notice) for notice in header["notices"]),
        corrections=tuple(Correction(**correction) for correction in header["corrections"]),
        recordings=tuple(
            Recording(signal=signal[first:end], labels=labels[first:end], clock=clock, **recording)
            for recording, clock, first, end in zip(
                header["recordings"], clocks, edges[:-1], edges[1:], strict=True
            )
        ),
        **header["dataset"] | {"files": tuple(header["dataset"]["files"])},
    )
