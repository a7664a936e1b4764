"""What a PyTorch operator or a Triton launch asks of a GPU, and how long one named GPU would take over it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from torch import Tensor

#: Peak figures of its data sheet: 82 multiprocessors at 1.7 GHz, on PCIe 4. A multiply-add is one operation.
GPU = "GeForce RTX 3090"
FLOAT32_A_SECOND, FLOAT64_A_SECOND = 17.8e12, 0.278e12
MEMORY_BYTES_A_SECOND, CACHE_BYTES_A_SECOND, BUS_BYTES_A_SECOND = 936e9, 17.8e12, 25e9
#: Assumed: for a launch, for the host to hear from the GPU, and for a load that waits on an earlier store.
LAUNCH_SECONDS, WAIT_SECONDS, ROUND_SECONDS = 7e-6, 10e-6, 0.3e-6
#: What one program can count on keeping in its multiprocessor's first cache, of 128 KB.
CACHE_BYTES = 64 * 2**10
#: The machines of an SMO launch whose steps are counted. The others are taken to need as many.
SAMPLED_MACHINES = 12

WIDE = (torch.float64, torch.complex128)
#: They touch no more of their first argument than their other tensors hold.
SPARSE = ("gather", "index", "index_select", "scatter_", "scatter_add_", "index_put_", "index_add_")
#: Operations for each value of the largest tensor, from the tensors that are read.
DENSITY: dict[tuple[str, ...], Callable[[Sequence[Tensor]], float]] = {
    ("linalg_cholesky_ex",): lambda read: read[0].shape[-1] / 6,
    ("linalg_solve_triangular",): lambda read: read[0].shape[-1] / 2,
    ("_linalg_eigh", "_linalg_svd", "linalg_qr"): lambda read: 5 * min(read[0].shape[-2:]),
    ("sort", "_fft_r2c", "_fft_c2r", "_fft_c2c"): lambda read: 2 * math.log2(max(read[0].shape[-1], 2)),
    ("_cdist_forward",): lambda read: 2 * read[0].shape[-1],
}
PRODUCTS = ("mm", "bmm", "mv", "dot", "addmm", "addmm_", "baddbmm", "baddbmm_", "addmv")


@dataclass(frozen=True)
class Work:
    """One launch.

    Args:
        moved: Bytes that it reads or writes, each time that it does, apart from the ``cached`` ones.
        cached: Bytes that a program reads or writes again while they are in its first cache.
        float32: Operations, with those on integers.
        rounds: The longest chain of loads in which each waits on the one before.
        copied: Bytes to or from the host.
    """

    moved: float = 0
    cached: float = 0
    float32: float = 0
    float64: float = 0
    rounds: float = 0
    copied: float = 0
    moved_as_float64: float = 0

    @property
    def seconds(self) -> float:
        """The launch, and then whichever of the GPU's limits is reached first."""
        return LAUNCH_SECONDS + max(
            self.moved / MEMORY_BYTES_A_SECOND + self.cached / CACHE_BYTES_A_SECOND,
            self.float32 / FLOAT32_A_SECOND + self.float64 / FLOAT64_A_SECOND,
            self.rounds * ROUND_SECONDS,
            self.copied / BUS_BYTES_A_SECOND,
        )


def stored_bytes(tensor: Tensor) -> int:
    """An axis that is only broadcast takes no room."""
    sizes = (size for size, step in zip(tensor.shape, tensor.stride(), strict=True) if step)
    return tensor.element_size() * math.prod(sizes)


def operator_work(name: str, read: list[Tensor], written: list[Tensor]) -> Work:
    """A PyTorch operator is taken to pass once over each of its tensors."""
    tensors = read + written
    sizes, values = [stored_bytes(tensor) for tensor in tensors], [tensor.numel() for tensor in tensors]
    operations: float = max(values, default=0)
    if name in SPARSE:
        sizes = [min(size, sum(sizes[1:-1]) if name.endswith("_") else sizes[-1]) for size in sizes]
        operations = values[-2] if name.endswith("_") else values[-1]
    elif name in PRODUCTS:
        operations = values[-1] * read[-2].shape[-1]
    elif name == "linalg_solve_triangular":
        operations = values[-1]
    operations *= next((density(read) for names, density in DENSITY.items() if name in names), 1)
    wide = sum(size for size, tensor in zip(sizes, tensors, strict=True) if tensor.dtype in WIDE)
    return Work(sum(sizes), moved_as_float64=wide, **{"float64" if wide else "float32": operations})


def kernel_work(
    kernel: Any, grid: tuple[int, ...], arguments: Sequence[Any], constants: dict[str, Any]
) -> Work:
    """A Triton launch, with the loads, stores and arithmetic within its loops."""
    named = dict(zip(kernel.arg_names, arguments, strict=False)) | constants
    return KERNELS[kernel.__name__](SimpleNamespace(**named, programs=math.prod(grid)))


def _split(once: float, again: float, working_set: float) -> dict[str, float]:
    """What is read ``again`` comes from the cache only if a program's ``working_set`` fits there."""
    return {"moved": once, "cached": again} if working_set <= CACHE_BYTES else {"moved": once + again}


