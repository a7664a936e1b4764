"""A block a thread."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from harnet.ops.moments.sums import Moments, measure
from harnet.ops.native.blas import product, run_dense_tasks


def run(values: Tensor, blocks: Sequence[np.ndarray], full: bool) -> list[Moments]:
    return run_dense_tasks(lambda at: measure(values, blocks[at], full, product), len(blocks))
