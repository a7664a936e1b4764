"""Ranges, means and scatter matrices of the rows of a table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from harnet.ops.dispatch import Resources, dispatch
from harnet.ops.moments.sums import Moments


def measure_blocks(
    values: Tensor, blocks: Sequence[np.ndarray], full: bool, resources: Resources
) -> list[Moments]:
    """The moments of each block of rows of ``values[row, feature]``; ``full`` asks for whole matrices."""
    return dispatch(__name__, resources, values.device)(values, blocks, full)
