"""NumPy's vectorised sort, which is many times as fast as PyTorch's."""

import numpy as np
import torch
from torch import Tensor


def run(x: Tensor) -> Tensor:
    return torch.from_numpy(np.sort(x.numpy()))
