"""Score what the length of a segment alone gives away."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from harnet.data.windows import Windows
from harnet.evaluation.metrics import score_predictions
from harnet.evaluation.splits import Split

LEAST_VARIANCE = 1e-4


def length_baseline(windows: Windows, splits: Sequence[Split]) -> dict[str, float]:
    """The mean ``accuracy`` and ``macro_f1`` of one Gaussian a class on the log of a segment's length.

    It is empty for windows of one length.
    """
    if windows.lengths is None or not np.ptp(windows.lengths):
        return {}
    x, y, size, scores = np.log(windows.lengths), windows.label, len(windows.dataset.classes), []
    for split in splits:
        train = split.train(len(y))
        count = np.bincount(y[train], minlength=size)
        mean = np.bincount(y[train], x[train], size) / count.clip(1)
        variance = np.bincount(y[train], (x - mean[y])[train] ** 2, size) / count.clip(1) + LEAST_VARIANCE
        fit = (
            np.log(count.clip(1e-300)) - (np.log(variance) + (x[split.test, None] - mean) ** 2 / variance) / 2
        )
        found = score_predictions(
            np.where(count > 0, fit, -np.inf).argmax(1)[None], y[split.test][None], size
        )
        scores.append((found.accuracy[0], found.macro_f1[0]))
    return dict(zip(("accuracy", "macro_f1"), np.mean(scores, 0).tolist(), strict=True))
