"""The statistics of windows, composed of the signal primitives."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from harnet.ops.signals.spectra import dft_magnitudes, largest, local_maxima
from harnet.ops.signals.statistics import centre, covariance_at, shape_moments, widen
from harnet.ops.window_statistics import PEAKS


def run(x: Tensor, lags: Sequence[int], rate: float, local: bool) -> Tensor:
    x = widen(x)
    length, signal = x.shape[-1], centre(x)
    magnitudes = dft_magnitudes(signal)
    peaks, bins = largest(magnitudes, PEAKS, local_maxima(magnitudes) if local else None)
    moments = torch.stack([x.amin(-1), x.amax(-1), signal.mean, *shape_moments(signal)], -1)
    covariances = covariance_at(signal.deviations, signal.deviations, lags)
    return torch.cat([moments, peaks, bins.to(x.dtype) * (rate / length), covariances], -1).float()
