"""Moments of sets of rows, which add up to those of their union."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import torch
from torch import Tensor

from harnet.ops.devices import widest_float
from harnet.ops.eigen import Product
from harnet.ops.rows import range_scale

PIECE_BYTES = 2**25


@dataclass(frozen=True, eq=False)
class Moments:
    """Statistics of ``count`` rows, each ``[feature]``.

    Args:
        scale: The ``range_scale`` of ``low`` and ``high``.
        scatter: Of the centred rows times ``scale``: ``[feature, feature]``, or only its diagonal.
    """

    count: int
    low: Tensor
    high: Tensor
    scale: Tensor
    mean: Tensor
    scatter: Tensor


def measure(values: Tensor, rows: np.ndarray, full: bool, product: Product) -> Moments:
    """The moments of ``values[rows]``, a piece at a time."""
    index = torch.as_tensor(rows, device=values.device)
    pieces = index.split(max(256, PIECE_BYTES // (4 * values.shape[1])))
    parts = (_measure_piece(values.index_select(0, piece), full, product) for piece in pieces)
    return reduce(lambda total, part: combine([total, part]), parts)


def _measure_piece(x: Tensor, full: bool, product: Product) -> Moments:
    low, high = x.amin(0), x.amax(0)
    shifted, scale = x - low, range_scale(low, high)
    centre = shifted.mean(0)
    centred = shifted.sub_(centre).mul_(scale)
    scatter = product(centred.T, centred) if full else centred.square_().sum(0)
    return Moments(len(x), low, high, scale, low.to(widest_float(x.device)) + centre, scatter)


def combine(parts: Sequence[Moments]) -> Moments:
    """The moments of all the parts' rows together (Chan's update)."""
    if len(parts) == 1:
        return parts[0]
    lows, highs = torch.stack([p.low for p in parts]), torch.stack([p.high for p in parts])
    means = torch.stack([part.mean for part in parts])
    counts = means.new_tensor([part.count for part in parts])[:, None]
    low, high, mean = lows.amin(0), highs.amax(0), (means * counts).sum(0) / counts.sum()
    scale = range_scale(low, high)
    between = ((means - mean) * scale * counts.sqrt()).float()
    full = parts[0].scatter.ndim == 2
    scatter = between.T @ between if full else between.square().sum(0)
    stretched = torch.empty_like(scatter)
    for part, ratio in zip(parts, (highs - lows) * scale, strict=True):
        scatter.addcmul_(torch.mul(part.scatter, ratio, out=stretched), ratio[:, None] if full else ratio)
    return Moments(sum(part.count for part in parts), low, high, scale, mean, scatter)
