"""The ``standard`` features of DSADS, beside vectorised NumPy and SciPy, and beside TSFEL."""

from __future__ import annotations

from collections.abc import Callable
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
import torch
from joblib import Parallel, delayed

from benchmarks.job import Job
from benchmarks.peer_study import numpy_features
from harnet.features.standard import NAMES, StandardFeatures
from harnet.ops.dispatch import chosen

if TYPE_CHECKING:
    from benchmarks.bench import Bench

#: Windows a task: the peer's fastest, since its temporaries then stay in the cache.
PEER_CHUNK = 64
CPU_CHUNK, GPU_CHUNK = 32, 1024
TSFEL_WINDOWS = 240
MOMENTS = 5


def tsfel_features(x: np.ndarray, rate: float) -> np.ndarray:
    """The six of the 26 that TSFEL has: the extremes, the mean, skewness, kurtosis and the variance."""
    import tsfel

    def describe(signal: np.ndarray) -> list[float]:
        extremes = [tsfel.calc_min(signal), tsfel.calc_max(signal), tsfel.calc_mean(signal)]
        return [*extremes, tsfel.skewness(signal), tsfel.kurtosis(signal) + 3, tsfel.calc_var(signal)]

    return np.array([[describe(signal) for signal in window] for window in x.astype(np.float64)])


def agreement(ours: np.ndarray, theirs: np.ndarray) -> str:
    """Near-equal peaks may swap, and their frequencies with them; nothing else may differ."""
    different = np.abs(ours - theirs) > 1e-3 * np.abs(theirs).max(0)
    assert np.isfinite(theirs).all()
    assert different.mean() < 1e-4, f"{different.sum():,} values differ"
    return f"all but {different.sum():,} of {different.size:,} values within 0.1% of the feature's largest"


def jobs(bench: Bench) -> list[Job]:
    data, x = bench.windows.dataset, bench.windows.take(slice(None))
    sample = x[:: len(x) // TSFEL_WINDOWS][:TSFEL_WINDOWS].copy()
    features, device = StandardFeatures(), bench.compute.torch_device()
    features.compute = bench.compute

    in_one_call = chosen("harnet.ops.window_statistics", bench.compute, device) == "cpu"

    def ours(windows: np.ndarray) -> np.ndarray:
        tensor = torch.from_numpy(windows).to(device)
        size = len(tensor) if in_one_call else CPU_CHUNK if tensor.is_cpu else GPU_CHUNK
        values = [features(chunk, data.channels, data.rate) for chunk in tensor.split(size)]
        joined = values[0] if len(values) == 1 else torch.cat(values)
        return joined.cpu().numpy().reshape(len(windows), -1, len(NAMES))

    def peer(function: Callable[..., np.ndarray], windows: np.ndarray, workers: str) -> np.ndarray:
        chunks = np.array_split(windows, -(-len(windows) // PEER_CHUNK))
        return np.concatenate(Parallel(-1, prefer=workers)(delayed(function)(c, data.rate) for c in chunks))

    shared = [*range(MOMENTS), NAMES.index("variance")]
    found = [
        Job(
            f"standard features of {len(x):,} windows",
            "vectorised float32 NumPy and SciPy, in chunks on threads",
            lambda: ours(x),
            lambda: peer(numpy_features, x, "threads"),
            agreement,
            lambda: ours(x[:1]),
        ),
        Job(
            f"standard features of {len(sample):,} windows",
            "TSFEL with joblib, computing only the 6 of the 26 that it has",
            lambda: ours(sample),
            lambda: peer(tsfel_features, sample, "processes"),
            lambda mine, theirs: agreement(mine[..., shared], theirs),
            lambda: ours(x[:1]),
        ),
    ]
    return found if find_spec("tsfel") else found[:1]
