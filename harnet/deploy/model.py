"""A trained model, as its user meets it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from harnet.compute import Compute
from harnet.data.dataset import Channel, Dataset, Notice
from harnet.data.resample import resample_dataset
from harnet.deploy.channels import as_samples, check_gravity, match_channels, unlabelled
from harnet.deploy.model_file import read_model, save_model
from harnet.deploy.novelty import false_alarms
from harnet.deploy.pipeline import Pipeline
from harnet.deploy.predictions import Predictions, describe_windows, merge_bouts, reach, total_times, vote
from harnet.deploy.stream import Stream
from harnet.errors import HarnetError

SIMULATED = "This model was trained on simulated data. Its labels say nothing about real recordings."


class Model(Pipeline):
    """Everything needed to label new recordings. ``train`` makes one, and ``load_model`` reads one."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one safetensors file."""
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


def load_model(path: str | os.PathLike[str], compute: Compute | None = None) -> Model:
    """Read a model file, or the one in a folder that ``harnet train`` wrote."""
    return Model(**read_model(Path(path).expanduser(), compute or Compute()))
