"""Time harnet beside its peers on real DSADS data: ``python -m benchmarks --data FOLDER [JOB ...]``."""

from __future__ import annotations

import argparse
import importlib
import os
import pkgutil
import platform
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import torch

import benchmarks.jobs
from benchmarks.bench import Bench
from benchmarks.job import Job
from harnet.compute import Compute

JOBS = [module.name for module in pkgutil.iter_modules(benchmarks.jobs.__path__)]
HEADER = ("Job", "harnet, s", "Peer", "Peer, s", "Ratio", "Range", "GFLOP/s", "Warm-up, s", "Answers")


def timed(work: Callable[[], Any], device: torch.device) -> tuple[float, Any]:
    started = time.perf_counter()
    answer = work()
    if device.type != "cpu":
        torch.accelerator.synchronize(device)
    return time.perf_counter() - started, answer


def measure(job: Job, rounds: int, device: torch.device) -> tuple[str, ...]:
    """Run the two sides in turn, check their answers each time, and give a row of the table."""
    warm_up, _ = timed(job.warm_up, device)
    ours, theirs = [], []
    for _ in range(rounds):
        (our_time, our_answer), (their_time, their_answer) = timed(job.ours, device), timed(job.peer, device)
        agreement = job.check(our_answer, their_answer)
        ours.append(our_time)
        theirs.append(their_time)
    ratios = [their / our for our, their in zip(ours, theirs, strict=True)]
    return (
        job.name,
        f"{median(ours):.3g}",
        job.peer_name,
        f"{median(theirs):.3g}",
        f"{median(ratios):.1f}×",
        f"{min(ratios):.1f}-{max(ratios):.1f}",
        f"{job.flops / median(ours) / 1e9:.0f}" if job.flops else "",
        f"{warm_up:.1f}",
        agreement,
    )


def matrix_product_rate(device: torch.device, size: int = 2048) -> float:
    """GFLOP/s of a large float32 product: the ceiling of every dense stage."""
    matrix = torch.ones(size, size, device=device)
    return 2 * size**3 / min(timed(lambda: matrix @ matrix, device)[0] for _ in range(5)) / 1e9


def main(words: Sequence[str] | None = None) -> None:
    default_data = Path(os.environ["HARNET_DATA"], "dsads") if "HARNET_DATA" in os.environ else None
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"some of {', '.join(JOBS)}; all by default")
    parser.add_argument("--data", type=Path, default=default_data, required=default_data is None)
    parser.add_argument("--device", default="cpu", help="cpu, cuda or mps")
    parser.add_argument("--kernels", default="auto", help="torch times the tensor path on a CPU")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folds", type=int, default=8, choices=range(1, 9), help="fewer for a quick look")
    arguments = parser.parse_args(words)
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"no job is called {', '.join(unknown)}")
    compute = Compute(device=arguments.device, kernels=arguments.kernels)
    compute.activate()
    device, bench = compute.torch_device(), Bench(arguments.data, compute, arguments.folds)
    print(
        f"{platform.machine()}, {torch.get_num_threads()} threads, {device}, kernels {compute.kernels}, "
        f"PyTorch's float32 products: {matrix_product_rate(device):.0f} GFLOP/s, {arguments.rounds} rounds\n"
    )
    print(f"| {' | '.join(HEADER)} |\n|{'---|' * len(HEADER)}")
    for name in arguments.jobs or JOBS:
        for job in importlib.import_module(f"benchmarks.jobs.{name}").jobs(bench):
            print(f"| {' | '.join(measure(job, arguments.rounds, device))} |", flush=True)


if __name__ == "__main__":
    main()
