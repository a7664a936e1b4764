"""harnet's pipeline as scikit-learn estimators, on ready windows ``X[window, channel, time]``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from harnet import api
from harnet.compute import Compute
from harnet.data.dataset import Channel, Dataset, Recording
from harnet.data.table.schema.channels import DEFAULT_UNIT, described, make_channel
from harnet.data.windows import MIN_SAMPLES, Windowing, Windows, run_edges
from harnet.errors import HarnetError, check_number
from harnet.evaluation.seeds import derive_seed
from harnet.reduction.reducer import fit_on_all
from harnet.settings import settings_of
from harnet.study.preparation import feature_table

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, column_or_1d
except ImportError as error:
    raise ImportError("harnet.sklearn needs scikit-learn: pip install 'harnet[sklearn]'.") from error

COMPONENTS = ("classifier", "features", "reduction", "sensors")


class _OnWindows(BaseEstimator):
    """What both estimators share: reading ``X``, and settings such as ``classifier__c``."""

    rate: float | None
    channels: Sequence[str | Channel] | None

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. ``classifier__c=4`` also reaches into a name, or one of harnet's objects."""
        super().set_params(**{key: params.pop(key) for key in list(params) if "__" not in key})
        for key in list(params):
            group, _, setting = key.partition("__")
            choice = getattr(self, group, None) if group in COMPONENTS else None
            if choice is not None and not hasattr(choice, "set_params"):
                setattr(self, group, _changed(choice, {setting: params.pop(key)}))
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _training_data(self, X: ArrayLike, y: ArrayLike | None, groups: ArrayLike | None) -> Dataset:
        """Notes the shape and the classes, which later calls must keep to."""
        if self.rate is None:
            raise HarnetError(f"{type(self).__name__} needs the sampling rate in Hz, as in rate=50.")
        check_number("rate", self.rate, above=0)
        x = _as_windows(X)
        self.channels_, self.length_ = _as_channels(self.channels, x.shape[1]), x.shape[2]
        self.n_features_in_ = x.shape[1]
        labels = np.zeros(len(x), int) if y is None else _one_a_window("y", y, len(x))
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        return self._dataset(x, codes, None if groups is None else _one_a_window("groups", groups, len(x)))

    def _new_windows(self, X: ArrayLike, used: Sequence[Channel]) -> Windows:
        x = _as_windows(X)
        if x.shape[1:] != (len(self.channels_), self.length_):
            raise HarnetError(
                f"This was fitted on windows of {len(self.channels_)} channels and {self.length_} samples, "
                f"but X has {x.shape[1]} and {x.shape[2]}. Cut it as the training data was cut."
            )
        dataset = self._dataset(x, np.zeros(len(x), int), None)
        return Windowing().cut(dataset.with_channels([self.channels_.index(channel) for channel in used]))

    def _dataset(self, x: np.ndarray, codes: np.ndarray, groups: np.ndarray | None) -> Dataset:
        """The windows end to end, to be cut apart again at the same places.

        Not through ``from_arrays``, which guesses physical units from the values, and so could read
        training and test windows differently.
        """
        recordings = tuple(
            Recording(
                f"windows from {first}",
                x[first:end].transpose(0, 2, 1).reshape(-1, x.shape[1]),
                codes[first:end].astype(np.int32).repeat(x.shape[2]),
                None if groups is None else str(groups[first]),
            )
            for first, end in pairwise([0, len(x)] if groups is None else run_edges(groups))
        )
        classes, rate = tuple(map(str, self.classes_)), float(self.rate or 0)
        return Dataset("arrays", self.channels_, rate, classes, recordings, segment_samples=x.shape[2])


