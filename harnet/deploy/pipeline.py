"""What a model consists of, and its way from windows to labels."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import REJECTED, Classifier
from harnet.compute import Compute
from harnet.data.dataset import Channel, Dataset, Notice
from harnet.data.windows import Windowing, Windows
from harnet.deploy.novelty import Novelty, project
from harnet.errors import HarnetError
from harnet.features.base import FeatureSet
from harnet.ops.devices import widest_float
from harnet.reduction.base import Transform

UNKNOWN = "unknown"
CHUNK_WINDOWS = 4096


@dataclass(frozen=True, eq=False, repr=False)
class Pipeline:
    """The fitted parts of a ``Model``: all that a file stores and a stream needs.

    Args:
        length: Samples in a window, at ``rate`` Hz.
        step: Samples between the starts of windows.
        trailing: Whether a label describes the last sample of its window instead of all of it.
        gravity: The typical size of the accelerometers' readings in training, 0 without any.
        simulated: Whether it was trained on simulated data.
        origin: The data, reduction and seed that it was trained with, for the record.
        notices: What was met in training.
        columns: All the training data's channels, used or not, in the order of its files' columns.
    """

    channels: tuple[Channel, ...]
    rate: float
    classes: tuple[str, ...]
    length: int
    step: int
    trailing: bool
    gravity: float
    features: FeatureSet
    transform: Transform
    classifier: Classifier
    novelty: Novelty
    simulated: bool
    origin: dict[str, Any]
    notices: tuple[Notice, ...] = ()
    columns: tuple[Channel, ...] = ()
    compute: Compute = field(default_factory=Compute)

    def __repr__(self) -> str:
        return (
            f"Model({type(self.classifier).__name__} trained on {self.origin['dataset']}: "
            f"{len(self.classes)} classes, {len(self.channels)} channels at {self.rate:g} Hz, "
            f"windows of {self.length / self.rate:g} s)"
        )

    @property
    def labels(self) -> tuple[str, ...]:
        """The classes, followed by the name for what is none of them."""
        name = UNKNOWN
        while name in self.classes:
            name = f"({name})"
        return (*self.classes, name)

    def cut(self, dataset: Dataset) -> Windows:
        """The windows of data in the model's channels and rate. Labels have no say in where they lie."""
        longest = max((len(recording.signal) for recording in dataset.recordings), default=0)
        if longest < self.length:
            raise HarnetError(
                f"The model labels windows of {self.length / self.rate:g} s, but the longest stretch "
                f"without a gap is {longest / self.rate:g} s. Give a longer recording, or check data.rate."
            )
        rule = "last" if self.trailing else "majority"
        return Windowing(self.length / self.rate, step=self.step, labels=rule).cut(
            dataset, keep_unlabelled=True
        )

    def classify(self, windows: Windows, allowed: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Indices into ``labels``, ``[window]``, and the confidence in each label, ``[window, label]``.

        Args:
            allowed: The share of false alarms at which windows are called unknown; 0 calls none.
        """
        unknown = len(self.classes)
        label = np.empty(len(windows), dtype=np.int64)
        shares = np.zeros((len(windows), unknown + 1), dtype=np.float32)
        size = max(1, min(CHUNK_WINDOWS, self.compute.memory_bytes // (32 * len(self.transform.offset))))
        for first in range(0, len(windows), size):
            rows = slice(first, first + size)
            values = self.features.extract(windows.select(rows), self.compute).values
            decided, shares[rows, :unknown] = self._decide(project(self.transform, values))
            declined = decided == REJECTED
            shares[rows, unknown] = declined * (1 - shares[rows].max(axis=1))
            if allowed:
                rank = self.novelty.rank(values)
                strange = rank > 1 - allowed
                shares[rows, unknown] = np.where(strange, rank, shares[rows, unknown])
                declined |= strange
            label[rows] = np.where(declined, unknown, decided)
        return label, shares

    def _decide(self, x: Tensor) -> tuple[np.ndarray, np.ndarray]:
        classifier = self.classifier
        with torch.no_grad():
            scores = classifier(x[None].to(classifier.class_present.device))
            return classifier.decide(scores)[0].cpu().numpy(), classifier.confidence(scores)[0].cpu().numpy()


def ready(classifier: Classifier, state: dict[str, Tensor], compute: Compute) -> Classifier:
    """A copy of ``classifier`` with the learned ``state``, on the device where it will predict.

    Training and loading both end here, which is why a reloaded model predicts exactly as before.
    """
    device = compute.torch_device() if classifier.tensor_path else torch.device("cpu")
    placed = {
        name: tensor.to(device, widest_float(device) if tensor.dtype == torch.float64 else tensor.dtype)
        for name, tensor in state.items()
    }
    copy = classifier.unfitted().restore({name: t.contiguous().clone() for name, t in placed.items()})
    for module in copy.modules():
        if isinstance(module, Classifier):
            module.compute = compute
    return copy
