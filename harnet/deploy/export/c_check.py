"""Compile the exported C and run it on recordings."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from harnet.data.dataset import UNLABELLED, Dataset, Notice, Recording
from harnet.deploy.pipeline import Pipeline
from harnet.errors import HarnetError

COMPILERS = ("cc", "gcc", "clang")
FLAGS = ("-std=c99", "-O2")


def find_compiler() -> list[str] | None:
    """The command in ``CC``, or else a usual compiler on the path."""
    if named := shlex.split(os.environ.get("CC", ""), posix=os.name != "nt"):
        return named if shutil.which(named[0]) else None
    return next(([name] for name in COMPILERS if shutil.which(name)), None)


def build(compiler: Sequence[str], folder: Path, prefix: str, program: Path) -> None:
    """Compile the example in ``folder`` to ``program``."""
    sources = [str(folder.absolute() / name) for name in ("example.c", f"{prefix}_model.c")]
    built = subprocess.run([*compiler, *sources, "-lm", "-o", str(program)], capture_output=True)
    if built.returncode:
        raise HarnetError(
            f"The files are in {folder}, but {compiler[0]} could not build them for the check: "
            f"{_first_words(built.stderr)} Set CC to a C99 compiler for this computer."
        )


def as_csv(dataset: Dataset) -> bytes:
    """The example's input. A sample of NaN after each recording keeps windows from spanning two."""
    gap = np.full((1, len(dataset.channels)), np.nan, np.float32)
    samples = np.concatenate([part for recording in dataset.recordings for part in (recording.signal, gap)])
    return pl.DataFrame(samples, orient="row").write_csv(include_header=False).encode()


def run(program: Path, samples: bytes) -> list[str]:
    """The labels that the built example prints."""
    try:
        done = subprocess.run([str(program)], input=samples, capture_output=True)
    except OSError as error:
        raise HarnetError(
            f"The files are written, but the check cannot run here ({error.strerror}). If CC names a "
            "cross-compiler, set it to a compiler for this computer."
        ) from error
    if done.returncode:
        raise HarnetError(
            f"The exported code failed with status {done.returncode}: {_first_words(done.stderr)}"
        )
    return done.stdout.decode().replace("\r\n", "\n").split("\n")[:-1]


def agreement(folder: Path, prefix: str, dataset: Dataset, expected: Sequence[str]) -> float | None:
    """The share of windows that the example gives the ``expected`` label; ``None`` without a compiler."""
    if (compiler := find_compiler()) is None:
        return None
    with tempfile.TemporaryDirectory() as scratch:
        program = Path(scratch, "example.exe")
        build([*compiler, *FLAGS], folder, prefix, program)
        printed = run(program, as_csv(dataset))
    if len(printed) != len(expected):
        raise HarnetError(f"The exported code labelled {len(printed):,} windows, not {len(expected):,}.")
    on_one_line = str.maketrans("\r\n", "  ")
    return float(
        np.mean([own == name.translate(on_one_line) for own, name in zip(printed, expected, strict=True)])
    )


def _first_words(message: bytes) -> str:
    return " ".join(message.decode(errors="replace").split())[:300]


GENERATED_WINDOWS = 2000
#: A check reads at most so many numbers, and labels at most so many windows, which keeps it to seconds.
MOST_VALUES, MOST_WINDOWS = 20_000_000, 20_000


def leading_part(dataset: Dataset, model: Pipeline) -> Dataset:
    """The recordings from the start, as far as a check goes."""
    room = allowed = max(min(MOST_VALUES // len(model.channels), MOST_WINDOWS * model.step), model.length)
    kept = []
    for recording in dataset.recordings:
        if room >= model.length and len(recording.signal) >= model.length:
            kept.append(replace(recording, signal=recording.signal[:room], labels=recording.labels[:room]))
        room -= len(recording.signal) * (len(recording.signal) >= model.length)
    notices = [Notice(f"The check takes the first {allowed:,} samples.", "info")] * (room < 0)
    return replace(
        dataset, recordings=tuple(kept) or dataset.recordings, notices=(*dataset.notices, *notices)
    )


def generated(model: Pipeline) -> Dataset:
    """Simulated windows of two rhythms and noise, with the means and spreads of blocks in training."""
    random, profile = np.random.default_rng(0), model.profile
    count = max(1, min(GENERATED_WINDOWS, MOST_VALUES // (model.length * len(model.channels))))
    shape = (count, 1, len(model.channels))
    seconds = np.arange(model.length)[:, None] / model.rate
    pace = random.uniform(0.1, 1, (count, 1, 1)) * min(3.0, model.rate / 5)
    movement = random.normal(0, 0.3, (count, model.length, shape[2]))
    for harmonic in (1, 2):
        phase = random.uniform(0, 2 * np.pi, shape)
        movement += random.uniform(0, 1.5, shape) * np.sin(2 * np.pi * harmonic * pace * seconds + phase)
    blocks = random.integers(len(profile.mean), size=count)
    mean, spread = profile.mean[blocks, None], profile.spread[blocks, None]
    # A profile may hold no movement for a channel.
    guessed = (np.abs(mean).max(2, keepdims=True) + 1) * 10 ** random.uniform(-3, 0, (count, 1, 1))
    signals = mean + np.where(spread > 0, spread, guessed) * movement
    labels = np.full(model.length, UNLABELLED, np.int32)
    recordings = tuple(Recording("generated", signal, labels) for signal in signals.astype(np.float32))
    return Dataset("generated", model.channels, model.rate, (), recordings, simulated=True)
