"""Small seeded problems of raw windows, whose classes differ in frequency."""

import numpy as np
import torch

from harnet.reduction.problems import Problems


def waves(cells=2, rows=48, channels=2, length=24, classes=3, people=4, test_rows=18, seed=0):
    """The problems, test rows [B, M, D] and their classes [B, M]. Later cells have wild padding in front."""
    random = np.random.default_rng(seed)
    y = np.tile(np.arange(rows + test_rows) % classes, (cells, 1))
    phase = random.uniform(0, 2 * np.pi, (*y.shape, channels, 1))
    x = np.sin((0.3 + 1.1 * y[..., None, None]) * np.arange(length) + phase)
    x = 5 + 3 * (x + random.normal(0, 0.1, x.shape))
    weight = np.ones((cells, rows), np.float32)
    weight[1:, :5], x[1:, :5] = 0, 1e3
    x, y = torch.tensor(x, dtype=torch.float32).flatten(2), torch.tensor(y)
    problems = Problems(
        x[:, :rows].contiguous(),
        y[:, :rows].contiguous(),
        torch.tensor(weight),
        classes=tuple(f"class{index}" for index in range(classes)),
        seeds=tuple(1000 * seed + cell for cell in range(cells)),
        groups=(torch.arange(rows) * people // rows).expand(cells, rows).contiguous(),
        sequence_channels=channels,
    )
    return problems, x[:, rows:].contiguous(), y[:, rows:].contiguous()
