"""MiniRocket's transform in plain tensors, a dilation at a time.

Sums are written out term by term, in the order that the other back ends keep. Quantised signals give outputs
that equal a bias, and another rounding would count those differently.
"""

from __future__ import annotations

import torch
from torch import Tensor

from harnet.ops.chunking import by_rows
from harnet.ops.rocket.kernels import HEAVY_TAPS, KERNELS, TAPS, dilations


def add_channels(picked: Tensor, channels: Tensor) -> Tensor:
    """``picked[..., most, time]`` summed where ``channels[..., most]`` is not -1."""
    first, *others = (picked * (channels >= 0)[..., None]).unbind(-2)
    return sum(others, first)


def convolve(signals: Tensor, spacing: int) -> Tensor:
    """Each kernel along its own signal of ``[..., 84, time]``, with zeros beyond the ends."""
    reach, length = spacing * (TAPS // 2), signals.shape[-1]
    taps = torch.nn.functional.pad(signals, (reach, reach)).unfold(-1, length, spacing)  # [..., 84, 9, time]
    kernel, heavy = (
        torch.arange(KERNELS, device=signals.device),
        torch.tensor(HEAVY_TAPS, device=signals.device),
    )
    first, second, third = (taps[..., kernel, tap, :] for tap in heavy.T)
    return 3 * (first + second + third) - sum(taps.unbind(-2)[1:], taps[..., 0, :])


def _features(x: Tensor, channels: Tensor, biases: Tensor) -> Tensor:
    length, parts = x.shape[-1], []
    cell, time = torch.arange(len(x), device=x.device)[:, None, None], torch.arange(length, device=x.device)
    for own, dilation in zip(channels.unbind(1), dilations(length, biases.shape[1]), strict=True):
        picked = x[cell, :, own].movedim(3, 1)  # [B, N, 84, most, time]
        outputs = convolve(add_channels(picked, own[:, None]), dilation.spacing)
        margin = torch.tensor(dilation.margins, device=x.device)[:, None]
        outputs = outputs.masked_fill((time < margin) | (time >= length - margin), -torch.inf)
        levels = biases[:, dilation.features].reshape(len(x), 1, KERNELS, dilation.biases, 1)
        parts.append(((outputs[..., None, :] > levels).sum(-1) / (length - 2 * margin)).flatten(2))
    return torch.cat(parts, 2)


def run(x: Tensor, channels: Tensor, biases: Tensor, budget: int) -> Tensor:
    length = x.shape[-1]
    most_biases = max(dilation.biases for dilation in dilations(length, biases.shape[1]))
    row_bytes = KERNELS * length * (8 * channels.shape[-1] + 32 + 9 * most_biases)
    return by_rows(_features, x, (channels, biases), row_bytes, budget)