def _smo_steps(k: SimpleNamespace, machine: int) -> int:
    """Take a machine through the kernel's steps, in place, where the next penalty will find it."""
    cell, size = int(k.cells[machine]), int(k.sizes[machine])
    at, bound, now, gradient = (
        own[machine, :size].numpy() for own in (k.at, k.bounds, k.coefficients, k.gradients)
    )
    points, diagonal = k.all_points[cell].numpy(), k.all_diagonals[cell].numpy()[at]
    if k.stored:
        products = points[at][:, at]
    else:
        products = points[:, at].T @ points[:, at]
        lengths = products.diagonal()
        products = (2 * products - lengths - lengths[:, None]) * float(k.gammas[cell]) if k.rbf else products
    gram = np.expm1(np.minimum(products, 0)) if k.rbf else products**k.degree
    ceiling, floor, steps = np.maximum(bound, 0), np.minimum(bound, 0), 0
    while size:
        riser = np.where(now < ceiling, gradient, -np.inf).argmax()
        slope = np.maximum(gradient[riser] - gradient, 0) * (now > floor)
        if slope.max() < k.tolerance or now[riser] >= ceiling[riser]:
            break
        newton = slope / np.maximum(diagonal[riser] + diagonal - 2 * gram[riser], 1e-12)
        faller = (slope * newton).argmax()
        headroom, legroom = ceiling[riser] - now[riser], now[faller] - floor[faller]
        amount = min(newton[faller], headroom, legroom)
        now[riser] = ceiling[riser] if amount == headroom else now[riser] + amount
        now[faller] = floor[faller] if amount == legroom else now[faller] - amount
        gradient += amount * (gram[faller] - gram[riser])
        steps += 1
    return steps


def _optimise(k: SimpleNamespace) -> Work:
    sizes = k.sizes.numpy()
    sample = np.random.default_rng(k.all_points.numel() + int(k.at.sum())).permutation(len(sizes))[
        :SAMPLED_MACHINES
    ]
    steps = np.array([_smo_steps(k, machine) for machine in sample])
    visits, values = (steps * sizes[sample]).mean() * len(sizes), 1 if k.stored else k.features
    # A step reads two rows of the kernel, and if tiled passes twice over four variables and writes two.
    row_bytes = 8 * values + 4 * (not k.rbf) + 44 * k.tiled
    rounds = 4 * steps.max() * -(-k.width // k.tile)
    return Work(visits * row_bytes + 20 * sizes.sum(), float32=visits * (4 * values + 50), rounds=rounds)


def _compare(k: SimpleNamespace) -> Work:
    pairs = 128 * float(
        (k.counts[torch.arange(k.first, k.last) // k.rows] / 128).ceil().sum()
    )  # whole blocks
    cells = pairs * k.length * min(k.length, 2 * k.band + k.width)
    # A strip of one channel is read once a pair, and of several once for each square of costs.
    samples = pairs * k.length if k.height == 1 else cells * k.channels / k.height
    edges = 2 * cells / k.width * k.tiled
    return Work(4 * (samples + edges + pairs * k.every), float32=cells * (2 + 2 * k.channels))


def _propagate(k: SimpleNamespace) -> Work:
    blocks, passes = (k.counts / min(k.batch, 32)).ceil(), 3 if k.task else 1
    widths = k.table[:, 0].tolist()
    scratch, weights = 4 * 32 * k.stride, 4 * k.n_weights
    # For each block of 32 rows, every pass reads the weights, and writes and reads the layers' values.
    once = float(k.counts.sum()) * (4 * widths[0] + 16) + 2 * weights * k.programs
    again = float(blocks.sum()) * (2 * passes - 1) * weights + float(k.counts.sum()) * 8 * passes * k.stride
    rounds = min(float(blocks.max()), k.span / 32 + 1) * passes * sum(1 + width // 16 for width in widths)
    traffic = _split(once, again, 2 * (weights + scratch))
    return Work(**traffic, float32=float(blocks.sum()) * 32 * passes * k.n_weights, rounds=rounds)


def _permute(k: SimpleNamespace) -> Work:
    draws = 1.4 * k.counts  # Some are dropped.
    moved = k.orders.nbytes + 32 * float(k.counts.sum())
    return Work(moved, float32=60 * float(draws.sum()), rounds=2 * float(draws.max()))


def _transform(k: SimpleNamespace) -> Work:
    windows, taps = len(k.x) * k.windows, 9 * int((k.channels >= 0).sum()) * k.windows
    tables = k.plan.nbytes + (k.channels.nbytes + k.biases.nbytes) / len(k.x)
    once = k.programs * 4 * k.values + windows * tables + k.shares.nbytes
    operations = k.tile * (2 * taps + windows * (27 * k.rows + 3 * k.features))
    return Work(**_split(once, 4 * k.length * taps, 4 * k.values), float32=operations)


def _densities(k: SimpleNamespace) -> Work:
    across = -(-k.features // 32)
    tiles = across * (across + 1) / 2
    once = k.x.nbytes + k.out.nbytes + k.programs * k.count * 4 * min(k.features**2, 1024 * tiles)
    again = k.x.nbytes * (k.count * tiles / across - 1)
    return Work(**_split(once, again, 256 * k.features), float32=k.programs * k.count * tiles * 64 * 1024)


def _scatter(k: SimpleNamespace) -> Work:
    across, visits = -(-k.features // 32), k.components * float(k.counts.sum())
    read = 4 * int(k.shares.count_nonzero()) * k.features * (2 * across - 1) + 4 * visits * across**2
    return Work(read + k.out.nbytes, float32=visits * across**2 * 1280, rounds=float(k.counts.max()) / 16)


KERNELS = {
    cost.__name__[1:]: cost
    for cost in (_optimise, _compare, _propagate, _permute, _transform, _densities, _scatter)
}
