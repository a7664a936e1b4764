"""A trained model: from samples to labels."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import REJECTED, Classifier
from harnet.compute import Compute, widest_float
from harnet.data.dataset import Channel, Dataset, Notice
from harnet.data.resample import resample_dataset
from harnet.data.windows import Windowing, Windows
from harnet.deploy.channels import as_samples, check_gravity, match_channels, unlabelled
from harnet.deploy.novelty import Novelty, false_alarms, project
from harnet.deploy.predictions import Predictions, describe_windows, merge_bouts, reach, total_times, vote
from harnet.deploy.stream import Stream
from harnet.errors import HarnetError
from harnet.features.base import FeatureSet
from harnet.reduction.base import Transform

UNKNOWN = "unknown"
CHUNK_WINDOWS = 4096
SIMULATED = "This model was trained on simulated data. Its labels say nothing about real recordings."


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Everything needed to label new recordings. ``train`` makes one, and ``load_model`` reads one.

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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one safetensors file."""
        from harnet.deploy.storage import save_model

        save_model(self, Path(path).expanduser())

    def predict(
        self,
        data: Dataset | str | os.PathLike[str] | np.ndarray,
        smooth: int = 1,
        unknown: bool | float = False,
        **table: Any,
    ) -> Predictions:
        """Label every window.

        Args:
            data: A data set, a path that the table reader can read, or samples ``[time, channel]`` in the
                model's own channels and rate.
            smooth: Give each window the commonest label of this many windows around it.
            unknown: Label as ``unknown`` what is unlike anything in training. A number sets the share of
                known windows that may be called so by mistake; ``True`` is 0.1.
            table: Settings of the table reader, such as ``rate``, when ``data`` is a path.
        """
        reach(smooth)
        allowed = false_alarms(unknown)
        dataset = self._conform(self._read(data, table))
        windows = self.cut(dataset)
        label, confidence = vote(*self.classify(windows, allowed), windows.recording, smooth)
        rows = describe_windows(windows, self.labels, label, confidence)
        bouts = merge_bouts(rows, windows.recording, self.trailing)
        dropped = [notice for notice in windows.notices if notice.level == "info"]
        notices = (*[Notice(SIMULATED)] * self.simulated, *dataset.notices, *dropped)
        return Predictions(rows, bouts, total_times(bouts), notices, self.simulated or dataset.simulated)

    def stream(
        self,
        smooth: int = 1,
        unknown: bool | float = False,
        channels: Sequence[str | Channel] | None = None,
        rate: float | None = None,
    ) -> Stream:
        """A predictor for samples as they arrive. Their ``channels`` and ``rate`` default to the model's."""
        incoming = self.channels if channels is None else channels
        return Stream(self, smooth, unknown, incoming, self.rate if rate is None else rate)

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

    def _read(self, data: Dataset | str | os.PathLike[str] | np.ndarray, table: dict[str, Any]) -> Dataset:
        if isinstance(data, str | os.PathLike):
            from harnet.data.table.reader import read_table

            used = [channel for channel in self.columns if channel in self.channels] or self.channels
            return read_table(
                os.fspath(data), expected=used, trained_on=self.columns, default_rate=self.rate, **table
            )
        if table:
            raise HarnetError(f"{', '.join(table)}: the table reader's settings apply only to a path.")
        if isinstance(data, Dataset):
            return data
        if hasattr(data, "columns"):  # as an array, its columns would be taken in order, whatever their names
            raise HarnetError(
                "Turn a data frame into a data set first: model.predict(harnet.from_frame(frame))."
            )
        return unlabelled(as_samples(data, len(self.channels)), self.channels, self.rate)

    def _conform(self, dataset: Dataset) -> Dataset:
        """The data in the model's channels, physical units and rate."""
        match = match_channels(self.channels, dataset.channels)
        recordings = tuple(replace(r, signal=match.apply(r.signal)) for r in dataset.recordings)
        dataset = replace(dataset, channels=self.channels, recordings=recordings)
        notices = [*dataset.notices, *match.notices, *check_gravity(dataset, self.gravity)]
        if dataset.rate < 0.8 * self.rate:
            notices.append(
                Notice(
                    f"The data has {dataset.rate:g} Hz and the model was trained at {self.rate:g} Hz. "
                    "Resampling cannot restore fast movement, so a model trained at that rate may do better."
                )
            )
        return resample_dataset(replace(dataset, notices=tuple(notices)), self.rate)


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
