"""Check a GPU against the CPU, time it, and write a report to paste into an issue. ``make test-gpu`` runs it.

A part that fails is reported, and the others still run. The exit status is 1 if any did.
"""

from __future__ import annotations

import argparse
import io
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import torch

import harnet
from benchmarks.__main__ import main as benchmark
from benchmarks.card import pretended_card
from harnet import catalog
from harnet.ops.dispatch import FallbackWarning, describe

FAILED = "FAILED"
#: Devices round differently, so a window on a boundary may fall either way. Gradient descent adds to that.
LEAST_AGREEMENT, LEAST_AFTER_DESCENT = 0.98, 0.85
QUICK = {"max_epochs": 15, "epochs": 5, "learners": 4}
#: Studies that reach stages of their own, beside one for each classifier.
STUDIES: dict[str, dict[str, Any]] = {
    "reduction=pca": {"reduction": "pca"},
    "reduction=variance": {"reduction": "variance"},
    "reduction=forward": {"reduction": ("forward", {"count": 4})},
    "rda, with shared scatter matrices": {
        "classifiers": "rda",
        "features": "rich",
        "reduction": "none",
        "sensors": "unit_combinations",
    },
    "adapt=true": {"adapt": True},
    "smooth=auto": {"smooth": "auto"},
}
Device = Callable[[], AbstractContextManager[Any]]
#: From a ``Compute`` to an answer, and from two answers to the proportion that agrees.
Check = tuple[Callable[[harnet.Compute], Any], Callable[[Any, Any], float], float]


def checks(data: harnet.Dataset, networks: bool) -> Iterator[tuple[str, Check]]:
    """Every feature set, every classifier that runs on a GPU, and the ``STUDIES``, which end in metrics."""
    windows = harnet.Windowing().cut(data)

    def extract(name: str, compute: harnet.Compute) -> np.ndarray:
        return harnet.make("features", name).extract(windows, compute).values.cpu().numpy()

    def study(settings: dict[str, Any], compute: harnet.Compute) -> np.ndarray:
        with patch("harnet.classifiers.rda.sharing_pays", return_value=True):  # even for so few rows
            results = harnet.compare(data, **settings, compute=compute, progress=False)
        if failures := [own for own in results.cells["status"] if own.startswith("failed")]:
            raise RuntimeError(failures[0])
        return np.stack(results.confusion)

    for name in catalog.choices("features"):
        if name != "gyro_pair":  # It needs other channels.
            yield f"features={name}", (partial(extract, name), _close_values, LEAST_AGREEMENT)
    for name in sorted(set(catalog.choices("classifier")) - {"rules"}):  # That one needs a user's rules.
        quick = {key: value for key, value in QUICK.items() if key in catalog.preset("classifier", name)}
        classifier = harnet.make("classifier", name, **quick)
        if classifier.tensor_path and (networks or not classifier.uses_trainer):
            descends = classifier.uses_trainer or name in ("ann", "mlp", "blend")
            least = LEAST_AFTER_DESCENT if descends else LEAST_AGREEMENT
            yield f"classifier={name}", (partial(study, {"classifiers": classifier}), _same_counts, least)
    for name, settings in STUDIES.items():
        yield name, (partial(study, {"classifiers": "lda"} | settings), _same_counts, LEAST_AGREEMENT)


def _close_values(expected: np.ndarray, found: np.ndarray) -> float:
    return float((np.abs(found - expected) <= 1e-3 * (np.abs(expected) + expected.std(0)) + 1e-6).mean())


def _same_counts(expected: np.ndarray, found: np.ndarray) -> float:
    """Of confusion matrices."""
    return float(np.minimum(expected, found).sum() / max(expected.sum(), found.sum()))


def compared(name: str, check: Check, device: Device) -> str:
    """One row of the table."""
    (work, agreement, least), answers, seconds = check, [], []
    try:
        with warnings.catch_warnings(record=True, action="always", category=FallbackWarning) as caught:
            for compute, context in ((harnet.Compute("cpu"), nullcontext), (harnet.Compute("cuda"), device)):
                started = time.perf_counter()
                with context():
                    answers.append(work(compute))
                seconds.append(f"{time.perf_counter() - started:.2f}")
        share = agreement(*answers)
    except Exception as error:
        return f"| {name} | | | | {FAILED}: {describe(error).replace('|', '/')} |"
    faults = [str(own.message) for own in caught or () if own.category is FallbackWarning]
    faults += [f"less than {least:.0%} agrees"] * (not share >= least)
    verdict = f"{FAILED}: {faults[0].replace('|', '/')}" if faults else "agrees"
    return f"| {name} | {' | '.join(seconds)} | {share:.1%} | {verdict} |"


def _output_of(*words: str) -> Iterator[str]:
    done = subprocess.run([sys.executable, "-m", *words], capture_output=True, text=True, check=False)
    yield done.stdout.strip()
    if done.returncode:
        yield f"{FAILED} with status {done.returncode}. {done.stderr.strip()[-1000:]}"


def report(arguments: argparse.Namespace) -> Iterator[str]:
    """The lines of Markdown, each as soon as it is known."""
    device: Device = partial(pretended_card, ()) if arguments.mock else nullcontext
    if arguments.mock:
        yield "**The mock GPU, whose answers and times are the CPU's.** It cannot train the deep networks.\n"
    if not arguments.stages:
        yield "## harnet doctor\n"
        yield from _output_of("harnet", "doctor")
        yield "\n## Tests\n\n```"
        yield from _output_of("pytest", "-q", "-m", "gpu", "--tb=line")
        yield "```\n"
    yield "## Each stage against the CPU\n\nOn simulated data. A first run includes compiling.\n"
    yield "| Stage | CPU, s | GPU, s | Agreement | Verdict |\n|---|---|---|---|---|"
    for name, check in checks(
        harnet.load_data("demo", subjects=4, seconds=arguments.seconds), not arguments.mock
    ):
        if not arguments.stages or any(word in name for word in arguments.stages):
            yield compared(name, check, device)
    yield "\n## Benchmark\n"
    if not arguments.data:
        yield "Not run, since it needs DSADS. Name its folder with --data."
        return
    words = ["--data", arguments.data, "--device", "cuda", "--rounds", "1", "--folds", arguments.folds]
    with redirect_stdout(io.StringIO()) as printed, device():
        try:
            benchmark([*words, *arguments.jobs])
        except Exception as error:
            print(f"\n{FAILED}: {describe(error)}")
    yield printed.getvalue()


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of DSADS, for the benchmark")
    parser.add_argument("--jobs", nargs="+", default=[], help="only these jobs of the benchmark")
    parser.add_argument("--folds", default="8", help="fewer for a quick benchmark")
    parser.add_argument(
        "--stages", nargs="+", default=[], help="only the stages with these words in their name"
    )
    parser.add_argument("--seconds", type=int, default=120, help="of each simulated activity")
    parser.add_argument("--mock", action="store_true", help="try this command without a GPU")
    parser.add_argument("--out", type=Path, default=Path("outputs/gpu-report.md"))
    arguments, lines = parser.parse_args(words), []
    if not (arguments.mock or torch.cuda.is_available()):
        parser.error("PyTorch finds no GPU. With --mock, the checks run on a mock one.")
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    for line in report(arguments):
        print(line, flush=True)
        lines.append(line)
        arguments.out.write_text("\n".join(lines) + "\n", encoding="utf-8")
    print(f"\nThe report is in {arguments.out}.")
    return int(any(FAILED in line for line in lines))


if __name__ == "__main__":
    sys.exit(main())
