"""Primitives in the time domain. Signals are ``[..., time]``, and results keep the leading axes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

#: A signal is flat if its standard deviation is below this share of its mean: float32's rounding step.
FLAT = 2.0**-23


def widen(x: Tensor) -> Tensor:
    """float64 on a CPU, where the order of a sum changes with the chunk and would show in float32.

    Most GPUs are many times slower in float64, and no feature needs its digits.
    """
    return x.double() if x.device.type == "cpu" else x.float()


def ratio(numerator: Tensor, denominator: Tensor) -> Tensor:
    """The quotient, or 0 where the denominator is 0."""
    return torch.where(denominator == 0, 0, numerator / denominator)


@dataclass(frozen=True, eq=False)
class Centred:
    """Signals split into mean and deviations.

    Args:
        deviations: ``[..., time]``, all 0 for a flat signal.
        variance: The population variance.
    """

    mean: Tensor
    deviations: Tensor
    variance: Tensor

    def scaled(self) -> Tensor:
        """The deviations at unit variance."""
        return self.deviations * ratio(torch.ones_like(self.variance), self.variance.sqrt())[..., None]


def centre(x: Tensor) -> Centred:
    # Measuring from the first sample keeps a large offset out of the sums.
    deviations = x - x[..., :1]
    offset = deviations.mean(-1)
    deviations -= offset[..., None]
    mean, variance = x[..., 0] + offset, deviations.square().mean(-1)
    moving = variance.sqrt() > FLAT * mean.abs()
    return Centred(mean, deviations.mul_(moving[..., None]), variance * moving)


def shape_moments(signal: Centred) -> tuple[Tensor, Tensor]:
    """Skewness and kurtosis (not excess) from population moments; both 0 for a flat signal."""
    scaled = signal.scaled()
    squares = scaled.square()
    return (squares * scaled).mean(-1), squares.square().mean(-1)


def covariance_at(first: Tensor, second: Tensor, lags: Sequence[int]) -> Tensor:
    """``[..., lag]``: the mean of ``first[t + lag] * second[t]`` over the overlap, for lags from 0 up."""
    length = first.shape[-1]
    return torch.stack([(first[..., lag:] * second[..., : length - lag]).mean(-1) for lag in lags], -1)


def quantiles(ordered: Tensor, shares: Sequence[float], midpoints: bool = False) -> Tensor:
    """``[..., share]`` of sorted signals, interpolated linearly.

    With ``midpoints`` the i-th of n values stands at (i - 0.5) / n, as in MATLAB, not at (i - 1) / (n - 1).
    """
    last = ordered.shape[-1] - 1
    places = [min(max(s * (last + 1) - 0.5, 0), last) if midpoints else s * last for s in shares]
    below, above = ([bound(place) for place in places] for bound in (math.floor, math.ceil))
    lower, upper = select(ordered, below, -1), select(ordered, above, -1)
    return lower + (upper - lower) * ordered.new_tensor([place % 1 for place in places])


def select(x: Tensor, indices: Sequence[int], dim: int) -> Tensor:
    """These positions along ``dim``."""
    return x.index_select(dim, torch.tensor(indices, dtype=torch.int64, device=x.device))


def magnitude(vectors: Tensor) -> Tensor:
    """``[..., axis, time]`` to the vectors' lengths ``[..., time]``."""
    return vectors.square().sum(-2).sqrt()


def inclination(along: Tensor, first_across: Tensor, second_across: Tensor) -> Tensor:
    """The angle in radians between a vector and the plane across one axis."""
    return torch.atan2(along, (first_across.square() + second_across.square()).sqrt())


def count_peaks(x: Tensor) -> Tensor:
    """How often a rise is followed by a fall, with or without a plateau between them."""
    steps = x.diff()
    order = torch.arange(steps.shape[-1], device=x.device)
    rose_last = ((2 * order + (steps > 0)) * (steps != 0)).cummax(-1).values % 2 == 1
    return (rose_last[..., :-1] & (steps[..., 1:] < 0)).sum(-1).to(x.dtype)


def moving_mean(x: Tensor, width: int) -> Tensor:
    """``[..., time - width + 1]``: the mean of every ``width`` consecutive samples."""
    sums = pad((x - x[..., :1]).cumsum(-1), (1, 0))
    return (sums[..., width:] - sums[..., :-width]) / width + x[..., :1]
