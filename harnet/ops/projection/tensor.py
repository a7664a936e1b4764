"""One product for all cells."""

from __future__ import annotations

from collections.abc import Sequence

from torch import Tensor

from harnet.ops.projection import Part, rescale


def run(
    values: Tensor, offset: Tensor, scale: Tensor, loadings: Tensor, parts: Sequence[Part]
) -> Sequence[Part]:
    side_by_side = loadings.transpose(0, 1).flatten(1)
    for index, out in parts:
        projected = rescale(values.index_select(0, index), offset, scale) @ side_by_side
        out.copy_(projected.unflatten(1, (len(loadings), -1)).transpose(0, 1))
    return parts
