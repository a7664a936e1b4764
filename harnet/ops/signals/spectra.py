"""Primitives in the frequency domain. Signals are ``[..., time]``, and results keep the leading axes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

from harnet.ops.devices import extreme_places
from harnet.ops.signals.statistics import Centred

#: A bin with less than this share of a signal's power holds only rounding, and counts as empty.
EMPTY = 2.0**-40


def power_spectrum(deviations: Tensor) -> Tensor:
    """``[..., bin]``: the squared magnitudes of the one-sided DFT."""
    spectrum = torch.fft.rfft(deviations)
    power = spectrum.real.square() + spectrum.imag.square()
    return power.mul_(power > EMPTY * power.sum(-1, keepdim=True))


def dft_magnitudes(signal: Centred) -> Tensor:
    """``[..., bin]``, DC included. It comes from the mean, so that its rounding stays out of other bins."""
    magnitudes = power_spectrum(signal.deviations).sqrt()
    magnitudes[..., 0] = signal.mean.abs() * signal.deviations.shape[-1]
    return magnitudes


def variance_spectrum(deviations: Tensor) -> Tensor:
    """``[..., bin]``: each frequency's part of the population variance."""
    length = deviations.shape[-1]
    power = power_spectrum(deviations) / length**2
    power[..., 1 : (length + 1) // 2] *= 2
    return power


def band_powers(spectrum: Tensor, edges: Sequence[float], resolution: float) -> Tensor:
    """``[..., band]``: sums from above each edge up to the next, in Hz. The last band is open-ended."""
    # The margin keeps a bin that lies on an edge in the lower band, however the quotient is rounded.
    starts = [math.floor(edge / resolution + 1e-6) + 1 for edge in edges]
    bands = [slice(start, stop) for start, stop in zip(starts, [*starts[1:], None], strict=True)]
    return torch.stack([spectrum[..., band].sum(-1) for band in bands], -1)


def lagged_products(first: Tensor, second: Tensor) -> Tensor:
    """``[..., 2 time - 1]``: the sums of ``first[t + lag] * second[t]``, with lag 0 in the middle."""
    length = first.shape[-1]
    cross = torch.fft.rfft(first, 2 * length) * torch.fft.rfft(second, 2 * length).conj()
    return torch.fft.irfft(cross, 2 * length).roll(length - 1, -1)[..., :-1]


def cross_covariance(first: Tensor, second: Tensor) -> Tensor:
    """``lagged_products`` of deviations, unbiased: each sum is divided by its number of terms."""
    length = first.shape[-1]
    return lagged_products(first, second) / (
        length - torch.arange(1 - length, length, device=first.device).abs()
    )


def cosine_transform(x: Tensor, count: int) -> Tensor:
    """``[..., count]``: the first coefficients of the orthonormal DCT-II; 0 beyond the signal's length."""
    length = x.shape[-1]
    order = torch.arange(min(count, length), dtype=x.dtype, device=x.device)
    spectrum = torch.fft.rfft(x, 2 * length)[..., : len(order)]
    angle = order * (math.pi / 2 / length)
    coefficients = (spectrum.real * angle.cos() + spectrum.imag * angle.sin()) * math.sqrt(2 / length)
    coefficients[..., 0] /= math.sqrt(2)
    return pad(coefficients, (0, count - len(order)))


def local_maxima(values: Tensor) -> Tensor:
    """Where a value is above the one before and not below the one after. An end has one neighbour."""
    rounded = values.float()
    rising = rounded[..., 1:] > rounded[..., :-1]
    return pad(rising, (1, 0), value=True) & pad(~rising, (0, 1), value=True)


def largest(values: Tensor, count: int, among: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """The ``count`` largest of values from 0 up, falling, and their positions; 0 and 0 once they run out.

    Of values that are equal in float32 the first comes first, on any device.
    """
    values = pad(values if among is None else values * among, (0, max(count - values.shape[-1], 0)))
    positions = extreme_places(values.float(), count, largest=True)
    chosen = values.gather(-1, positions)
    return chosen, positions * (chosen > 0)
