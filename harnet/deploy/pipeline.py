"""The fitted parts of a model, and how they classify windows."""

from __future__ import annotations

import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
import polars as pl
import torch
from torch import Tensor

from harnet.classifiers.base import REJECTED, Classifier
from harnet.classifiers.foreign import own_name
from harnet.classifiers.unsupervised import Adapter
from harnet.compute import Compute
from harnet.data.dataset import Channel, Dataset, Notice
from harnet.data.event_windows import EventWindowing
from harnet.data.quality.diagnosis import SignalChecker
from harnet.data.quality.profile import Profile
from harnet.data.windows import MIN_SAMPLES, SEGMENTS, Windowing, Windows
from harnet.deploy.novelty import Novelty, project
from harnet.deploy.personal import Personal
from harnet.errors import HarnetError
from harnet.evaluation.calibration import Calibration, VoteCalibration
from harnet.features.base import FeatureSet
from harnet.ops.devices import widest_float
from harnet.reduction.base import Transform
from harnet.timeline.decoding import AUTO, Calibrations, Decoder
from harnet.timeline.events import Detector
from harnet.timeline.hmm import Smoother

UNKNOWN = "unknown"
CHUNK_WINDOWS = 4096
SIMULATED = "This model was trained on simulated data. Its labels say nothing about real recordings."


class PredictionWarning(UserWarning):
    """A reason why labels may be wrong. It is also among the notices of the predictions or the stream."""


