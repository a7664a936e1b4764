"""The statistics of windows on a CPU.

Sixteen signals are laid out ``[time, lane]``, a signal a lane. No sum crosses lanes, so a signal's result is
the same bit for bit whichever signals stand beside it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from harnet.ops.native.compiler import jit
from harnet.ops.native.lanes import (
    WIDTH,
    Floats,
    Indices,
    Lanes,
    aligned,
    filled,
    if_less,
    inlined,
    inner,
    load,
    load_one,
    maximum,
    minimum,
    multiply_add,
    store,
)
from harnet.ops.native.threads import run_tasks
from harnet.ops.signals.spectra import EMPTY
from harnet.ops.signals.statistics import FLAT
from harnet.ops.window_statistics import PEAKS, tensor

#: The kernel's DFT is direct, so beyond this length the tensor version's FFT is faster.
KERNEL_SAMPLES = 1024
#: Rows of the working table. Those before ``STD`` lead a signal's features; peaks are held as powers.
MIN, MAX, MEAN, SKEWNESS, KURTOSIS, STD, WORK, HEIGHTS = range(8)
PLACES = HEIGHTS + PEAKS
COVARIANCES = PLACES + PEAKS
#: Independent sums in flight, which hide the latency of a multiply-add.
UNROLL = 4


def run(x: Tensor, lags: Sequence[int], rate: float, local: bool) -> Tensor:
    if x.shape[-1] > KERNEL_SAMPLES:
        return tensor.run(x, lags, rate, local)
    signals = x.float().flatten(0, -2).contiguous().numpy()
    count, length = signals.shape
    values = np.empty((count, STD + 2 * PEAKS + len(lags)), np.float32)
    waves, shifts = _waves(length), np.array(lags, np.int64)
    share = max(-(-count // torch.get_num_threads()), WIDTH)

    def task(index: int) -> None:
        rows = slice(index * share, (index + 1) * share)
        block, power = aligned(length + UNROLL, WIDTH), aligned(len(waves) * UNROLL + 1, WIDTH)
        table = aligned(COVARIANCES + len(lags), WIDTH)
        block[:] = 0
        settings = (shifts, rate / length, local, FLAT, EMPTY)
        _summarise(signals[rows], waves, *settings, block, power, table, values[rows])

    run_tasks(task, -(-count // share))
    return torch.from_numpy(values).unflatten(0, x.shape[:-1])


@lru_cache(maxsize=4)
def _waves(length: int) -> Floats:
    """``[group, time, 2, UNROLL]``: cosines and sines of the bins after DC, over half of the window."""
    half = length // 2
    bins = np.arange(1, half + -half % UNROLL + 1).reshape(-1, 1, UNROLL)
    angles = bins * np.arange(half + 1)[:, None] * (2 * np.pi / length)
    return np.stack([np.cos(angles), np.sin(angles)], 2).astype(np.float32)


@jit()
def _summarise(
    signals: Floats,
    waves: Floats,
    lags: Indices,
    resolution: float,
    local: bool,
    flat: float,
    empty: float,
    block: Floats,
    power: Floats,
    table: Floats,
    values: Floats,
) -> None:
    count, length = signals.shape
    for first in range(0, count, WIDTH):
        used = min(WIDTH, count - first)
        for lane in range(used):
            for time in range(length):
                block[time, lane] = signals[first + lane, time]
        _centre(block, length, table)
        # From here on the signals have unit variance, so that no power overflows or vanishes.
        for lane in range(WIDTH):
            std, level = np.sqrt(table[STD, lane]), abs(table[MEAN, lane])
            moving = std > flat * level
            table[STD, lane], table[WORK, lane] = std * moving, 1 / std if moving else 0
            power[0, lane] = (level * length / std) ** 2 if moving else np.sign(level)
        _standardise(block, length, table)
        _autocorrelations(block, length, lags, table)
        _spectrum(block, length, waves, empty * length * length / 2, power)
        _peaks(power, length // 2 + 1, local, table)
        for lane in range(used):
            row, std = first + lane, table[STD, lane]
            for moment in range(STD):
                values[row, moment] = table[moment, lane]
            for rank in range(PEAKS):
                height, place = np.sqrt(table[HEIGHTS + rank, lane]), table[PLACES + rank, lane]
                is_dc = place == 0 and height > 0
                values[row, STD + rank] = abs(table[MEAN, lane]) * length if is_dc else height * std
                values[row, STD + PEAKS + rank] = place * resolution
            for lag in range(len(lags)):
                values[row, STD + 2 * PEAKS + lag] = table[COVARIANCES + lag, lane] * std * std


@inner
def _centre(block: Floats, length: int, table: Floats) -> None:
    """Subtract the means, and note the extremes, the means and (under ``STD``) the variances."""
    origin = low = high = load(block, 0)
    total = squares = filled(0)
    for at in range(0, length * WIDTH, WIDTH):
        sample = load(block, at)
        low, high, total = minimum(low, sample), maximum(high, sample), total + (sample - origin)
    offset = total / length
    for at in range(0, length * WIDTH, WIDTH):
        sample = load(block, at) - origin - offset
        store(block, at, sample)
        squares = multiply_add(sample, sample, squares)
    store(table, MIN * WIDTH, low)
    store(table, MAX * WIDTH, high)
    store(table, MEAN * WIDTH, origin + offset)
    store(table, STD * WIDTH, squares / length)


@inner
def _standardise(block: Floats, length: int, table: Floats) -> None:
    """Scale by the factors under ``WORK``, and note the third and fourth moments."""
    scale = load(table, WORK * WIDTH)
    third = fourth = filled(0)
    for at in range(0, length * WIDTH, WIDTH):
        sample = load(block, at) * scale
        store(block, at, sample)
        square = sample * sample
        third, fourth = multiply_add(square, sample, third), multiply_add(square, square, fourth)
    store(table, SKEWNESS * WIDTH, third / length)
    store(table, KURTOSIS * WIDTH, fourth / length)


@inner
def _autocorrelations(block: Floats, length: int, lags: Indices, table: Floats) -> None:
    """The block ends in rows of zeros, so the unrolled loop needs no remainder."""
    for index in range(len(lags)):
        terms, shift = length - lags[index], lags[index] * WIDTH
        a = b = c = d = filled(0)
        for at in range(0, terms * WIDTH, UNROLL * WIDTH):
            a = multiply_add(load(block, at), load(block, at + shift), a)
            b = multiply_add(load(block, at + WIDTH), load(block, at + WIDTH + shift), b)
            c = multiply_add(load(block, at + 2 * WIDTH), load(block, at + 2 * WIDTH + shift), c)
            d = multiply_add(load(block, at + 3 * WIDTH), load(block, at + 3 * WIDTH + shift), d)
        store(table, (COVARIANCES + index) * WIDTH, (a + b + c + d) / terms)


@inlined
def _accumulate(sums: Lanes, sample: Lanes, waves: Floats, at: int) -> Lanes:
    return (
        multiply_add(sample, load_one(waves, at), sums[0]),
        multiply_add(sample, load_one(waves, at + 1), sums[1]),
        multiply_add(sample, load_one(waves, at + 2), sums[2]),
        multiply_add(sample, load_one(waves, at + 3), sums[3]),
    )


@inner
def _spectrum(block: Floats, length: int, waves: Floats, floor: float, power: Floats) -> None:
    """A direct DFT of the even and odd parts. Across lanes it beats an FFT on windows of usual length."""
    # Sums replace the first half and differences the second. A sample that is its own mirror image stays,
    # and meets a sine of zero.
    for time in range(1, (length + 1) // 2):
        early, late = load(block, time * WIDTH), load(block, (length - time) * WIDTH)
        store(block, time * WIDTH, early + late)
        store(block, (length - time) * WIDTH, early - late)
    groups, times, zero = waves.shape[0], waves.shape[1], filled(0)
    for group in range(groups):
        real = imaginary = (zero, zero, zero, zero)
        for time in range(times):
            at = (group * times + time) * 2 * UNROLL
            real = _accumulate(real, load(block, time * WIDTH), waves, at)
            imaginary = _accumulate(imaginary, load(block, (length - time) * WIDTH), waves, at + UNROLL)
        for index in range(UNROLL):
            square = real[index] * real[index] + imaginary[index] * imaginary[index]
            store(power, (1 + group * UNROLL + index) * WIDTH, if_less(filled(floor), square, square, zero))


@inner
def _peaks(power: Floats, bins: int, local: bool, table: Floats) -> None:
    """Insert each bin into the falling list under ``HEIGHTS``, and its number under ``PLACES``."""
    zero = filled(0)
    for row in range(HEIGHTS, COVARIANCES):
        store(table, row * WIDTH, zero)
    for index in range(bins):
        new = height = load(power, index * WIDTH)
        if local and index > 0:
            new = if_less(load(power, (index - 1) * WIDTH), height, new, zero)
        if local and index < bins - 1:
            new = if_less(height, load(power, (index + 1) * WIDTH), zero, new)
        height, place = new, filled(index)
        for rank in range(PEAKS):
            held, held_place = load(table, (HEIGHTS + rank) * WIDTH), load(table, (PLACES + rank) * WIDTH)
            store(table, (HEIGHTS + rank) * WIDTH, if_less(held, new, height, held))
            store(table, (PLACES + rank) * WIDTH, if_less(held, new, place, held_place))
            height, place = if_less(held, new, held, height), if_less(held, new, held_place, place)
