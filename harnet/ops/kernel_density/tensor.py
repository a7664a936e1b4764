"""Every kernel at every row."""

from __future__ import annotations

from functools import partial

import torch
from torch import Tensor

from harnet.ops.chunking import by_rows
from harnet.ops.kernel_density import NORMAL_REACH


def run(x: Tensor, values: Tensor, ends: Tensor, width: Tensor, shape: str, budget: int) -> Tensor:
    row_bytes = 16 * values[0].numel()
    return by_rows(partial(_sums, shape=shape), x, (values, ends, width), row_bytes, budget).transpose(1, 2)


def _sums(x: Tensor, values: Tensor, ends: Tensor, width: Tensor, shape: str) -> Tensor:
    positions = torch.arange(values.shape[-1], device=x.device)
    member = (positions[:, None] < ends[:, None]).to(x.dtype).diff(prepend=torch.zeros_like(values[:, :1]).mT)
    own_width = (width.mT @ member.mT).where(member.any(-1)[:, None], 1)
    apart = (values[:, :, None] - x.mT[..., None]).abs_().div_(own_width[:, :, None])
    if shape == "normal":
        heights = apart.clamp_(max=NORMAL_REACH).square_().neg_().exp_()
    elif shape == "uniform":
        heights = apart.lt_(1)
    else:
        heights = (apart.square_() if shape == "epanechnikov" else apart).neg_().add_(1).clamp_(min=0)
    return (heights.flatten(1, 2) @ member).unflatten(1, heights.shape[1:3]).transpose(1, 2)
