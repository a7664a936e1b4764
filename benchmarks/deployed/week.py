"""Time and peak memory of the whole ``harnet predict`` on a simulated week of a wrist sensor at 100 Hz.

python -m benchmarks.deployed.week [--days 7] [--keep FOLDER] [--compare]

The CSV takes about 2.3 GB of disk. It crosses the end of British summer time, and has a night off the wrist.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import harnet
from benchmarks.large_table import in_fresh_process
from harnet.data.resample import resample_dataset

RATE, START, ZONE = 100, 1_729_728_000, "Europe/London"
UNWORN_HOURS = (46, 54)
SAMPLES_AN_HOUR = 3600 * RATE


def simulated(people: int, seed: int) -> harnet.Dataset:
    data = harnet.load_data("demo", subjects=people, seed=seed)
    wrist = [
        i for i, channel in enumerate(data.channels) if (channel.unit, channel.modality) == ("wrist", "acc")
    ]
    return resample_dataset(data.with_channels(wrist), RATE)


def prepare(folder: Path, days: float) -> None:
    """Write a default model and the recording, each hour of which is mostly one activity of a new person."""
    harnet.train(simulated(6, seed=0)).save(folder / "model.safetensors")
    (person,), random = simulated(1, seed=1).recordings, np.random.default_rng(0)
    with (folder / "week.csv").open("wb") as file:
        for hour in range(round(24 * days)):
            chosen = random.integers(person.labels.max() + 1, size=2) * (7 <= hour % 24 < 23)
            parts = [person.signal[person.labels == code] for code in chosen]
            sizes = np.array([4, 1]) * SAMPLES_AN_HOUR // 5
            signal = (
                np.vstack([np.resize(part, (size, 3)) for part, size in zip(parts, sizes, strict=True)])
                / 9.80665
            )
            if UNWORN_HOURS[0] <= hour < UNWORN_HOURS[1]:
                signal[:] = (0, 0, 1)
            signal += random.normal(0, 0.004, signal.shape)
            milliseconds = (START + 3600 * hour) * 1000 + np.arange(SAMPLES_AN_HOUR) * (1000 // RATE)
            columns = {f"wrist_acc_{axis} (g)": values for axis, values in zip("xyz", signal.T, strict=True)}
            pl.DataFrame({"time": milliseconds} | columns).write_csv(
                file, include_header=not hour, float_precision=4
            )


def same_in_one_piece(folder: Path) -> bool:
    """Whether the file, read whole and cut whole, gets the labels that the command wrote for worn windows."""
    model = harnet.load_model(folder / "model.safetensors")
    data = harnet.load_data("table", path=str(folder / "week.csv"))
    whole = np.array(model.labels)[model.classify(model.cut(data))[0]]
    written = pl.read_csv(folder / "out/predictions.csv")["label"].to_numpy()
    return len(whole) == len(written) and bool(((whole == written) | (written == "non-wear")).all())


def measure(folder: Path, days: float, compare: bool) -> None:
    if not (folder / "week.csv").exists():
        in_fresh_process(prepare, folder, days)
    settings = [
        f"model={folder}",
        f"data.path={folder / 'week.csv'}",
        f"data.timezone={ZONE}",
        f"out={folder / 'out'}",
    ]
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        command = [sys.executable, "-m", "harnet", "predict", *settings]
        child = subprocess.Popen(command, env=os.environ | {"HARNET_CACHE": cache})
        _, status, used = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
    assert status == 0
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    size = (folder / "week.csv").stat().st_size / 1e9
    print(
        f"{size:.2f} GB of CSV: {seconds:.1f} s, {used.ru_utime + used.ru_stime:.1f} s of CPU, peak "
        f"{peak:.2f} GB"
    )
    if compare:
        print("Same labels as in one piece:", in_fresh_process(same_in_one_piece, folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--keep", type=Path, help="a folder in which the files stay, and are found again")
    parser.add_argument(
        "--compare", action="store_true", help="also label it in one piece, which takes gigabytes"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := options.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        measure(folder, options.days, options.compare)


if __name__ == "__main__":
    main()
