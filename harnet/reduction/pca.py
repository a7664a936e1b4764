"""Min-max scaling followed by principal components."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.ops.eigen import NOISE, leading_eigenpairs
from harnet.ops.moments.sums import Moments
from harnet.ops.principal_axes import principal_axes
from harnet.ops.rows import range_scale
from harnet.reduction.base import Reduction, Transform, columns_of
from harnet.reduction.inputs import Cell, FeatureTable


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

    def fit_cells(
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
    """One transform a cell."""
    matrices = principal_axes([own.scatter for own in moments], columns, components, compute)
    scaling = {own: (own.mean.float(), own.scale) for own in set(moments)}
    return [Transform(*scaling[own], columns[cell], matrices[cell]) for cell, own in enumerate(moments)]


def components_of_few_rows(values: Tensor, most: int) -> Transform:
    """The same transform for one table. If it is wide, the rows' Gram matrix replaces its scatter matrix."""
    scale, mean = range_scale(values.amin(0), values.amax(0)), values.mean(0)
    rows = (values - mean) * scale
    wide = rows.shape[1] >= len(rows)
    gram = rows @ rows.T if wide else rows.T @ rows
    variances, vectors = leading_eigenpairs(gram[None], min(most, len(gram)))
    count = max(1, int((variances > 10 * NOISE * variances.max()).sum()))
    axes = vectors[0, :, :count]
    axes = torch.nn.functional.normalize(rows.T @ axes, dim=0) if wide else axes.contiguous()
    return Transform(mean, scale, torch.arange(len(mean), device=values.device), axes)
