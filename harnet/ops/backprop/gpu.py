"""The Triton back end: a program a cell takes its network through a whole epoch.

Every product is cut into square tiles, so one compiled kernel serves any number and width of layers. The
weights and one block of rows' values lie in memory, where they fit the GPU's caches. Threads pass these to
each other, and Triton orders none of that by itself: a barrier follows each stage that the next one reads.

Products are in full float32. TF32 would make the labels depend on the GPU.
"""

from __future__ import annotations

from functools import cache
from itertools import accumulate

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor

from harnet.ops.backprop.network import ACTIVATIONS, DESCEND, DIFFERENTIATE, MEASURE, TASK_ROWS, Network, Pass
from harnet.ops.dispatch import OutOfReachError
from harnet.ops.launch import launch

#: Rows in a block, and units in a tile.
TILE = tl.constexpr(32)
#: A product's inner length at a time. Its operands are in registers.
DEPTH = tl.constexpr(16)
WARPS = 4
#: One program takes a tile after another. For more weights, products spread over the GPU are quicker.
MOST_WEIGHTS = 2**17
TANH, RELU = (tl.constexpr(ACTIVATIONS.index(name)) for name in ("tanh", "relu"))
MEASURING, DESCENDING = tl.constexpr(MEASURE), tl.constexpr(DESCEND)


@triton.jit
def _product(
    left: tensor, left_step: tensor, left_real: tensor, right: tensor, right_step: tensor, right_real: tensor,
    inner: tensor, total: tensor,
) -> tensor:  # fmt: skip
    """Add the tile ``left @ right``. Both point to their first entries, and step along the inner axis."""
    for start in range(0, inner, DEPTH):
        along = start + tl.arange(0, DEPTH)
        first = tl.load(
            left[:, None] + along[None, :] * left_step, left_real[:, None] & (along < inner)[None, :], 0.0
        )
        second = tl.load(
            right[None, :] + along[:, None] * right_step, right_real[None, :] & (along < inner)[:, None], 0.0
        )
        total = tl.dot(first, second, total, input_precision="ieee")
    return total


@triton.jit
def _layer(table: tensor, layer: tensor) -> tuple:
    """The units below and above a layer of weights, and where its inputs and its weights begin."""
    entry = table + 3 * layer
    return tl.load(entry), tl.load(entry + 3), tl.load(entry + 1), tl.load(entry + 2)


@triton.jit
def _activate(sums: tensor, activation: tensor) -> tensor:
    squashed = tl.sigmoid(tl.where(activation == TANH, 2 * sums, sums))
    return tl.where(
        activation == RELU, tl.maximum(sums, 0.0), tl.where(activation == TANH, 2 * squashed - 1, squashed)
    )


@triton.jit
def _slope(values: tensor, activation: tensor) -> tensor:
    smooth = tl.where(activation == TANH, values + 1, values) * (1 - values)
    return tl.where(activation == RELU, (values > 0).to(tl.float32), smooth)


@triton.jit
def _forward(
    values: tensor, weights: tensor, table: tensor, layers: tensor, stride: tensor, real: tensor,
    activation: tensor,
) -> None:  # fmt: skip
    """Fill every layer's values from the inputs'. The last layer's are left as sums."""
    lanes = tl.arange(0, TILE)
    for layer in range(layers):
        below, above, inputs, matrix = _layer(table, layer)
        for start in range(0, above, TILE):
            units, rows = start + lanes, values + lanes * stride + inputs
            sums = tl.zeros([TILE, TILE], tl.float32)
            sums = _product(rows, 1, real, weights + matrix + units, above, units < above, below + 1, sums)
            sums = tl.where(layer == layers - 1, sums, _activate(sums, activation))
            tl.store(rows[:, None] + (below + 1 + units)[None, :], sums, (units < above)[None, :])
        tl.debug_barrier()


