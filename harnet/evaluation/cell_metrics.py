"""Score all cells of a batch at once on their device, as a torchmetrics ``Metric``."""

from __future__ import annotations

import torch
from torch import Tensor
from torchmetrics import Metric

from harnet.evaluation.metrics import Scores, pair_codes, ratios
from harnet.ops.devices import widest_float


class CellScores(Metric):
    """Accuracy, F1 and a confusion matrix for each cell.

    torchmetrics' own confusion matrix has no axis for cells, and its ``samplewise`` scores expand every row
    to one-hot vectors and divide in float32. This gives the same scores from one count of the pairs.

    Args:
        cells: The number of cells.
        n_classes: The number of classes.
    """

    is_differentiable = False
    higher_is_better = True
    full_state_update = False

    confusion: Tensor

    def __init__(self, cells: int, n_classes: int) -> None:
        super().__init__()
        self.n_classes = n_classes
        counts = torch.zeros(cells, n_classes, n_classes + 1, dtype=torch.int64, device="cpu")
        self.add_state("confusion", counts, dist_reduce_fx="sum")

    def update(self, predicted: Tensor, truth: Tensor) -> None:
        """Count ``predicted[B, M]`` (-1 is a rejection) against ``truth[B, M]`` (-1 is not scored)."""
        pairs = pair_codes(predicted, truth.clamp_min(0), self.n_classes)
        self.confusion.flatten(1).scatter_add_(1, pairs, (truth >= 0).long())

    def compute(self) -> dict[str, Tensor]:
        """The ratios among the fields of ``Scores``."""
        return ratios(self.confusion.to(widest_float(self.confusion.device)))


def score_cells(predicted: Tensor, truth: Tensor, n_classes: int) -> Scores:
    """Score a batch of cells on its device, and fetch the results.

    Args:
        predicted: int64 ``[B, M]``; -1 is a rejection, and wrong.
        truth: int64 ``[B, M]``; -1 is not scored.
        n_classes: The number of classes.

    Returns:
        Each cell's scores, on the host.
    """
    metric = CellScores(len(truth), n_classes).to(truth.device)
    metric.update(predicted.to(truth.device), truth)
    found = {name: value.cpu().double().numpy() for name, value in metric.compute().items()}
    confusion = metric.confusion.int().cpu().numpy()
    found = {  # torchmetrics drops the axis of a single cell
        name: value.reshape(confusion.shape[: 2 if name in ("precision", "recall", "f1") else 1])
        for name, value in found.items()
    }
    return Scores(**found, support=confusion.sum(-1), confusion=confusion)
