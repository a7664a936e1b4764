"""The Gauss-Newton matrix J'J of a network, without forming the Jacobian J.

The derivative of an output by a weight is the value below the weight times the output's sensitivity to the
unit above it. The block of J'J for two layers is therefore a sum over rows of (products of two values) x
(products of two sensitivities, summed over the outputs): one matrix product whose cost does not grow with
the number of classes. Within one layer both factors are symmetric, which saves three quarters more.
"""

from __future__ import annotations

from itertools import accumulate, combinations_with_replacement

import torch
from torch import Tensor

from harnet.ops.backprop.network import Network, TrainingRows
from harnet.ops.chunking import slices

#: A matrix product over fewer rows than this spends its time on writing the result.
FEWEST_ROWS = 256


def sensitivities(network: Network, x: Tensor, weights: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """For each layer, its inputs with a 1 for the bias ``[B, below + 1, N]``, and the derivatives of the
    residuals by its sums ``[B, N, class, above]``."""
    layers = network.layers(weights)
    *values, sums = network.forward(x, layers)
    if network.loss == "squared":
        outputs = sums.sigmoid()
        top = torch.diag_embed(outputs * (1 - outputs))
    else:  # A square root of the cross-entropy's Hessian, diag(p) - pp'.
        outputs = sums.softmax(-1)
        top = torch.diag_embed(outputs.sqrt()) - outputs.sqrt()[..., None] * outputs[..., None, :]
    derivatives = [_flushed(top)]
    for below, layer in zip(values[:0:-1], layers[:0:-1], strict=True):
        back = (derivatives[0].flatten(1, 2) @ layer[:, :-1].mT).unflatten(1, top.shape[1:3])
        derivatives.insert(0, _flushed(back.mul_(network.slope(below)[:, :, None])))
    return [
        _flushed(torch.nn.functional.pad(below.mT, (0, 0, 0, 1), value=1)) for below in values
    ], derivatives


def _flushed(values: Tensor) -> Tensor:
    """Zero for values whose fourfold products would be slow denormal numbers."""
    return torch.nn.functional.hardshrink(values, 1e-8)


def _pairs(size: int, device: torch.device) -> tuple[Tensor, Tensor, Tensor]:
    """Both members of each unordered pair of indices, and the pair's number for each ordered one."""
    first, second = torch.triu_indices(size, size, device=device)
    number = torch.zeros(size, size, dtype=torch.int64, device=device)
    number[first, second] = number[second, first] = torch.arange(len(first), device=device)
    return first, second, number.flatten()


def gauss_newton(network: Network, rows: TrainingRows, weights: Tensor, budget: int) -> Tensor:
    """``[B, P, P]``, the mean over the rows."""
    shapes, cells = network.shapes, len(weights)
    blocks = list(combinations_with_replacement(range(len(shapes)), 2))
    pairs = [(_pairs(below, weights.device), _pairs(above, weights.device)) for below, above in shapes]
    totals: dict[tuple[int, int], Tensor] = {}
    root, row_bytes = rows.weight().sqrt(), 16 * cells * (max(network.sizes) + 1) ** 2
    for part in slices(root.shape[1], row_bytes, max(budget, FEWEST_ROWS * row_bytes)):
        inputs, derivatives = sensitivities(network, rows.x[:, part], weights)
        inputs = [(values * root[:, None, part]).contiguous() for values in inputs]
        for low, high in blocks:
            above = (derivatives[low].mT @ derivatives[high]).flatten(2)
            if low == high:
                (first, second, _), (unit, other, _) = pairs[low]
                below = inputs[low].index_select(1, first).mul_(inputs[low].index_select(1, second))
                above = _columns(above, unit * shapes[low][1] + other)
            else:
                below = (inputs[low][:, :, None] * inputs[high][:, None]).flatten(1, 2)
            if (low, high) in totals:
                totals[low, high].baddbmm_(below, above)
            else:
                totals[low, high] = below @ above

    matrix = weights.new_empty(cells, network.n_weights, network.n_weights)
    ends = [0, *accumulate(below * above for below, above in shapes)]
    for (low, high), total in totals.items():
        total /= rows.counts.clamp(min=1)[:, None, None]
        if low == high:
            total = _columns(total, pairs[low][1][2]).index_select(1, pairs[low][0][2])
        block = total.view(cells, shapes[low][0], shapes[high][0], shapes[low][1], shapes[high][1]).transpose(
            2, 3
        )
        down, across = slice(ends[low], ends[low + 1]), slice(ends[high], ends[high + 1])
        matrix[:, down, across].view(block.shape).copy_(block)
        if low != high:
            matrix[:, across, down] = matrix[:, down, across].mT
    return matrix


def _columns(matrices: Tensor, index: Tensor) -> Tensor:
    return matrices.gather(2, index.expand(*matrices.shape[:2], -1))
