"""Backpropagation through one small network on a CPU.

A layer's values are a flat ``[row, width]`` matrix whose column after the last unit holds 1, for the bias.
Weights, gradients and one batch's values together stay in the nearest caches.
"""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from harnet.ops.backprop.network import ACTIVATIONS, DESCEND, DIFFERENTIATE, MEASURE, TASK_ROWS, Pass
from harnet.ops.native import lanes
from harnet.ops.native.dense import ONE, ZERO, aligned_zeros, exp, kernel, multiply, padded
from harnet.ops.native.lanes import WIDTH, load, store
from harnet.ops.native.threads import run_tasks

SIGMOID, TANH, RELU = range(3)
#: Rows taken through the network at a time; a larger batch is summed over several blocks.
BLOCK = 96
#: Beyond this a sigmoid is flat, and products of its slopes would be slow denormal numbers.
FLAT = np.float32(25)


@kernel
def _activate(values: np.ndarray, activation: int) -> None:
    if activation == RELU:
        for i in range(len(values)):
            values[i] = max(values[i], ZERO)
        return
    gain, shift = (np.float32(2), ONE) if activation == TANH else (ONE, ZERO)
    for i in range(len(values)):
        values[i] = gain / (ONE + exp(min(max(-gain * values[i], -FLAT), FLAT))) - shift


@kernel
def _times_slope(deltas: np.ndarray, values: np.ndarray, activation: int) -> None:
    if activation == RELU:
        for i in range(len(deltas)):
            deltas[i] = deltas[i] if values[i] > 0 else ZERO
        return
    shift = ONE if activation == TANH else ZERO
    for i in range(len(deltas)):
        deltas[i] *= (values[i] + shift) * (ONE - values[i])


@kernel
def _squared_error(
    values: np.ndarray, targets: np.ndarray, emphasis: np.ndarray, deltas: np.ndarray
) -> float:
    total = ZERO
    for i in range(len(values)):
        miss = (values[i] - targets[i]) * emphasis[i]
        total += miss * (values[i] - targets[i])
        deltas[i] = miss * values[i] * (ONE - values[i])
    return 0.5 * float(total)


@kernel
def _cross_entropy(
    values: np.ndarray,
    targets: np.ndarray,
    real: np.ndarray,
    emphasis: np.ndarray,
    width: int,
    deltas: np.ndarray,
) -> float:
    for start in range(0, len(values), width):
        peaks = lanes.filled(-math.inf)
        for at in range(start, start + width, WIDTH):
            peaks = lanes.maximum(peaks, lanes.if_less(0, load(real, at), load(values, at), peaks))
        peak = lanes.highest(peaks)
        for at in range(start, start + width, WIDTH):
            store(values, at, (load(values, at) - peak) * load(real, at))
    total = ZERO
    for i in range(len(values)):
        total -= targets[i] * values[i] * emphasis[i]
        deltas[i] = exp(max(values[i], -FLAT)) * real[i]
    for start in range(0, len(values), width):
        mass = ZERO
        for i in range(np.uintp(start), np.uintp(start + width)):
            mass += deltas[i]
        for at in range(start, start + width, WIDTH):
            store(deltas, at, (load(deltas, at) * (ONE / mass) - load(targets, at)) * emphasis[start])
        total += np.log(mass) * emphasis[start]
    return float(total)


@kernel
def _exchange(packed: np.ndarray, spread: np.ndarray, sizes: np.ndarray, outward: bool) -> None:
    """Copy weights between their packed order and the padded one."""
    packed_at = spread_at = 0
    for layer in range(len(sizes) - 1):
        units = sizes[layer + 1]
        for _ in range(sizes[layer] + 1):
            for unit in range(units):
                if outward:
                    packed[packed_at + unit] = spread[spread_at + unit]
                else:
                    spread[spread_at + unit] = packed[packed_at + unit]
            packed_at += units
            spread_at += padded(units + 1)


