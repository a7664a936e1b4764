"""Count each stage's work on DSADS, and model its time: ``python -m benchmarks.counts [STAGE ...]``.

No GPU is used. ``gpu_costs.py`` has the model.
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

import harnet
from benchmarks.bench import Bench, Cells
from benchmarks.card import CARD, Counts, pretended_card
from benchmarks.gpu_costs import GPU
from harnet.ops.rocket import positive_shares
from harnet.ops.rocket.draws import draw_channels, quantile_biases
from harnet.ops.rocket.kernels import dilations
from harnet.reduction.reducer import Reduced

EPOCHS = 10
STAGES = ("svm", "unreduced", "knn", "gmm4", "dtw2", "ann", "rocket")
ROCKET_WINDOWS = 1000
TITLES = {
    "unreduced": "svm, one cell with reduction=none",
    "ann": f"ann, {EPOCHS} epochs",
    "rocket": f"minirocket's transform of {ROCKET_WINDOWS:,} windows",
}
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
    if stage == "rocket":
        x = torch.from_numpy(bench.windows.take(slice(ROCKET_WINDOWS)))[None].to(CARD)
        features = harnet.make("classifier", "minirocket").features
        drawn = draw_channels(np.random.default_rng(0), x.shape[2], len(dilations(x.shape[3], features)))
        channels = torch.as_tensor(drawn[None], device=CARD)
        biases = quantile_biases(x, torch.zeros_like(channels[..., 0]), channels, features)
        return lambda: positive_shares(x, channels, biases, compute)
    reduced = bench.cells.reduced
    if stage == "unreduced":
        stage, reduced = "svm", bench.reduce([max(bench.grid, key=lambda cell: len(cell.columns))], "none")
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
    parser.add_argument(
        "stages", nargs="*", metavar="STAGE", help="features, pca, unreduced, rocket, or any classifier"
    )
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
        print(f"| {' | '.join(row(TITLES.get(stage, stage), counts))} |", flush=True)
        if arguments.detail:
            print(", ".join(f"{name} {count}" for name, count in counts.launches.most_common(20)))


if __name__ == "__main__":
    main()
