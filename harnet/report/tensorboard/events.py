"""TensorBoard's event files as bytes.

Its own writer would start a thread for each run, and compute every checksum in Python.
"""

from __future__ import annotations

import math
import struct
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import google_crc32c
import numpy as np
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary

from harnet.report.curves import MOST_STEPS, thinned
from harnet.report.wording import slug

FOLDER, LIVE = "tensorboard", "live"
FOLD_SCORES = ("accuracy", "macro_f1")


def fold_tag(score: str, scheme: str) -> str:
    """A chart whose step is the split, counted from 0 through the repeats. A line is one configuration."""
    return f"{score}-by-fold/{slug(scheme)}"


def curve_tag(method: str, name: str) -> str:
    """A chart whose step is the epoch or iteration."""
    return f"training-{slug(method)}/{name}"


def remove_logs(folder: Path) -> None:
    """Remove harnet's event files below ``folder``, and the folders that this leaves empty."""
    for path in list(folder.rglob("events.out.tfevents.*.harnet")):
        path.unlink(missing_ok=True)
    for path in [*sorted(folder.rglob("*"), reverse=True), folder]:
        with suppress(OSError):
            path.rmdir()


class Log:
    """Events by run, kept in memory until they are taken."""

    def __init__(self) -> None:
        self.started = time.time()
        self.file_name = f"events.out.tfevents.{self.started:.0f}.harnet"
        self._begun: set[str] = set()
        self._waiting: dict[str, bytearray] = {}

    def add(self, run: str, summary: Summary, step: int = 0) -> None:
        now = time.time()
        events = [] if run in self._begun else [Event(wall_time=now, file_version="brain.Event:2")]
        self._begun.add(run)
        for event in [*events, Event(wall_time=now, step=step, summary=summary)]:
            self._waiting.setdefault(run, bytearray()).extend(_record(event.SerializeToString()))

    def add_scalars(self, run: str, values: Mapping[str, float | None], step: int = 0) -> None:
        known = {tag: one for tag, one in values.items() if one is not None and math.isfinite(one)}
        if known:
            self.add(
                run, Summary(value=[Summary.Value(tag=t, simple_value=v) for t, v in known.items()]), step
            )

    def add_curves(self, run: str, curves: Mapping[str, np.ndarray], most: int = MOST_STEPS) -> None:
        """Steps count from 1, and are thinned to at most so many."""
        length = max(map(len, curves.values()), default=0)
        for step in thinned(length, most).tolist():
            self.add_scalars(
                run, {tag: float(own[step]) for tag, own in curves.items() if step < len(own)}, step + 1
            )

    def take(self) -> Iterator[tuple[str, bytes]]:
        """Each file's path, and what was added to it since the last call."""
        waiting, self._waiting = self._waiting, {}
        return (((Path(run) / self.file_name).as_posix(), bytes(own)) for run, own in waiting.items())


def _record(content: bytes) -> bytes:
    """A TFRecord: the length and the content, each followed by its checksum."""
    return b"".join(part + _masked_crc(part) for part in (struct.pack("<Q", len(content)), content))


def _masked_crc(content: bytes) -> bytes:
    crc = google_crc32c.value(content)
    return struct.pack("<I", ((crc >> 15 | crc << 17) + 0xA282EAD8) & 0xFFFFFFFF)