@triton.jit
def _errors(
    sums: tensor, deltas: tensor, classes: tensor, labels: tensor, emphasis: tensor, softmax: tensor
) -> tensor:
    """Each row's error. Its derivatives by the ``sums`` go to ``deltas``; both point to each row's first."""
    lanes, errors = tl.arange(0, TILE), tl.zeros([TILE], tl.float32)
    peak, mass = tl.full([TILE], float("-inf"), tl.float32), tl.zeros([TILE], tl.float32)
    for start in range(0, tl.where(softmax != 0, classes, 0), TILE):
        tile = tl.load(
            sums[:, None] + (start + lanes)[None, :], (start + lanes < classes)[None, :], float("-inf")
        )
        higher = tl.maximum(peak, tl.max(tile, 1))
        peak, mass = higher, mass * tl.exp(peak - higher) + tl.sum(tl.exp(tile - higher[:, None]), 1)
    for start in range(0, classes, TILE):
        units = (start + lanes)[None, :]
        tile, target = tl.load(sums[:, None] + units, units < classes, 0.0), units == labels[:, None]
        if softmax != 0:
            logs = tl.minimum(tile - peak[:, None] - tl.log(mass)[:, None], 0.0)
            error, delta = tl.where(target, -logs, 0.0), tl.exp(logs) - target.to(tl.float32)
        else:
            outputs = tl.sigmoid(tile)
            miss = outputs - target.to(tl.float32)
            error, delta = 0.5 * miss * miss, miss * outputs * (1 - outputs)
        errors += tl.sum(tl.where(units < classes, error, 0.0), 1)
        tl.store(deltas[:, None] + units, delta * emphasis[:, None], units < classes)
    return errors * emphasis


@triton.jit
def _backward(
    values: tensor, deltas: tensor, weights: tensor, gradient: tensor, table: tensor, layers: tensor,
    stride: tensor, count: tensor, activation: tensor, keep: tensor, rate: tensor, moves: tensor,
) -> None:  # fmt: skip
    """Set ``gradient`` to ``keep`` times itself plus that of ``count`` rows, and step if it ``moves``."""
    lanes = tl.arange(0, TILE)
    for back in range(layers):
        layer = layers - 1 - back
        below, above, inputs, matrix = _layer(table, layer)
        upper = deltas + inputs + below + 1
        for start in range(0, tl.where(layer > 0, below, 0), TILE):
            units, sums = start + lanes, tl.zeros([TILE, TILE], tl.float32)
            sums = _product(
                upper + lanes * stride,
                1,
                lanes < count,
                weights + matrix + units * above,
                1,
                units < below,
                above,
                sums,
            )
            at, inside = lanes[:, None] * stride + (inputs + units)[None, :], (units < below)[None, :]
            tl.store(deltas + at, sums * _slope(tl.load(values + at, inside, 0.0), activation), inside)
        tl.debug_barrier()  # All threads have read this layer's weights before any is moved.
        across = tl.cdiv(above, TILE)
        for tile in range(tl.cdiv(below + 1, TILE) * across):
            sources, units = tile // across * TILE + lanes, tile % across * TILE + lanes
            at = matrix + sources[:, None] * above + units[None, :]
            inside = (sources <= below)[:, None] & (units < above)[None, :]
            total = keep * tl.load(gradient + at, inside, 0.0)
            total = _product(
                values + inputs + sources,
                stride,
                sources <= below,
                upper + units,
                stride,
                units < above,
                count,
                total,
            )
            tl.store(gradient + at, total, inside)
            if moves:
                tl.store(weights + at, tl.load(weights + at, inside, 0.0) - rate * total, inside)


