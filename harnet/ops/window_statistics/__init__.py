"""The statistics that the ``standard`` features take of each signal."""

from __future__ import annotations

from collections.abc import Sequence

from torch import Tensor

from harnet.ops.dispatch import Resources, dispatch

PEAKS = 5


def summarise(x: Tensor, lags: Sequence[int], rate: float, local: bool, resources: Resources) -> Tensor:
    """Signals ``[..., time]`` at ``rate`` Hz to float32 ``[..., statistic]``.

    In order: minimum, maximum, mean, skewness, kurtosis, the ``PEAKS`` largest DFT magnitudes (of the local
    maxima, if ``local``), their frequencies, and the autocovariances at ``lags``.
    """
    return dispatch(__name__, resources, x.device)(x, lags, rate, local)
