"""Taking in what was not written for harnet: estimators in scikit-learn's style, and ``nn.Module``s."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from torch import nn

from harnet.classifiers.base import Classifier
from harnet.classifiers.estimator import EstimatorClassifier


def is_network(model: object) -> bool:
    """Whether this is a bare ``nn.Module``, its class or a ``partial`` of that, and so needs training."""
    kind = _kind(model)
    estimator = hasattr(kind, "fit") and hasattr(kind, "predict")
    return issubclass(kind, nn.Module) and not estimator


def as_classifier(model: object, trainer: Mapping[str, Any] | None = None) -> Classifier:
    """``model`` under the contract of ``Classifier``. A network is copied, and takes on ``trainer``."""
    if is_network(model):
        from harnet.classifiers.network import NetworkClassifier

        model = NetworkClassifier(model)
    classifier: Any = model if isinstance(model, Classifier) else EstimatorClassifier(model)
    if trainer is not None and getattr(classifier, "uses_trainer", False):
        return classifier.with_trainer(trainer)
    return classifier


def own_name(model: object) -> str:
    """The name of the user's own class, and not that of the adapter around it."""
    foreign = getattr(model, "foreign", None) if isinstance(model, Classifier) else None
    model = _unwrapped(model if foreign is None else foreign)
    return getattr(model, "__name__", type(model).__name__)


def _unwrapped(model: object) -> object:
    return model.func if isinstance(model, partial) else model


def _kind(model: object) -> type:
    model = _unwrapped(model)
    return model if isinstance(model, type) else type(model)
