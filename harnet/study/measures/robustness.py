"""Score each cell again, with its test subjects' sensor units worn in any orientation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from harnet.data.windows import Windows
from harnet.evaluation.cell_metrics import score_cells
from harnet.study.fitting import CellContext, Fit, Measured, reduce_rows


class Robustness:
    """``values[window, feature]`` are those of the turned windows."""

    def __init__(self, values: Tensor, windows: Windows) -> None:
        self.values, self.windows = values, windows

    def cell_bytes(self, width: int, members: int) -> int:
        return 0

    def add(self, columns: Measured, fit: Fit, places: Sequence[CellContext]) -> None:
        x = reduce_rows(self.values, [place.split.test for place in places], places)
        rows = fit.reduced.test_rows[:, : x.shape[1]].cpu().numpy()
        truth = torch.as_tensor(np.where(rows >= 0, self.windows.label[rows], -1), device=x.device)
        for cells, (reader, scores) in zip(columns, fit.scores(x), strict=True):
            found = score_cells(reader.decide(scores), truth, scores.shape[-1])
            for row, accuracy, f1 in zip(cells, found.accuracy, found.macro_f1, strict=True):
                row |= {"turned_accuracy": float(accuracy), "turned_macro_f1": float(f1)}
