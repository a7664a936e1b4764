"""Min-max scaling followed by principal components."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import torch
from torch import Tensor

from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.ops.eigen import NOISE, Product, all_eigenpairs, leading_eigenpairs
from harnet.reduction.backend import backend_for
from harnet.reduction.base import Reduction, Transform, columns_of
from harnet.reduction.inputs import Cell, FeatureTable
from harnet.reduction.moments import Moments

#: On a CPU, matrices that stay in the last-level cache between passes beat larger batches.
CPU_CHUNK_BYTES = 2**23


class PrincipalComponents(Reduction):
    """Scale each feature to [0, 1] and project on the leading principal components.

    Args:
        components: How many to keep, or, between 0 and 1, the share of the variance that they must explain.
            A cell with fewer features or fewer directions of variance gets fewer.
    """

    def __init__(self, components: float = 30) -> None:
        super().__init__()
        check_components(components)
        self.components = components

    @property
    def needs_scatter(self) -> bool:
        return True

    def width(self, n_columns: int) -> int:
        return n_columns if self.components < 1 else min(n_columns, int(self.components))

    def fit(
        self, table: FeatureTable, cells: Sequence[Cell], moments: Sequence[Moments], compute: Compute
    ) -> list[Transform]:
        return fit_components(moments, columns_of(table, cells), self.components, compute)


def check_components(components: object) -> None:
    count = isinstance(components, int) and not isinstance(components, bool) and components >= 1
    if not (count or (isinstance(components, float) and 0 < components < 1)):
        raise HarnetError(
            "reduction.components must be a whole number of at least 1, or a share of the variance "
            f"between 0 and 1 such as 0.95, not {components!r}."
        )


def fit_components(
    moments: Sequence[Moments], columns: Sequence[Tensor], components: float, compute: Compute
) -> list[Transform]:
    """One transform a cell. Cells with equally many columns are decomposed together."""
    backend = backend_for(compute, moments[0].scatter)
    budget = compute.memory_bytes // 16
    if columns[0].device.type == "cpu":
        budget = min(budget, CPU_CHUNK_BYTES)
    by_size = defaultdict(list)
    for cell, kept in enumerate(columns):
        by_size[len(kept)].append(cell)
    matrices: dict[int, Tensor | None] = dict.fromkeys(by_size.pop(0, ()))
    chunks = []
    for size, group in sorted(by_size.items(), reverse=True):
        step = max(1, budget // (4 * size * size))
        chunks += [group[first : first + step] for first in range(0, len(group), step)]

    def decompose(index: int) -> None:
        chunk = chunks[index]
        kept = torch.stack([columns[cell] for cell in chunk])
        vectors, widths = principal_axes(
            backend.sub_matrices([moments[c].scatter for c in chunk], kept), components, backend.product
        )
        for cell, own, width in zip(chunk, vectors, widths.tolist(), strict=True):
            matrices[cell] = own[:, :width]

    backend.each(decompose, len(chunks))
    scaling = {own: (own.mean.float(), own.scale) for own in set(moments)}
    return [Transform(*scaling[own], columns[cell], matrices[cell]) for cell, own in enumerate(moments)]


def principal_axes(scatters: Tensor, components: float, product: Product) -> tuple[Tensor, Tensor]:
    """``[B, n, n]`` to axes ``[B, n, any]`` and how many of them each cell keeps, ``[B]``."""
    if components >= 1:
        values, vectors = leading_eigenpairs(scatters, min(int(components), scatters.shape[-1]), product)
        wanted = torch.ones_like(values, dtype=torch.bool)
    else:
        values, vectors = all_eigenpairs(scatters)
        wanted = values.cumsum(-1) - values <= components * values.sum(-1, keepdim=True)
    return vectors, (wanted & (values > NOISE * values[:, :1])).sum(-1).clamp_min(1)
