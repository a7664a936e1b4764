"""Count steps and repetitions against the true counts: ``python -m benchmarks.counting DATA``."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import polars as pl

import harnet
from harnet.data.resample import resample_signal


def errors(folder: Path, rate: float | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Each file's count less its true count, and the true count. A signal that gets no count counts 0."""
    found = []
    for file in sorted(folder.glob("*.csv")):
        table = pl.read_csv(file)
        signal, own = (
            table.select("^acc_.*$").to_numpy(),
            1 / float(np.diff(table["time (s)"].to_numpy()).mean()),
        )
        counted = harnet.count_cycles(resample_signal(signal, own, rate) if rate else signal, rate or own)
        found.append((counted.count if counted else 0, table["count"][0]))
    counts, true = np.array(found).T
    return counts - true, true


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds steps/ and repetitions/")
    data = parser.parse_args().data
    for rate in (None, 12.5):
        at = f" at {rate} Hz" if rate else ""
        off, true = errors(data / "steps", rate)
        print(f"steps{at}: mean error {np.mean(abs(off) / true):.1%}, at most {np.max(abs(off) / true):.1%}")
        off, true = errors(data / "repetitions", rate)
        print(f"repetitions{at}: {np.mean(abs(off) <= 1):.1%} within one, {np.mean(off == 0):.1%} exact")


if __name__ == "__main__":
    main()
