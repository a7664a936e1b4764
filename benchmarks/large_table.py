"""Time and peak memory from a CSV of simulated three-axis samples to features, at two sizes.

python benchmarks/large_table.py                      # 3.5 and 35 million samples; needs 3 GB of disk
python benchmarks/large_table.py --samples 3500000
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

RATE = 50
SUBJECTS = 10
ACTIVITIES = ("sitting", "standing", "walking", "running", "cycling")
BOUT_SAMPLES = 60 * RATE
BLOCK_SAMPLES = 1_000_000


def generate(path: Path, samples: int) -> None:
    """Write a table of time, three axes, activity and subject."""
    import numpy as np
    import polars as pl

    random = np.random.default_rng(0)
    with path.open("wb") as file:
        for first in range(0, samples, BLOCK_SAMPLES):
            rows = np.arange(first, min(samples, first + BLOCK_SAMPLES))
            activity = rows // BOUT_SAMPLES % len(ACTIVITIES)
            motion = activity * np.sin(rows * activity * np.pi / RATE)
            block = {
                "time": rows / RATE,
                **{f"acc_{axis}": motion + random.normal(size=len(rows)) for axis in "xyz"},
                "activity": pl.Series(ACTIVITIES).gather(activity),
                "subject": 1 + rows * SUBJECTS // samples,
            }
            pl.DataFrame(block).write_csv(file, include_header=not first, float_precision=4)


def measure(path: Path) -> dict[str, float]:
    """Read the table into an empty cache and extract its features. Imports are not timed."""
    os.environ["HARNET_CACHE"] = str(path.parent / "cache")
    from harnet.data.table.reader import read_table
    from harnet.data.windows import Windowing
    from harnet.features.standard import StandardFeatures

    started, cpu = time.perf_counter(), time.process_time()
    dataset = read_table(path)
    read = time.perf_counter()
    windows = Windowing(seconds=5, overlap=0).cut(dataset)
    StandardFeatures().extract(windows)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {
        "samples": sum(len(recording.signal) for recording in dataset.recordings),
        "CSV MB": path.stat().st_size / 1e6,
        "windows": len(windows),
        "read s": read - started,
        "features s": time.perf_counter() - read,
        "CPU s": time.process_time() - cpu,
        "peak GB": peak / 1e9,
    }


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    """Peak memory is a process's own, so each step gets one."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    """Print one line for each size, and how the time grew."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--samples", type=int, nargs="+", default=[3_500_000, 35_000_000])
    results = []
    for samples in parser.parse_args().samples:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "simulated.csv")
            in_fresh_process(generate, path, samples)
            results.append(in_fresh_process(measure, path))
        print(", ".join(f"{key} {round(value, 2):,}" for key, value in results[-1].items()), flush=True)
    if len(results) > 1:
        first, last = (result["read s"] + result["features s"] for result in (results[0], results[-1]))
        growth = results[-1]["samples"] / results[0]["samples"]
        print(f"{growth:.1f} times the samples took {last / first:.1f} times as long.")


if __name__ == "__main__":
    main()
