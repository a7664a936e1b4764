"""The product with a matrix in panels, on any CPU, and what stands in for it."""

import numpy as np
import pytest

from harnet.ops.native import panels


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize(
    ("rows", "inner", "width"), [(1, 1, 1), (12, 448, 32), (13, 449, 33), (50, 1400, 95)]
)
def test_any_shape_gives_the_product(monkeypatch, wide, rows, inner, width):
    monkeypatch.setattr(panels, "WIDE_REGISTERS", wide)
    random = np.random.default_rng(0)
    left, right = (
        random.integers(-9, 9, shape).astype(np.float32) for shape in ((rows, inner + 5), (inner, width))
    )
    found = panels.times(left, 3, panels.lay_out(right[None])[0])
    np.testing.assert_array_equal(found[:, :width], left[:, 3:-2] @ right)
