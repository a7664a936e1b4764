"""Plant wrong labels, and count how many a study lists: ``python -m benchmarks.suspect_labels DATA``."""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import harnet
from harnet.timeline.spans import Spans

PLANTED_SHARE = 0.05


def planted(data: harnet.Dataset, seed: int) -> tuple[harnet.Dataset, Spans]:
    """One bout in twenty gets another class, drawn at random."""
    random, bouts = np.random.default_rng(seed), Spans.of_recordings(data.recordings, data.rate)
    bouts = bouts[bouts.label >= 0]
    chosen = bouts[np.sort(random.choice(len(bouts), round(PLANTED_SHARE * len(bouts)), replace=False))]
    recordings = [replace(recording, labels=recording.labels.copy()) for recording in data.recordings]
    for stretch, start, end, label in zip(*vars(chosen).values(), strict=True):
        own = recordings[stretch]
        first, last = (round((time - own.start) * data.rate) for time in (start, end))
        own.labels[first:last] = (label + random.integers(1, len(data.classes))) % len(data.classes)
    return replace(data, recordings=tuple(recordings)), chosen


def found_share(data: harnet.Dataset, seed: int) -> tuple[int, float]:
    """The planted bouts, and the proportion of them that a list of twice their number overlaps."""
    wrong, bouts = planted(data, seed)
    with tempfile.TemporaryDirectory() as out:
        harnet.compare(
            wrong, "rda", features="rich", reduction="none", explain=False, progress=False, out=out
        )
        listed = pl.read_csv(Path(out, "suspect_labels.csv")).head(2 * len(bouts))
    hits = [
        len(
            listed.filter(
                pl.col("start") < end - 1e-3, pl.col("end") > start + 1e-3, recording=data.recordings[at].name
            )
        )
        > 0
        for at, start, end in zip(bouts.stretch, bouts.start, bouts.end, strict=True)
    ]
    return len(bouts), float(np.mean(hits))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds hapt/ and swimming/")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 10), help="the first, and the end")
    arguments = parser.parse_args()
    for name, kind in (("hapt", "hapt"), ("swimming", "table")):
        data = harnet.load_data(kind, path=str(arguments.data / name))
        counts, shares = zip(*(found_share(data, seed) for seed in range(*arguments.seeds)), strict=True)
        print(f"{name}: {np.mean(shares):.1%} of {counts[0]} found ({min(shares):.0%} to {max(shares):.0%})")


if __name__ == "__main__":
    main()
