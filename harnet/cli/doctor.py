"""``harnet doctor``: versions, devices, checks and timings, as Markdown to paste into a bug report."""

from __future__ import annotations

import os
import platform
import time
import warnings
from collections.abc import Iterator
from importlib import metadata
from importlib.util import find_spec

import torch
from torch import Tensor

from harnet.classifiers.ann import NeuralNetwork
from harnet.classifiers.base import Classifier
from harnet.classifiers.dtw import WarpedNearestNeighbour
from harnet.classifiers.svm import SupportVectorMachine
from harnet.compute import Compute, available_cores
from harnet.ops import checks, dispatch
from harnet.reduction.problems import Problems
from harnet.terminal import print_line, result_console, working

PACKAGES = ("harnet", "torch", "lightning", "numba", "llvmlite", "numpy", "polars", "hydra-core")
#: Triton is published under another name for ROCm and for Windows.
TRITONS = ("triton", "triton-rocm", "pytorch-triton-rocm", "triton-windows")
VARIABLES = (
    "CUDA_VISIBLE_DEVICES",
    "HIP_VISIBLE_DEVICES",
    "TRITON_INTERPRET",
    "ATEN_CPU_CAPABILITY",
    "NUMBA_CPU_NAME",
    "OMP_NUM_THREADS",
)
KINDS = {"tensor": "tensor", "cpu": "Numba", "gpu": "Triton"}
AGREES, NO_TRITON, FAILED = "agrees", "not run: Triton is not installed", "FAILED"
CELLS, ROWS, TEST_ROWS, FEATURES, CLASSES = 4, 1000, 100, 30, 10
#: Back ends round differently, so a row on a boundary may fall either way.
LEAST_AGREEMENT = 0.97


def doctor() -> int:
    """Print the report, each line as soon as it is known. The exit status is 1 if anything failed."""
    Compute().activate()
    console, sound = result_console(), True
    for line in _report():
        print_line(console, line)
        sound &= FAILED not in line
    return 0 if sound else 1


def _report() -> Iterator[str]:
    devices = _devices()
    yield "### Versions"
    yield f"- Python {platform.python_version()} on {platform.platform()}"
    yield "- " + ", ".join(f"{name} {_version(name)}" for name in PACKAGES)
    cuda, rocm = torch.version.cuda or "none", torch.version.hip or "none"
    yield f"- Triton {_version(*TRITONS)}, CUDA {cuda}, ROCm {rocm}"
    yield from (f"- {name}={os.environ[name]}" for name in VARIABLES if name in os.environ)
    yield "### Devices"
    yield from (f"- {device}: {_described(device)}" for device in devices)
    yield f"- compute.device=auto takes {Compute().torch_device()}"
    if any(device.type == "cuda" for device in devices) and torch.__version__ < "2.12":
        yield "- Before PyTorch 2.12, CUDA decomposes PCA's matrices one by one, which is slow."
    yield "### Each back end against the tensor version on the CPU"
    for device in devices:
        native = "cpu" if device.type == "cpu" else "gpu" if device.type == "cuda" else None
        wanted = {native} if device.type == "cpu" else {native, checks.REFERENCE}
        for operation in checks.operations():
            for backend in (name for name in dispatch.backends(operation) if name in wanted):
                name = f"{device}, {operation.rpartition('.')[2]}, {KINDS[backend]}"
                with working(f"Checking {name}; a first run compiles it"):
                    verdict = _verdict(operation, backend, device)
                yield f"- {name}: {verdict}"
    yield f"### Fitting and predicting {CELLS} simulated cells of {ROWS:,} rows, warm"
    yield from _timings(devices)


def _version(*names: str) -> str:
    for name in names:
        try:
            return metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return "none"


def _devices() -> list[torch.device]:
    cards = [
        f"cuda:{index}" for index in range(torch.cuda.device_count() if torch.cuda.is_available() else 0)
    ]
    return [torch.device(name) for name in ("cpu", *cards, *["mps"] * torch.backends.mps.is_available())]


def _described(device: torch.device) -> str:
    try:
        budget = f"a budget of {Compute(str(device)).memory_bytes / 2**30:.1f} GB"
        if device.type == "cuda":
            card = torch.cuda.get_device_properties(device)
            design = card.gcnArchName if torch.version.hip else f"sm_{card.major}{card.minor}"
            return f"{card.name}, {design}, {card.total_memory / 2**30:.1f} GB, {budget}"
    except RuntimeError as error:
        return f"{FAILED}: {dispatch.describe(error)}"
    if device.type == "mps":
        return f"Metal, {budget}"
    cores = f"{available_cores()} cores, {torch.get_num_threads()} threads"
    return f"{platform.machine()}, {torch.backends.cpu.get_cpu_capability()}, {cores}, {budget}"


def _verdict(operation: str, backend: str, device: torch.device) -> str:
    if backend == "gpu" and not find_spec("triton"):
        return NO_TRITON
    for example in checks.examples(operation):
        try:
            checks.check(operation, backend, example, device)
        except Exception as error:
            return f"{FAILED} on '{example}': {dispatch.describe(error)}"
    return AGREES


def _timings(devices: list[torch.device]) -> Iterator[str]:
    random = torch.Generator().manual_seed(0)
    y = torch.arange(ROWS + TEST_ROWS).repeat(CELLS, 1) % CLASSES
    x = (
        torch.randn(*y.shape, FEATURES, generator=random)
        + torch.randn(CLASSES, FEATURES, generator=random)[y]
    )
    train = (x[:, :ROWS].contiguous(), y[:, :ROWS].contiguous(), torch.ones(CELLS, ROWS))
    problems, rows = Problems(*train, tuple(map(str, range(CLASSES))), tuple(range(CELLS))), x[:, ROWS:]
    classifiers = {
        "svm": SupportVectorMachine(),
        "dtw2": WarpedNearestNeighbour(),
        "ann": NeuralNetwork(max_epochs=10),
    }
    for name, classifier in classifiers.items():
        expected = None
        for device in devices:
            for kernels in ("torch",) if device.type == "mps" else ("auto", "torch"):
                title = f"{name}, {device}, kernels={kernels}"
                try:
                    with working(f"Timing {title}"):
                        seconds, labels, note = _timed(
                            classifier, problems, rows, Compute(str(device), kernels)
                        )
                except Exception as error:
                    yield f"- {title}: {FAILED}: {dispatch.describe(error)}"
                    continue
                expected = labels if expected is None else expected
                same = float((labels == expected).float().mean())
                verdict = "" if same >= LEAST_AGREEMENT else f"{FAILED}: only "
                yield f"- {title}: {1000 * seconds:,.0f} ms{note}, {verdict}{same:.1%} of labels the same"


def _timed(
    classifier: Classifier, problems: Problems, rows: Tensor, compute: Compute
) -> tuple[float, Tensor, str]:
    device = compute.torch_device()
    problems, rows = problems.to(device), rows.to(device)
    with warnings.catch_warnings(record=True, action="always", category=dispatch.FallbackWarning) as caught:
        classifier.fit(problems.take([0]), compute).predict(rows[:1]).cpu()
        started = time.perf_counter()
        labels = classifier.fit(problems, compute).predict(rows).cpu()
        seconds = time.perf_counter() - started
    fell_back = any(warning.category is dispatch.FallbackWarning for warning in caught or ())
    return seconds, labels, " on the tensor path" if fell_back else ""