@dataclass(frozen=True, eq=False, repr=False)
class Pipeline:
    """The fitted parts of a ``Model``: all that a file stores and a stream needs.

    Args:
        length: Samples in a window, at ``rate`` Hz; for segments, the length that raw ones are stretched to.
        step: Samples between the starts of windows.
        trailing: Whether a label describes the last sample of its window instead of all of it.
        gravity: The typical size of the accelerometers' readings in training, 0 without any.
        simulated: Whether it was trained on simulated data.
        origin: The data, reduction and seed that it was trained with, for the record.
        notices: What was met in training.
        columns: All the training data's channels, used or not, in the order of its files' columns.
        headers: By a channel's name, the header of the column that it came from.
        segments: Whether it labels whole segments of any length instead of windows.
        side_features: Those of ``novelty`` and ``personal``, if the classifier reads raw windows.
        calibration: For a window's own label; ``smoothed_calibration`` is for that of ``smoother``, and
            ``vote_calibration`` for that of a vote.
        smoothing_tried: Whether training chose a ``smoother``, or chose to have none.
        personal: What ``adapt`` has learnt of one subject.
        early_reading: Whether it was first stored in format 1, when some files were read differently.
        detector: The event classes and their threshold, if it was trained with ``events``.
        label_names: How the training files' labels were renamed, which holds for new files too.
        adapter: What ``adapt=true`` needs of the training data.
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
    _: KW_ONLY
    profile: Profile
    headers: dict[str, str] = field(default_factory=dict)
    segments: bool = False
    side_features: FeatureSet | None = None
    calibration: Calibration | None = None
    smoother: Smoother | None = None
    smoothed_calibration: Calibration | None = None
    vote_calibration: VoteCalibration | None = None
    smoothing_tried: bool = False
    personal: Personal | None = None
    early_reading: bool = False
    detector: Detector | None = None
    label_names: dict[str, str | None] = field(default_factory=dict)
    adapter: Adapter | None = None

    def __repr__(self) -> str:
        return f"Model({self.description})"

    @property
    def description(self) -> str:
        cuts = "segments" if self.segments else f"windows of {self.length / self.rate:g} s"
        return (
            f"{own_name(self.classifier)} trained on {self.origin['dataset']}"
            f"{' and adapted' * bool(self.personal)}: {len(self.classes)} classes, "
            f"{len(self.channels)} channels at {self.rate:g} Hz, {cuts}"
        )

    @property
    def labels(self) -> tuple[str, ...]:
        """The classes, followed by the name for what is none of them."""
        return (*self.classes, self.free_name(UNKNOWN))

    @property
    def events(self) -> tuple[str, ...]:
        """The classes that are events."""
        return tuple(self.classes[at] for at in self.detector.classes) if self.detector else ()

    @property
    def agreement(self) -> pl.DataFrame | None:
        """For each class, the bias and the limits of agreement of a held-out subject's minutes in
        training.
        """
        rows = None if self.personal else self.origin.get("held_out", {}).get("agreement")
        return pl.DataFrame(rows) if rows else None

    def at_rate(self, false_alarms_per_hour: float | None) -> Self:
        """A copy whose event threshold is for so many false alarms an hour; for ``None``, the
        model itself.
        """
        if false_alarms_per_hour is None:
            return self
        if not self.detector:
            raise HarnetError("false_alarms_per_hour is for a model that was trained with events=[...].")
        return replace(self, detector=self.detector.at(false_alarms_per_hour))

    def free_name(self, name: str) -> str:
        """The name, in brackets if a class has it."""
        while name in self.classes:
            name = f"({name})"
        return name

    @property
    def warnings(self) -> list[Notice]:
        """What goes with every prediction."""
        return [Notice(SIMULATED)] * self.simulated + (self.detector.notices() if self.detector else [])

    @property
    def file_order(self) -> tuple[Channel, ...]:
        """The model's channels in the order of its training files' columns."""
        return tuple(channel for channel in self.columns if channel in self.channels) or self.channels

    @property
    def known_headers(self) -> dict[str, Channel]:
        """The channels by their headers in training, if each had one of its own."""
        headers = [self.headers.get(channel.name, "") for channel in self.channels]
        distinct = all(headers) and max(Counter(headers).values()) == 1
        return dict(zip(headers, self.channels, strict=True)) if distinct else {}

    @property
    def novelty_features(self) -> FeatureSet:
        return self.features if self.side_features is None else self.side_features

    @property
    def shortest(self) -> int:
        """The fewest samples that get a label."""
        return MIN_SAMPLES if self.segments else self.length

    def signal_checker(self, offered: Sequence[Channel]) -> SignalChecker:
        """The check of new signals, of which the data said that they are ``offered``."""
        stated = [column for column, channel in enumerate(offered) if channel.physical_unit]
        return SignalChecker(
            self.profile, self.channels, stated, not getattr(self.features, "invariant", False)
        )

    def decoder(self, smooth: int | str | None, lag: float | None = None) -> Decoder:
        """What turns this model's answers for single windows into final labels."""
        calibrations = Calibrations(self.calibration, self.smoothed_calibration, self.vote_calibration)
        decoder = Decoder(
            self.step / self.rate, smooth, lag, self.smoother, None if self.personal else calibrations
        )
        if self.detector and (smooth == AUTO or decoder.smooths):
            raise HarnetError(
                "Smoothing would remove short events, and this model has events. Leave smooth out."
            )
        if self.segments and (smooth == AUTO or decoder.smooths):
            raise HarnetError("A model of window=segments labels each segment on its own. Leave smooth out.")
        if smooth == AUTO and not self.smoothing_tried:
            raise HarnetError(
                "smooth=auto needs a model whose training tried smoothing on held-out windows. That takes "
                "calibrate=true, evenly spaced windows and model format 2 or later. Train it again, or give "
                "smooth=5 for a vote."
            )
        return decoder

    def too_short(self, longest: float) -> HarnetError:
        return HarnetError(
            f"The model labels windows of {self.shortest / self.rate:g} s, but the longest stretch "
            f"without a gap is {longest:g} s. Give a longer recording, or check data.rate."
        )

    def cut(self, dataset: Dataset) -> Windows:
        """The windows of data in the model's channels and rate. Labels decide only where segments end."""
        longest = max((len(recording.signal) for recording in dataset.recordings), default=0)
        if longest < self.shortest:
            raise self.too_short(longest / self.rate)
        rule = SEGMENTS if self.segments else "last" if self.trailing else "majority"
        windowing = Windowing(self.length / self.rate, step=None if self.segments else self.step, labels=rule)
        if self.detector:
            windowing = EventWindowing(windowing.seconds, step=self.step, events=self.events)
        return windowing.cut(dataset, keep_unlabelled=True)

    def classify(
        self, windows: Windows, allowed: float = 0.0, points: list[Tensor] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Indices into ``labels``, ``[window]``, and the confidence in each label, ``[window, label]``.

        Args:
            allowed: The share of false alarms at which windows are called unknown; 0 calls none.
            points: Gains the windows' places in the space of ``adapter``.
        """
        unknown = len(self.classes)
        label = np.empty(len(windows), dtype=np.int64)
        shares = np.zeros((len(windows), unknown + 1), dtype=np.float32)
        size = max(1, min(CHUNK_WINDOWS, self.compute.memory_bytes // (32 * len(self.transform.offset))))
        for first in range(0, len(windows), size):
            rows = slice(first, first + size)
            values = self.features.extract(windows.select(rows), self.compute).values
            decided, shares[rows, :unknown] = self._decide(x := project(self.transform, values))
            if points is not None and self.adapter:
                points.append(self.adapter.points(x))
            if self.side_features is not None and (allowed or self.personal):
                values = self.side_features.extract(windows.select(rows), self.compute).values
            if self.personal:
                own = shares[rows, :unknown]
                own = self.calibration(own, own.argmax(1)) if self.calibration else own
                shares[rows, :unknown] = self.personal.revise(own, values, self.novelty)
                decided = shares[rows, :unknown].argmax(1)
            declined = decided == REJECTED
            shares[rows, unknown] = declined * (1 - shares[rows].max(axis=1))
            if allowed:
                rank = self.novelty.rank(values)
                novel = rank > 1 - allowed
                shares[rows, unknown] = np.where(novel, rank, shares[rows, unknown])
                declined |= novel
            label[rows] = np.where(declined, unknown, decided)
            if self.detector:
                label[rows] = self.detector.decide(label[rows], shares[rows, :unknown])
        return label, shares

    def _decide(self, x: Tensor) -> tuple[np.ndarray, np.ndarray]:
        classifier = self.classifier
        with torch.no_grad():
            scores = classifier(x[None].to(classifier.class_present.device))
            return classifier.decide(scores)[0].cpu().numpy(), classifier.confidence(scores)[0].cpu().numpy()


def warn_of(notices: Iterable[Notice]) -> None:
    """Issue the warnings among them, as coming from the line that called into harnet."""
    for notice in notices:
        if notice.level == "warning":
            frame = sys._getframe()
            while (module := frame.f_globals.get("__name__", "")).startswith("harnet.") and frame.f_back:
                frame = frame.f_back
            # ``warnings.warn`` would keep quiet about the second file that has the same fault.
            where = frame.f_code.co_filename, frame.f_lineno, module
            warnings.warn_explicit(notice.message, PredictionWarning, *where)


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
