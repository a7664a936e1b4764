"""MiniRocket against aeon's: the transform with the same channels and biases, and the whole classifier."""

from __future__ import annotations

import numpy as np
import torch

from benchmarks.bench import Bench
from benchmarks.job import Job
from harnet.classifiers.minirocket import MiniRocket
from harnet.ops.rocket import positive_shares
from harnet.ops.rocket.draws import MOST_CHANNELS
from harnet.ops.rocket.kernels import KERNELS
from harnet.reduction.problems import Problems

#: aeon's ridge takes time that grows with the cube of the windows, so both get only every third.
EVERY = 3
#: The two draw other channels and biases, so their accuracies differ by chance.
ACCURACY_MARGIN = 0.03


def jobs(bench: Bench) -> list[Job]:
    try:
        from aeon.classification.convolution_based import MiniRocketClassifier
        from aeon.transformations.collection.convolution_based import MiniRocket as AeonTransform
    except ImportError:
        print("minirocket is left out: its peer, aeon, is not installed.")
        return []

    windows = bench.windows.select(slice(None, None, EVERY))
    x, y, test = windows.take(slice(None)), windows.label, windows.subject == 0
    x = (x - x[~test].mean((0, 2), keepdims=True)) / x[~test].std((0, 2), keepdims=True)
    device, threads = bench.compute.torch_device(), torch.get_num_threads()
    on_device = torch.as_tensor(x, device=device)[None]

    transform = AeonTransform(n_jobs=threads, random_state=0).fit(x)
    transform.transform(x[:2])  # Its compile time is left out, as harnet's is.
    counts, listed, _, _, levels = transform.parameters
    padded = np.full((len(counts), MOST_CHANNELS), -1)
    padded[np.arange(MOST_CHANNELS) < counts[:, None]] = listed
    channels = torch.as_tensor(padded, device=device).view(1, -1, KERNELS, MOST_CHANNELS)
    biases = torch.as_tensor(levels, device=device)[None]

    def same_features(ours: np.ndarray, peer: np.ndarray) -> str:
        agreement = float((np.abs(ours - peer) < 1e-6).mean())
        assert agreement >= 0.999, f"only {agreement:.2%} of the features agree"
        return f"{agreement:.3%} of the features are equal"

    def classify() -> np.ndarray:
        rows, labels = on_device.flatten(2), torch.as_tensor(y[~test], device=device)[None]
        weight = torch.ones_like(labels, dtype=torch.float32)
        problems = Problems(
            rows[:, ~test], labels, weight, windows.dataset.classes, (0,), sequence_channels=x.shape[1]
        )
        return MiniRocket().fit(problems, bench.compute).predict(rows[:, test])[0].cpu().numpy()

    def with_aeon() -> np.ndarray:
        return MiniRocketClassifier(n_jobs=threads, random_state=0).fit(x[~test], y[~test]).predict(x[test])

    def similar_accuracy(ours: np.ndarray, peer: np.ndarray) -> str:
        accuracies = [float((answer == y[test]).mean()) for answer in (ours, peer)]
        verdict = "accuracy {:.1%} against {:.1%}".format(*accuracies)
        assert accuracies[0] >= accuracies[1] - ACCURACY_MARGIN, verdict
        return verdict

    def features(rows: int | None = None) -> np.ndarray:
        return positive_shares(on_device[:, :rows], channels, biases, bench.compute)[0].cpu().numpy()

    size = f"{len(x):,} windows of {x.shape[1]} × {x.shape[2]}"
    return [
        Job(
            f"minirocket's transform, {size}",
            "aeon",
            features,
            lambda: transform.transform(x),
            same_features,
            lambda: features(2),
        ),
        Job(
            f"minirocket, fit and predict, {size}",
            "aeon",
            classify,
            with_aeon,
            similar_accuracy,
            lambda: features(2),
        ),
    ]
