"""Model a whole command on a GPU, stage by stage: ``python -m benchmarks.command_counts SETTING ...``.

The command runs twice. On the mock GPU, each stage's work is counted. On the CPU, the time outside those
stages is measured: start-up, reading, Lightning, storing and the report, which a GPU would not shorten.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

#: The functions that hold the work of a GPU. Each is named from its first argument.
STAGES: dict[str, Callable[[Any], str]] = {
    "harnet.study.problem_source.study_features": lambda _: "Features",
    "harnet.study.problem_source.ProblemSource.reduce": lambda _: "Scaling and reduction",
    "harnet.study.fitting.FitQueue.fit_next": lambda queue: f"`{queue.members[0].name}`",
    "harnet.classifiers.rda.RegularisedDiscriminant.learn": lambda _: "`rda`",
    "harnet.classifiers.unsupervised.Adapter.adapted": lambda _: "Adaptation",
    "harnet.study.measures.timeline.Timelines._adapter": lambda _: "Adaptation",
    "harnet.study.scoring.Scorer.score": lambda _: "Metrics",
    "harnet.study.runner.explain": lambda _: "Permutation importance",
}
#: It times predictions for a set while on any device, so it is the host's.
TIMING = "harnet.study.measures.cost.Costs.add"
HOST = "host"
Meter = Callable[[str], AbstractContextManager[None]]


@contextmanager
def staged(meter: Meter) -> Iterator[None]:
    """Run each of the ``STAGES`` within ``meter(name)``."""

    def metered(function: Callable[..., Any], name_of: Callable[[Any], str]) -> Callable[..., Any]:
        def call(first: Any, *others: Any) -> Any:
            with meter(name_of(first)):
                return function(first, *others)

        return call

    with ExitStack() as stack:
        for path, name_of in (STAGES | {TIMING: lambda _: HOST}).items():
            stack.enter_context(patch(path, metered(resolve_name(path), name_of)))
        yield


def run_timed(settings: list[str], record: Path) -> None:
    """Be the ``harnet`` command, and write the seconds of each stage to ``record``."""
    from harnet.cli import main, process

    seconds: dict[str, float] = defaultdict(float)
    within = [HOST]

    @contextmanager
    def meter(name: str) -> Iterator[None]:
        started = time.perf_counter()
        within.append(name)
        yield
        within.pop()
        seconds[name] += (spent := time.perf_counter() - started)
        seconds[within[-1]] -= spent

    sys.argv = ["harnet", *settings]
    process.claim()
    with staged(meter):
        status = main()
    record.write_text(json.dumps({name: spent for name, spent in seconds.items() if name != HOST}))
    sys.exit(status)


def measured(settings: list[str], scratch: Path) -> tuple[float, dict[str, float]]:
    """The seconds of the whole command on the CPU, and of each stage."""
    record, started = scratch / "seconds.json", time.perf_counter()
    words = [*settings, "compute.device=cpu", f"out={scratch / 'cpu'}", "--record", str(record)]
    subprocess.run([sys.executable, "-m", __spec__.name, *words], stdout=sys.stderr, check=True)
    return time.perf_counter() - started, json.loads(record.read_text())


def counted(settings: list[str], memory_gb: float, scratch: Path) -> dict[str, Any]:
    """Each stage's ``Counts``, in the order in which they first ran."""
    from benchmarks.card import Counts, pretended_card
    from harnet.cli import main

    parts: dict[str, Counts] = defaultdict(Counts)

    @contextmanager
    def meter(name: str) -> Iterator[None]:
        outer, whole.part = whole.part, None if name == HOST else parts[name]
        yield
        whole.part = outer

    words = [*settings, "compute.device=cuda", f"compute.memory_gb={memory_gb}", f"out={scratch / 'gpu'}"]
    with pretended_card() as whole, staged(meter), redirect_stdout(sys.stderr):
        if main(words):
            sys.exit("The command failed on the mock GPU.")
    return parts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", metavar="SETTING", help="as the harnet command takes them")
    parser.add_argument("--memory-gb", type=float, default=12, help="the default on a GPU of 24 GB")
    parser.add_argument("--record", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.record:
        run_timed(arguments.settings, arguments.record)
    with tempfile.TemporaryDirectory() as scratch:
        total, on_cpu = measured(arguments.settings, Path(scratch))
        parts = counted(arguments.settings, arguments.memory_gb, Path(scratch))
    from benchmarks.counts import HEADER, row
    from benchmarks.gpu_costs import GPU

    host, blank = total - sum(on_cpu.values()), [""] * (len(HEADER) - 2)
    lines = [
        (*HEADER, "CPU, s"),
        ("---",) * (len(HEADER) + 1),
        *((*row(name, counts), f"{on_cpu.get(name, 0):.1f}") for name, counts in parts.items()),
        ("The host's own work, measured", *blank, f"{host:.1f}", f"{host:.1f}"),
        (
            "The whole command",
            *blank,
            f"{host + sum(own.seconds for own in parts.values()):.1f}",
            f"{total:.1f}",
        ),
    ]
    print(f"Counted and modelled for {arguments.memory_gb:g} GB of a {GPU}. Only the CPU is measured.\n")
    print("\n".join(f"| {' | '.join(line)} |" for line in lines))


if __name__ == "__main__":
    main()
