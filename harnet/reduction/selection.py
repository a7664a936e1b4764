"""Reductions that keep features as they are: all, the most variable, or those named."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch

from harnet.compute import Compute
from harnet.errors import HarnetError, check_choice, check_number, unknown_name
from harnet.ops.moments.sums import Moments
from harnet.ops.projection import FARTHEST
from harnet.ops.rows import range_scale
from harnet.reduction.base import Reduction, Transform, columns_of, scaled_columns
from harnet.reduction.inputs import Cell, FeatureTable
from harnet.reduction.pca import check_components, fit_components


class AllFeatures(Reduction):
    """Keep every feature.

    Args:
        scale: Scale each feature to [0, 1]. Raw windows are scaled by channel, which keeps their shape.
    """

    def __init__(self, scale: bool = True) -> None:
        super().__init__()
        check_choice("reduction.scale", scale, (True, False))
        self.scale = scale

    def fit_cells(
        self, table: FeatureTable, cells: Sequence[Cell], moments: Sequence[Moments], compute: Compute
    ) -> list[Transform]:
        length, scaling = table.sequence_length or 1, {}
        for own in set(moments):
            low = own.low.view(-1, length).amin(1).repeat_interleave(length)
            high = own.high.view(-1, length).amax(1).repeat_interleave(length)
            if not self.scale and float(torch.maximum(-low, high).max()) > FARTHEST:
                raise HarnetError(
                    f"With reduction.scale=false, features must lie within ±{FARTHEST:,.0f}, and "
                    f"{table.names[int(torch.maximum(-low, high).argmax())]} does not. "
                    "Use reduction.scale=true."
                )
            unscaled = (torch.zeros_like(low), torch.ones_like(low))
            scaling[own] = (low, range_scale(low, high)) if self.scale else unscaled
        pairs = zip(moments, columns_of(table, cells), strict=True)
        return [Transform(*scaling[own], columns) for own, columns in pairs]


class LargestVariance(Reduction):
    """Keep the ``count`` features that vary most once each is scaled to [0, 1]."""

    selects = True

    def __init__(self, count: int = 14) -> None:
        super().__init__()
        check_number("reduction.count", count, at_least=1, whole=True)
        self.count = count

    def width(self, n_columns: int) -> int:
        return min(n_columns, self.count)

    def fit_cells(
        self, table: FeatureTable, cells: Sequence[Cell], moments: Sequence[Moments], compute: Compute
    ) -> list[Transform]:
        kept = [
            columns[own.scatter[columns].argsort(descending=True, stable=True)[: self.count]]
            for own, columns in zip(moments, columns_of(table, cells), strict=True)
        ]
        return scaled_columns(moments, kept)


class NamedFeatures(Reduction):
    """Keep the named features, scaled to [0, 1]; a sensor subset keeps those of them that it has.

    Args:
        components: If given, principal components of those features follow.
    """

    def __init__(self, names: Sequence[str], components: float | None = None) -> None:
        super().__init__()
        if not isinstance(names, list | tuple) or not names or len(set(map(str, names))) < len(names):
            raise HarnetError(f"reduction.names must be a list of distinct feature names, not {names!r}.")
        if components is not None:
            check_components(components)
        self.names = names
        self.components = components

    @property
    def needs_scatter(self) -> bool:
        return self.components is not None

    def width(self, n_columns: int) -> int:
        return min(n_columns, len(self.names))

    def check(self, names: Sequence[str]) -> None:
        for name in self.names:
            if name not in names:
                raise unknown_name("feature in reduction.names", name, names)

    def fit_cells(
        self, table: FeatureTable, cells: Sequence[Cell], moments: Sequence[Moments], compute: Compute
    ) -> list[Transform]:
        wanted = np.array([table.names.index(name) for name in self.names])
        kept = [
            torch.as_tensor(wanted[np.isin(wanted, c.columns)], device=table.values.device) for c in cells
        ]
        if self.components is None:
            return scaled_columns(moments, kept)
        return fit_components(moments, kept, self.components, compute)
