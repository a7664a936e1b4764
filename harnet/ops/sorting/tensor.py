"""PyTorch's sort."""

from torch import Tensor


def run(x: Tensor) -> Tensor:
    return x.sort().values
