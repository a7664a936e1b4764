"""Count each stage's work on DSADS, and model its time: ``python -m benchmarks.counts [STAGE ...]``.

No GPU is used. ``gpu_costs.py`` has the model.
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import harnet
from benchmarks.bench import Bench, Cells
from benchmarks.card import CARD, Counts, pretended_card
from benchmarks.gpu_costs import GPU
from harnet.reduction.reducer import Reduced

EPOCHS = 10
STAGES = ("svm", "knn", "gmm4", "dtw2", "ann")
HEADER = (
    "Stage",
    "Launches",
    "Host waits",
    "GB moved",
    "GB from cache",
    "float32, G",
    "float64, G",
    "Modelled, s",
)


def prepared(stage: str, bench: Bench, compute: harnet.Compute) -> Callable[[], Any]:
    """The stage's work, on inputs that the CPU has made and that are already on the GPU."""
    if stage == "features":
        return lambda: harnet.make("features", "standard").extract(bench.windows, compute)
    if stage == "pca":
        there = Bench(bench.data_path, compute)
        there.windows, there.features = bench.windows, bench.features
        _ = there.table
        return lambda: there.reduce(bench.grid)
    reduced = bench.cells.reduced
    moved = Reduced(
        reduced.cells, reduced.train.to(CARD), reduced.x_test.to(CARD), reduced.test_rows.to(CARD)
    )
    classifier = harnet.make("classifier", stage, **({"max_epochs": EPOCHS} if stage == "ann" else {}))
    return lambda: Cells(moved, bench.cells.y_test, compute).predict(classifier)


def row(title: str, counts: Counts) -> tuple[str, ...]:
    billions = (
        f"{amount / 1e9:,.1f}" for amount in (counts.moved, counts.cached, counts.float32, counts.float64)
    )
    return title, f"{counts.launches.total():,}", f"{counts.waits:,}", *billions, f"{counts.seconds:.3f}"


def main() -> None:
    default_data = Path(os.environ["HARNET_DATA"], "dsads") if "HARNET_DATA" in os.environ else None
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stages", nargs="*", metavar="STAGE", help="features, pca, or any classifier")
    parser.add_argument("--data", type=Path, default=default_data, required=default_data is None)
    parser.add_argument("--kernels", default="auto", choices=("auto", "torch"))
    parser.add_argument("--memory-gb", type=float, default=4, help="the default on a GPU with 8 GB free")
    parser.add_argument("--folds", type=int, default=8, choices=range(1, 9), help="31 cells each")
    parser.add_argument("--detail", action="store_true", help="list the most frequent operators too")
    arguments = parser.parse_args()
    compute = harnet.Compute("cuda", arguments.kernels, arguments.memory_gb)
    bench = Bench(arguments.data, harnet.Compute("cpu"), arguments.folds)
    print(
        f"Counted and modelled, not measured: {len(bench.grid)} cells, {compute.memory_gb:g} GB of a {GPU}.\n"
    )
    print(f"| {' | '.join(HEADER)} |\n|{'---|' * len(HEADER)}")
    for stage in arguments.stages or STAGES:
        if stage not in ("features", "pca"):
            _ = bench.cells
        with pretended_card():
            work = prepared(stage, bench, compute)
        with pretended_card() as counts:
            work()
        title = f"{stage}, {EPOCHS} epochs" if stage == "ann" else stage
        print(f"| {' | '.join(row(title, counts))} |", flush=True)
        if arguments.detail:
            print(", ".join(f"{name} {count}" for name, count in counts.launches.most_common(20)))


if __name__ == "__main__":
    main()