class ActivityClassifier(ClassifierMixin, _OnWindows):
    """``harnet.train`` as a classifier. Its other arguments are those of that function.

    Args:
        rate: In Hz.
        channels: Names such as ``"left_wrist_acc_x"``, or ``Channel`` objects. Three unnamed channels are
            taken as acc, and six as acc then gyro. Values are used as they are, in whatever physical unit.
        calibrate: Off, as it costs further fits and serves only ``model_``, not ``predict_proba``.

    Attributes:
        model_: The fitted ``harnet.Model``, which can be saved or stream.
    """

    def __init__(
        self,
        classifier: api.Choice = "svm",
        *,
        rate: float | None = None,
        channels: Sequence[str | Channel] | None = None,
        features: api.Choice = "standard",
        reduction: api.Choice = "pca",
        sensors: api.Choice = "all",
        seed: int = 0,
        compute: Compute | None = None,
        trainer: Mapping[str, Any] | None = None,
        class_weight: str | None = None,
        calibrate: bool = False,
    ) -> None:
        self.classifier, self.rate, self.channels = classifier, rate, channels
        self.features, self.reduction, self.sensors = features, reduction, sensors
        self.seed, self.compute, self.trainer, self.class_weight = seed, compute, trainer, class_weight
        self.calibrate = calibrate

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """``groups`` names each window's subject, for methods that tune or stop on subjects held back."""
        if y is None:
            raise HarnetError("ActivityClassifier.fit needs y, a class for each window.")
        settings = self.get_params(deep=False)
        del settings["rate"], settings["channels"]
        self.model_ = api.train(self._training_data(X, y, groups), **settings)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Always one of ``classes_``: where the classifier would decline to answer, its best guess."""
        label, shares = self._classify(X)
        return self.classes_[np.where(label < len(self.classes_), label, shares.argmax(1))]

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """``[window, class]``, in the order of ``classes_``."""
        return self._classify(X)[1]

    def _classify(self, X: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        check_is_fitted(self, "model_")
        label, shares = self.model_.classify(self._new_windows(X, self.model_.channels))
        shares = shares[:, : len(self.classes_)].astype(np.float64) + np.finfo(np.float32).tiny
        return label, shares / shares.sum(1, keepdims=True)


class FeatureExtractor(TransformerMixin, _OnWindows):
    """Windows to rows of features. Its arguments are those of ``ActivityClassifier``.

    Args:
        reduction: ``None`` leaves the features as they are, unscaled.
    """

    def __init__(
        self,
        features: api.Choice = "standard",
        *,
        rate: float | None = None,
        channels: Sequence[str | Channel] | None = None,
        reduction: api.Choice | None = None,
        sensors: api.Choice = "all",
        seed: int = 0,
        compute: Compute | None = None,
    ) -> None:
        self.features, self.rate, self.channels = features, rate, channels
        self.reduction, self.sensors, self.seed, self.compute = reduction, sensors, seed, compute

    def fit(self, X: ArrayLike, y: ArrayLike | None = None, groups: ArrayLike | None = None) -> Self:
        """Only a reduction learns anything, and only forward selection reads ``y`` and ``groups``."""
        check_number("seed", self.seed, at_least=0, whole=True)
        reduction = None if self.reduction is None else api.component("reduction", self.reduction)
        supervised = hasattr(reduction, "classifiers")
        if supervised and y is None:
            raise HarnetError("Forward selection needs y, a class for each window.")
        dataset = self._training_data(X, y if supervised else None, groups)
        sensors, compute = api.component("sensors", self.sensors), self.compute or Compute()
        if sensors.combine != "none":
            raise HarnetError("sensors must be one set of sensors, such as ('all', {'units': ['wrist']}).")
        dataset = dataset.with_channels(sensors.select(dataset.channels))
        features, transform = api.component("features", self.features), None
        names = features.describe(dataset.channels, dataset.rate, self.length_)[0]
        if reduction is not None:
            windows = Windowing().cut(dataset)
            table = feature_table(windows, features.extract(windows, compute), compute)
            transform, _ = fit_on_all(reduction, table, derive_seed(int(self.seed), "train"), compute)
            names = transform.names(names)
        self.used_, self.features_, self.transform_, self.names_ = (
            dataset.channels,
            features,
            transform,
            names,
        )
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """float32 ``[window, feature]``."""
        check_is_fitted(self, "names_")
        values = self.features_.extract(self._new_windows(X, self.used_), self.compute).values
        if self.transform_ is not None:
            values = self.transform_(values.to(self.transform_.scale.device))
        return values.cpu().numpy()

    def get_feature_names_out(self, input_features: object = None) -> np.ndarray:
        check_is_fitted(self, "names_")
        return np.array(self.names_, dtype=object)


def _changed(choice: Any, settings: dict[str, Any]) -> Any:
    if isinstance(choice, str):
        return choice, settings
    if isinstance(choice, tuple):
        return choice[0], {**choice[1], **settings}
    return type(choice)(**settings_of(choice) | settings)


def _as_windows(X: ArrayLike) -> np.ndarray:
    try:
        x = np.asarray(X, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise HarnetError(f"X must be an array of equally long windows of numbers: {error}") from error
    if x.ndim != 3 or not x.size or x.shape[2] < MIN_SAMPLES:
        raise HarnetError(
            f"X must be [window, channel, time], with at least {MIN_SAMPLES} samples in time, not "
            f"{list(x.shape)}. For [window, time, channel], give X.transpose(0, 2, 1)."
        )
    if not np.isfinite(x).all():
        raise HarnetError("X holds NaN or infinite values. Remove those windows, or fill them first.")
    return x


def _as_channels(given: Sequence[str | Channel] | None, count: int) -> tuple[Channel, ...]:
    if given is None:
        usual = [f"{modality}_{axis}" for modality in ("acc", "gyro") for axis in "xyz"]
        given = usual[:count] if count in (3, 6) else [f"channel {index + 1}" for index in range(count)]
    if isinstance(given, str) or len(given) != count:
        raise HarnetError(f"channels must name each of the {count} channels of X[window, channel, time].")
    channels = tuple(own if isinstance(own, Channel) else _channel_named(str(own)) for own in given)
    if len({channel.name for channel in channels}) < count:
        raise HarnetError("Two of the channels seem to be the same. Name them apart, as wrist_acc_x is.")
    return channels


def _channel_named(name: str) -> Channel:
    signal = described(None, name)
    return make_channel(signal.site or DEFAULT_UNIT, signal.modality or "acc", signal.axis)


def _one_a_window(name: str, values: ArrayLike, count: int) -> np.ndarray:
    column = column_or_1d(values, warn=True)
    if len(column) != count:
        raise HarnetError(f"{name} has {len(column):,} values, and X has {count:,} windows. Give one each.")
    return column