@triton.jit(
    do_not_specialize=[
        "length",
        "n_weights",
        "layers",
        "stride",
        "activation",
        "softmax",
        "task",
        "span",
        "batch",
    ]
)
def propagate(
    x: tensor, y: tensor, counts: tensor, emphases: tensor, order: tensor, weights: tensor, gradient: tensor,
    table: tensor, scratch: tensor, errors: tensor, length: tensor, n_weights: tensor, layers: tensor,
    stride: tensor, activation: tensor, softmax: tensor, task: tensor, span: tensor, batch: tensor,
    rate: tensor, momentum: tensor,
) -> None:  # fmt: skip
    cell, part = tl.program_id(0).to(tl.int64), tl.program_id(1)
    program = cell * tl.num_programs(1) + part
    features, classes, outputs = tl.load(table), tl.load(table + 3 * layers), tl.load(table + 3 * layers + 1)
    weights, gradient = weights + cell * n_weights, gradient + program * n_weights
    values = scratch + program * 2 * TILE * stride
    deltas, lanes = values + TILE * stride, tl.arange(0, TILE)

    done, stop = part * span, tl.minimum(part * span + span, tl.load(counts + cell).to(tl.int32))
    total = tl.zeros([TILE], tl.float32)
    while done < stop:
        count = tl.minimum(tl.minimum(batch - done % batch, stop - done), TILE)
        real, sources = lanes < count, (done + lanes).to(tl.int64)
        if task == DESCENDING:
            sources = tl.load(order + cell * length + sources, real, 0)
        sources += cell * length
        labels = tl.load(y + sources, real, 0).to(tl.int32)
        emphasis = tl.load(emphases + cell * classes + labels, real, 0.0)
        for start in range(0, features, TILE):
            columns = (start + lanes)[None, :]
            tile = tl.load(
                x + sources[:, None] * features + columns, real[:, None] & (columns < features), 0.0
            )
            tl.store(values + lanes[:, None] * stride + columns, tile, columns < features)
        tl.debug_barrier()
        _forward(values, weights, table, layers, stride, real, activation)
        at = lanes * stride + outputs
        total += _errors(values + at, deltas + at, classes, labels, emphasis, softmax)
        tl.debug_barrier()
        keep = tl.where(done % batch == 0, momentum, 1.0)
        done += count
        if task != MEASURING:
            moves = (task == DESCENDING) & ((done % batch == 0) | (done == stop))
            _backward(
                values, deltas, weights, gradient, table, layers, stride, count, activation, keep, rate, moves
            )
            tl.debug_barrier()
    tl.store(errors + program, tl.sum(total))


@cache
def _table(network: Network, device: torch.device) -> Tensor:
    """For each layer of units: their number, and where their values (in a row) and their weights begin."""
    values = accumulate((size + 1 for size in network.sizes[:-1]), initial=0)
    weights = accumulate((below * above for below, above in network.shapes), initial=0)
    return torch.tensor(
        list(zip(network.sizes, values, weights, strict=True)), dtype=torch.int32, device=device
    )


def run(task: Pass, budget: int) -> tuple[Tensor, Tensor]:
    network, rows, weights, differentiate, descent = task
    if network.n_weights > MOST_WEIGHTS:
        raise OutOfReachError(f"the network has more than {MOST_WEIGHTS:,} weights")
    (cells, length), stride = rows.y.shape, sum(network.sizes) + len(network.sizes)
    if descent is None:
        # Without steps in between, parts of the rows can be taken side by side.
        most = max(1, budget // (4 * cells * (network.n_weights + 2 * TILE.value * stride)))
        span = max(TASK_ROWS, -(-length // most))
        parts, order, kind = -(-length // span), rows.y, DIFFERENTIATE if differentiate else MEASURE
        gradient = weights.new_zeros(cells, parts, network.n_weights) if differentiate else weights
        steps = (span, span, 0.0, 0.0)
    else:
        parts, order, kind, gradient = 1, descent.order, DESCEND, descent.velocity
        steps = (length, min(descent.batch, length), descent.rate, descent.momentum)
    # The 1 that follows each layer's values, and meets the bias, is never overwritten.
    scratch, errors = weights.new_ones(cells, parts, 2, TILE.value, stride), weights.new_empty(cells, parts)
    inputs = (tensor.contiguous() for tensor in (*rows, order))
    state = (weights, gradient, _table(network, weights.device), scratch, errors)
    shape = (length, network.n_weights, len(network.shapes), stride)
    form = (ACTIVATIONS.index(network.activation), int(network.loss == "cross_entropy"), kind)
    launch(propagate, (cells, parts), *inputs, *state, *shape, *form, *steps, num_warps=WARPS)
    total = errors.sum(1) if parts > 1 else errors[:, 0]
    return total, gradient.sum(1) if differentiate else weights