@kernel
def run_rows(
    x: np.ndarray,
    y: np.ndarray,
    class_emphasis: np.ndarray,
    order: np.ndarray,
    sizes: np.ndarray,
    choices: tuple[int, bool, int],
    descent: tuple[int, float, float],
    packed_weights: np.ndarray,
    packed_gradient: np.ndarray,
) -> float:
    """Take the rows ``order`` of ``x [N, D]`` through a network, and return their summed error.

    ``choices`` is (activation, whether the loss is cross-entropy, task) and ``descent`` is (batch size,
    learning rate, momentum). ``DIFFERENTIATE`` adds the gradient to ``packed_gradient``. ``DESCEND`` moves
    the weights after every batch, and holds the decaying sum of past gradients in ``packed_gradient``.
    """
    activation, softmax, task = choices
    batch, rate, momentum = descent[0], np.float32(descent[1]), np.float32(descent[2])
    last = len(sizes) - 1
    block = min(batch, BLOCK)
    width, value_at, weight_at = (
        np.zeros(last + 1, np.intp),
        np.zeros(last + 2, np.intp),
        np.zeros(last + 1, np.intp),
    )
    for layer in range(last + 1):
        width[layer] = padded(sizes[layer] + 1)
        value_at[layer + 1] = value_at[layer] + block * width[layer]
        if layer:
            weight_at[layer] = weight_at[layer - 1] + (sizes[layer - 1] + 1) * width[layer]
    weights, gradient = aligned_zeros(weight_at[last]), aligned_zeros(weight_at[last])
    _exchange(packed_weights, weights, sizes, False)
    _exchange(packed_gradient, gradient, sizes, False)
    values, deltas = aligned_zeros(value_at[last + 1]), aligned_zeros(value_at[last + 1])
    turned = aligned_zeros(_turned_size(sizes))
    targets, real = aligned_zeros(block * width[last]), aligned_zeros(block * width[last])
    for i in range(len(real)):
        real[i] = i % width[last] < sizes[last]
    emphasis = aligned_zeros(len(real))
    inputs = values[: value_at[1]].reshape(block, width[0])

    error, done = 0.0, 0
    while done < len(order):
        fresh = done % batch == 0
        rows = min(block, batch - done % batch, len(order) - done)
        for i in range(rows * width[last]):
            targets[i] = 0
        for row in range(rows):
            source = order[done + row]
            for j in range(x.shape[1]):
                inputs[row, j] = x[source, j]
            targets[row * width[last] + y[source]] = 1
            if emphasis[row * width[last]] != class_emphasis[y[source]]:
                for at in range(row * width[last], (row + 1) * width[last], WIDTH):
                    store(emphasis, at, load(real, at) * class_emphasis[y[source]])
        done += rows

        for layer in range(last):
            below, above = values[value_at[layer] :], values[value_at[layer + 1] :][: rows * width[layer + 1]]
            for row in range(rows):
                below[row * width[layer] + sizes[layer]] = 1
            shape = (rows, sizes[layer] + 1, width[layer + 1])
            multiply(above, below, weights[weight_at[layer] :], ZERO, shape, (width[layer], 1))
            if layer + 1 < last or not softmax:
                _activate(above, activation if layer + 1 < last else SIGMOID)
        outputs = values[value_at[last] :][: rows * width[last]]
        if softmax:
            error += _cross_entropy(outputs, targets, real, emphasis, width[last], deltas[value_at[last] :])
        else:
            error += _squared_error(outputs, targets, emphasis, deltas[value_at[last] :])
        if task == MEASURE:
            continue

        turned_at = 0
        for layer in range(last - 1, -1, -1):
            below, above = values[value_at[layer] :], deltas[value_at[layer + 1] :]
            shape = (sizes[layer] + 1, rows, width[layer + 1])
            keep = momentum if fresh and task == DESCEND else ONE
            multiply(gradient[weight_at[layer] :], below, above, keep, shape, (1, width[layer]))
            if layer:
                # The bias and the padding keep their zeros in the transpose, so no error flows into them.
                back, own = turned[turned_at:], deltas[value_at[layer] :][: rows * width[layer]]
                turned_at += sizes[layer + 1] * width[layer]
                if fresh:
                    _transpose(weights[weight_at[layer] :], back, sizes[layer], sizes[layer + 1])
                multiply(
                    own, above, back, ZERO, (rows, sizes[layer + 1], width[layer]), (width[layer + 1], 1)
                )
                _times_slope(own, below, activation)
        if task == DESCEND and (done % batch == 0 or done == len(order)):
            for i in range(len(weights)):
                weights[i] -= rate * gradient[i]

    if task == DESCEND:
        _exchange(packed_weights, weights, sizes, True)
    if task != MEASURE:
        _exchange(packed_gradient, gradient, sizes, True)
    return error


@kernel
def _turned_size(sizes: np.ndarray) -> int:
    total = 0
    for layer in range(1, len(sizes) - 1):
        total += sizes[layer + 1] * padded(sizes[layer] + 1)
    return total


@kernel
def _transpose(matrix: np.ndarray, turned: np.ndarray, rows: int, columns: int) -> None:
    # Unsigned indices spare the check for negative ones.
    width, turned_width = np.uintp(padded(columns + 1)), np.uintp(padded(rows + 1))
    for column in range(np.uintp(columns)):
        for row in range(np.uintp(rows)):
            turned[column * turned_width + row] = matrix[row * width + column]


def run(task: Pass, budget: int) -> tuple[Tensor, Tensor]:
    network, rows, weights, differentiate, descent = task
    x, y, counts, emphasis, packed = (tensor.numpy() for tensor in (*rows, weights))
    sizes, form = (
        np.array(network.sizes),
        (ACTIVATIONS.index(network.activation), network.loss == "cross_entropy"),
    )
    if descent is not None:
        order, velocity = descent.order.numpy(), descent.velocity.numpy()

        def epoch(cell: int) -> float:
            state = (packed[cell], velocity[cell])
            return run_rows(
                x[cell],
                y[cell],
                emphasis[cell],
                order[cell, : counts[cell]],
                sizes,
                (*form, DESCEND),
                descent[2:],
                *state,
            )

        return weights.new_tensor(run_tasks(epoch, len(x))), weights

    choices = (*form, DIFFERENTIATE if differentiate else MEASURE)
    starts = [(cell, start) for cell, count in enumerate(counts) for start in range(0, count, TASK_ROWS)]

    def some_rows(index: int) -> tuple[float, np.ndarray]:
        cell, start = starts[index]
        some, part = np.arange(start, min(start + TASK_ROWS, counts[cell])), np.zeros_like(packed[cell])
        return run_rows(
            x[cell], y[cell], emphasis[cell], some, sizes, choices, (TASK_ROWS, 0.0, 0.0), packed[cell], part
        ), part

    error, gradient = np.zeros(len(x), np.float32), np.zeros_like(packed)
    for (cell, _), (more_error, part) in zip(starts, run_tasks(some_rows, len(starts)), strict=True):
        error[cell] += more_error
        gradient[cell] += part
    return torch.from_numpy(error), torch.from_numpy(gradient) if differentiate else weights
