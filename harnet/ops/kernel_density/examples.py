"""Each shape of kernel, with an empty class and with padding after the last."""

from __future__ import annotations

from typing import Any

import torch

from harnet.ops.kernel_density import SHAPES

TOLERANCE = 1e-4


def examples() -> dict[str, tuple[Any, ...]]:
    random = torch.Generator().manual_seed(0)
    x, values = torch.randn(2, 9, 3, generator=random), torch.randn(2, 3, 40, generator=random).sort().values
    ends, width = torch.tensor([[5, 22, 40], [12, 12, 31]]), 0.2 + torch.rand(2, 3, 3, generator=random)
    return {shape: (x, values, ends, width, shape, 2**12) for shape in SHAPES}
