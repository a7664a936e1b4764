"""The one place where a reduction chooses between the CPU kernels and plain tensor operations."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from harnet.compute import Compute
from harnet.ops.matrices import cpu as matrices
from harnet.ops.native.threads import Result

Projection = Callable[[Tensor], Tensor]


class TensorBackend:
    """For any device."""

    def each(self, task: Callable[[int], Result], count: int) -> list[Result]:
        return [task(index) for index in range(count)]

    def product(self, left: Tensor, right: Tensor) -> Tensor:
        return left @ right

    def sub_matrices(self, scatters: Sequence[Tensor], columns: Tensor) -> Tensor:
        """The rows and ``columns[B, n]`` of each cell's scatter matrix: ``[B, n, n]``."""
        distinct = {scatter: index for index, scatter in enumerate(dict.fromkeys(scatters))}
        split = torch.as_tensor([distinct[scatter] for scatter in scatters], device=columns.device)
        return torch.stack(list(distinct))[split[:, None, None], columns[:, :, None], columns[:, None, :]]

    def projection(self, loadings: Tensor) -> Projection:
        """The map from ``[row, F]`` to ``[B, row, D]`` for ``loadings[B, F, D]``."""
        side_by_side = loadings.transpose(0, 1).flatten(1)
        return lambda x: (x @ side_by_side).unflatten(1, (len(loadings), -1)).transpose(0, 1)


class NativeBackend(TensorBackend):
    """For a CPU."""

    def each(self, task: Callable[[int], Result], count: int) -> list[Result]:
        return matrices.run_dense_tasks(task, count)

    def product(self, left: Tensor, right: Tensor) -> Tensor:
        return matrices.product(left, right)

    def sub_matrices(self, scatters: Sequence[Tensor], columns: Tensor) -> Tensor:
        out = scatters[0].new_empty(*columns.shape, columns.shape[1])
        for scatter, kept, block in zip(scatters, columns.numpy(), out.numpy(), strict=True):
            matrices.copy_sub_matrix(scatter.numpy(), kept, block)
        return out

    def projection(self, loadings: Tensor) -> Projection:
        return matrices.BlockProjection(loadings)


def backend_for(compute: Compute, tensor: Tensor) -> TensorBackend:
    return NativeBackend() if compute.native(tensor) else TensorBackend()
