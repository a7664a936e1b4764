"""The trained model: predict, stream, adapt, save and load."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from harnet.compute import Compute
from harnet.data.dataset import Channel, Dataset
from harnet.deploy.adaptation import adapted
from harnet.deploy.compat.format1_reading import match_as_format1
from harnet.deploy.inputs.infer_units import match_dataset
from harnet.deploy.inputs.sources import ModelInput, only_subjects, open_source, whole
from harnet.deploy.model_file import read_model, save_model
from harnet.deploy.novelty import false_alarms
from harnet.deploy.pipeline import Pipeline, warn_of
from harnet.deploy.prediction.labelling import Extras, Labelling
from harnet.deploy.prediction.predictions import Predictions
from harnet.deploy.prediction.stream import Stream
from harnet.forks import guard_torch
from harnet.terminal import progress_bar
from harnet.timeline.non_wear import MILLIGRAVITIES, MINUTES, NonWear


class Model(Pipeline):
    """Everything needed to label new recordings. ``train`` makes one, and ``load_model`` reads one."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one safetensors file.

        Args:
            path: The file's name.
        """
        save_model(self, Path(path).expanduser())

    def predict(
        self,
        data: Any,
        smooth: int | str = 1,
        unknown: bool | float = False,
        *,
        lag: float | None = None,
        non_wear: bool | float = MINUTES,
        non_wear_mg: float = MILLIGRAVITIES,
        progress: bool = True,
        false_alarms_per_hour: float | None = None,
        probabilities: bool = False,
        subjects: Sequence[str] | None = None,
        count: bool = False,
        adapt: bool = False,
        draft: str | None = None,
        **table: Any,
    ) -> Predictions:
        """Label every window. Each reason to doubt the labels is a notice, and a Python warning too.

        Args:
            data: A data set, a path that the table reader can read, a data frame, or samples
                ``[time, channel]`` in the model's own channels and rate.
            smooth: ``"auto"`` for the hidden Markov model that training chose, or a number of windows around
                each that vote on its label.
            unknown: Label as ``unknown`` what is unlike anything in training. A number sets the share of
                known windows that may be called so by mistake; ``True`` is 0.1.
            lag: The seconds of later windows that ``smooth="auto"`` takes in.
            non_wear: Label as ``non-wear`` each period of this many minutes in which the standard deviation
                of every accelerometer axis stays under ``non_wear_mg``. ``False`` labels none.
            non_wear_mg: That standard deviation, in thousandths of g.
            progress: Show a bar on stderr while a long recording is labelled.
            false_alarms_per_hour: For a model with events, another operating point than the stored one.
            probabilities: Give ``windows`` a column ``probability_CLASS`` for each class.
            subjects: Label only these subjects' recordings.
            count: Give each bout of a periodic activity its ``count`` and ``cadence``.
            adapt: Adapt to each subject's own windows, without labels. The model itself stays as it is.
            draft: ``elan`` or ``label_studio``: ``save`` also writes the bouts for that labelling tool.
            table: Settings of the table reader, such as ``rate``, for a path or a data frame. Samples take
                ``channels`` and ``physical_units``.

        Returns:
            The windows, bouts, events and totals, and scores if the data has labels.
        """
        wear = NonWear(self.channels, self.profile, non_wear, non_wear_mg)
        asked = Extras(false_alarms(unknown), probabilities, count, adapt, draft)
        model, decoder = self.at_rate(false_alarms_per_hour), self.decoder(smooth, lag)
        with progress_bar("Labelling", shown=progress) as update:
            source = only_subjects(self._open(data, table), subjects)
            predictions, doubts = Labelling(model, source, decoder, wear, asked).run(update)
        warn_of(doubts)
        return predictions

    def stream(
        self,
        smooth: int | str = 1,
        unknown: bool | float = False,
        channels: Sequence[str | Channel] | None = None,
        rate: float | None = None,
        *,
        lag: float | None = None,
        physical_units: Mapping[str, Any] | None = None,
        false_alarms_per_hour: float | None = None,
    ) -> Stream:
        """Make a predictor for samples as they arrive. It gives the labels and events that ``predict`` would.

        Args:
            smooth: As for ``predict``, and so are ``unknown``, ``lag`` and ``false_alarms_per_hour``.
            channels: Those of the samples, in order; by default the model's.
            rate: Of the samples, in Hz; by default the model's.
            physical_units: By modality, such as ``{"acc": "g"}``.

        Returns:
            The stream, with ``push`` and ``close``.
        """
        incoming = self.rate if rate is None else rate
        return Stream(
            self.at_rate(false_alarms_per_hour),
            self.decoder(smooth, lag),
            unknown,
            channels,
            incoming,
            physical_units,
        )

    def adapt(self, data: Any, **table: Any) -> Self:
        """Tune the model to one subject with a short labelled recording. It needs no training data.

        Args:
            data: The recording, as ``predict`` takes it.
            table: Settings of the table reader, such as ``label``.

        Returns:
            A copy that keeps every class. Adapting that again adds to the subject's examples.
        """
        fields, doubts = adapted(self, self.prepare(data, **table))
        warn_of(doubts)
        return replace(self, **fields)

    def prepare(self, data: Any, **table: Any) -> Dataset:
        """Read new data whole, as ``predict`` would.

        Args:
            data: What ``predict`` takes.
            table: Settings of the table reader.

        Returns:
            The recordings in the model's channels, physical units and rate.
        """
        return whole(self, self._open(data, table))

    def _open(self, data: Any, table: dict[str, Any]) -> ModelInput:
        guard_torch()
        return open_source(self, data, table, match_as_format1 if self.early_reading else match_dataset)


def load_model(path: str | os.PathLike[str], compute: Compute | None = None) -> Model:
    """Open a saved model. Nothing is unpickled.

    Args:
        path: A model file, or the folder that ``harnet train`` wrote.
        compute: The device and the threads that it predicts with.

    Returns:
        The model.
    """
    guard_torch()
    return Model(**read_model(Path(path).expanduser(), compute or Compute()))
