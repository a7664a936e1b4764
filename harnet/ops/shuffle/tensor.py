"""The reference is NumPy itself, on the host."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harnet.ops.native.threads import run_slices
from harnet.ops.shuffle import as_streams


def run(streams: Tensor, counts: Tensor, length: int) -> tuple[Tensor, Tensor]:
    words, sizes = streams.cpu().numpy().view(np.uint64).tolist(), counts.tolist()
    orders = np.zeros((len(sizes), length), np.int64)

    def some(_: int, cells: slice) -> list[Mapping[str, Any]]:
        random, states = np.random.Generator(np.random.PCG64(0)), list[Mapping[str, Any]]()
        for cell in range(cells.start, cells.stop):
            high, low, step_high, step_low, left_over, bits = words[cell]
            random.bit_generator.state = {
                "bit_generator": "PCG64",
                "state": {"state": high << 64 | low, "inc": step_high << 64 | step_low},
                "has_uint32": left_over,
                "uinteger": bits,
            }
            orders[cell, : sizes[cell]] = random.permutation(sizes[cell])
            states.append(random.bit_generator.state)
        return states

    states = list(chain(*run_slices(some, 1, len(sizes), len(sizes))))
    return torch.as_tensor(orders, device=streams.device), as_streams(states).to(streams.device)
