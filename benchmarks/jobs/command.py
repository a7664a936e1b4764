"""Whole commands, from Enter to the prompt: the headline study, and ``predict`` on a short file."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

import harnet
from benchmarks.job import Job
from benchmarks.peer_study import CLASSIFIERS, PEOPLE
from harnet.text import quoted

if TYPE_CHECKING:
    from collections.abc import Iterator

    from benchmarks.bench import Bench

OUTPUTS = ("results.csv", "summary.csv", "report.html", "figures/*.pdf", "tensorboard/**/events.*")
SHORT_FILE_SECONDS = 60


def python(*arguments: object) -> None:
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def jobs(bench: Bench) -> Iterator[Job]:
    compute = [f"compute.device={bench.compute.device}", f"compute.kernels={bench.compute.kernels}"]
    with tempfile.TemporaryDirectory() as scratch:
        yield study_job(bench, Path(scratch), compute)
        yield predict_job(bench, Path(scratch), compute)


def study_job(bench: Bench, scratch: Path, compute: list[str]) -> Job:
    folders = (scratch / f"run{number}" for number in count())
    study = [
        "data=dsads",
        f"data.path={quoted(str(bench.data_path))}",
        f"classifier=[{','.join(CLASSIFIERS)}]",
    ]
    assert PEOPLE % bench.folds == 0, "this job takes --folds 1, 2, 4 or 8"

    def ours(sensors: str = "unit_combinations") -> Path:
        out, shards = next(folders), f"shards={PEOPLE // bench.folds}"
        python("-m", "harnet", *study, f"sensors={sensors}", "cv=loso", shards, *compute, f"out={out}")
        return out

    def peer(folds: int = bench.folds) -> Path:
        python("-m", "benchmarks.peer_study", bench.data_path, scratch, "--folds", folds)
        return scratch

    def warm_up() -> None:
        ours("all")
        peer(0)

    def check(our_folder: Path, their_folder: Path) -> str:
        assert all(any(our_folder.glob(name)) for name in OUTPUTS)
        mine, theirs = (pl.read_csv(folder / "results.csv") for folder in (our_folder, their_folder))
        both = mine.join(theirs, on=["classifier", "units", "fold"])
        assert len(both) == len(mine) == len(theirs)
        gaps = both.group_by("classifier", "units").agg(
            gap=(pl.col("accuracy") - pl.col("accuracy_right")).mean()
        )
        gap = 100 * np.abs(gaps["gap"].to_numpy()).max()
        assert gap <= 0.5, f"accuracies differ by {gap:.2f} points"
        return f"accuracies within {gap:.2f} points on every subset"

    name = f"The whole command: nb, gmm1, knn, svm on {31 * bench.folds} cells, every output written"
    return Job(name, "a whole scikit-learn script, which writes only its scores", ours, peer, check, warm_up)


def predict_job(bench: Bench, scratch: Path, compute: list[str]) -> Job:
    data, file, out = bench.dataset, scratch / "short.csv", scratch / "predicted"
    recording = data.recordings[-1]
    signal = recording.signal[: int(SHORT_FILE_SECONDS * data.rate)]
    frame = pl.DataFrame(signal, [channel.name for channel in data.channels], orient="row")
    frame.with_columns(time=np.arange(len(signal)) / data.rate).write_csv(file)
    model = harnet.train(data.only(subjects=data.subjects[:-1]), "svm", compute=bench.compute)
    model.save(scratch / "model.safetensors")

    def ours() -> None:
        python("-m", "harnet", "predict", f"model={scratch}", f"data.path={file}", *compute, f"out={out}")

    def check(*_: None) -> str:
        assert (out / "report.html").exists()
        right = pl.read_csv(out / "predictions.csv")["label"] == data.classes[recording.labels[0]]
        return f"{right.sum()} of {len(right)} windows right"

    return Job(
        "The whole command: predict with svm on a minute of 45 channels, with its page",
        'python -c "import lightning.pytorch"',
        ours,
        lambda: python("-c", "import lightning.pytorch"),
        check,
        ours,
    )
