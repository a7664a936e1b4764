"""Fold scalings and projections into one affine map from features to a classifier's inputs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from harnet.reduction.base import Transform

#: In ``Inputs.columns``: a feature that nothing depends on. It is not computed, and counts as 0.
SKIPPED = -1


def wide(tensor: Tensor) -> np.ndarray:
    """A learned tensor in float64, so that folding adds no rounding of its own."""
    return tensor.cpu().numpy().astype(np.float64)


@dataclass(frozen=True, eq=False)
class Layer:
    """``x @ weights + bias``."""

    weights: np.ndarray
    bias: np.ndarray


@dataclass(frozen=True, eq=False)
class Inputs:
    """``(features[columns] - offset) * weights`` or, for a matrix, ``(...) @ weights + bias``.

    Without an ``offset`` the features are taken as they are.
    """

    columns: np.ndarray
    offset: np.ndarray | None
    weights: np.ndarray
    bias: np.ndarray | None = None

    @classmethod
    def of(cls, transform: Transform) -> Inputs:
        columns = transform.columns.cpu().numpy()
        scaled = cls(columns, wide(transform.offset)[columns], wide(transform.scale)[columns])._pruned()
        if transform.matrix is None:
            return scaled
        return scaled.fold(Layer(wide(transform.matrix), np.zeros(transform.width)))

    @property
    def projects(self) -> bool:
        return self.weights.ndim == 2

    @property
    def width(self) -> int:
        return self.weights.shape[-1]

    def rescale(self, centre: np.ndarray | float, factor: np.ndarray | float) -> Inputs:
        """Followed by ``(x - centre) * factor``."""
        if self.projects:
            assert self.bias is not None
            return replace(self, weights=self.weights * factor, bias=(self.bias - centre) * factor)._pruned()
        return replace(
            self, offset=self.offset + centre / self.weights, weights=self.weights * factor
        )._pruned()

    def fold(self, layer: Layer) -> Inputs:
        """Followed by ``layer``, as one matrix."""
        if self.projects:
            weights, bias = self.weights @ layer.weights, self.bias @ layer.weights + layer.bias
        else:
            weights, bias = self.weights[:, None] * layer.weights, layer.bias
        return replace(self, weights=weights, bias=bias)._pruned()

    def fold_if_smaller(self, layer: Layer) -> tuple[Inputs, Layer | None]:
        """The inputs that include ``layer`` and ``None``, or else both as they are."""
        if len(self.columns) * layer.bias.size <= self.weights.size + layer.weights.size:
            return self.fold(layer), None
        return self, layer

    def take(self, kept: np.ndarray) -> Inputs:
        """Only these inputs, and the features behind them."""
        assert self.offset is not None
        if self.bias is not None:
            return replace(self, weights=self.weights[:, kept], bias=self.bias[kept])._pruned()
        return Inputs(self.columns[kept], self.offset[kept], self.weights[kept])

    def _pruned(self) -> Inputs:
        """Without the features whose weight is 0."""
        assert self.offset is not None
        if self.projects:
            used = np.asarray(self.weights.any(1))
            used[0] |= not used.any()  # C has no empty arrays
            return replace(
                self, columns=self.columns[used], offset=self.offset[used], weights=self.weights[used]
            )
        unused = self.weights == 0
        return Inputs(
            np.where(unused, SKIPPED, self.columns), np.where(unused, 0, self.offset), self.weights + unused
        )
