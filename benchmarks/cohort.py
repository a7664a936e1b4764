"""Time and peak memory of a whole study command on simulated free-living recordings, with an empty cache.

python -m benchmarks.cohort FOLDER --subjects 4 40     # 40 need 11 GB of disk
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl

RATE, BOUT_SECONDS = 100, 300
ACTIVITIES = {"sleep": 0.02, "sit": 0.05, "stand": 0.08, "walk": 0.3, "run": 0.9}
STUDY = ("data=table", "experiment=new_people", "window.seconds=10", "cv=group_kfold")


def write_subject(path: Path, subject: int, hours: float) -> None:
    """Three axes in g, with a new activity every five minutes."""
    random, count = np.random.default_rng(subject), round(hours * 3600 * RATE)
    activity = random.integers(len(ACTIVITIES), size=count // (BOUT_SECONDS * RATE) + 1).repeat(
        BOUT_SECONDS * RATE
    )[:count]
    seconds, vigour = (
        np.arange(count) / RATE,
        np.array([*ACTIVITIES.values()], np.float32)[activity] * random.uniform(0.7, 1.3),
    )
    swing = np.sin(2 * np.pi * random.uniform(1.5, 2) * seconds).astype(np.float32)
    axes = {
        f"acc_{axis} (g)": (axis == "z") + vigour * (swing + random.standard_normal(count, np.float32)) / 2
        for axis in "xyz"
    }
    frame = pl.DataFrame({"time": seconds, **axes}).cast(dict.fromkeys(axes, pl.Float32))
    frame.with_columns(
        label=pl.Series(list(ACTIVITIES)).gather(activity), subject=pl.lit(f"s{subject}")
    ).write_parquet(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--subjects", type=int, nargs="+", default=[4, 40])
    parser.add_argument("--hours", type=float, default=24)
    asked = parser.parse_args()
    (data := asked.folder / "simulated").mkdir(parents=True, exist_ok=True)
    for count in sorted(asked.subjects):
        for subject in range(count):
            if not (path := data / f"day{subject:03}.parquet").exists():
                write_subject(path, subject, asked.hours)
        files = ",".join(f"day{subject:03}.parquet" for subject in range(count))
        out, cache = asked.folder / f"study{count}", asked.folder / "cache"
        for old in (out, cache):
            shutil.rmtree(old, ignore_errors=True)
        words = [
            *STUDY,
            f"data.path={data}",
            f"data.files=[{files}]",
            f"cv.folds={min(5, count)}",
            f"out={out}",
        ]
        started, environment = time.monotonic(), os.environ | {"HARNET_CACHE": str(cache)}
        command = subprocess.Popen(
            [sys.executable, "-m", "harnet", *words], stdout=sys.stderr, env=environment
        )
        _, status, usage = os.wait4(command.pid, 0)
        outcome = (
            f"{time.monotonic() - started:.0f} s, {usage.ru_maxrss * 1024 / 1e9:.2f} GB"
            if not status
            else "failed"
        )
        print(f"{count} simulated subjects of {asked.hours:g} h: {outcome}", flush=True)


if __name__ == "__main__":
    main()
