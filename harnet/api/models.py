"""Training a model from Python."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from harnet.api.components import (
    Choice,
    check_types,
    classifier_name,
    component,
    name_and_settings,
    plain_value,
    window_of,
    with_defaults,
)
from harnet.compute import Compute
from harnet.data.dataset import Dataset
from harnet.data.windows import Windowing
from harnet.terminal import notice_console, print_notices

if TYPE_CHECKING:
    from harnet.deploy.model import Model


def train(
    dataset: Dataset,
    classifier: Choice = None,
    *,
    window: Windowing | str | None = None,
    features: Choice = None,
    reduction: Choice = None,
    sensors: Choice = "all",
    seed: int = 0,
    compute: Compute | None = None,
    trainer: Mapping[str, Any] | None = None,
    class_weight: str | None = None,
    calibrate: bool = True,
    events: Sequence[str] | None = None,
    false_alarms_per_hour: float | None = None,
    event_tolerance: float = 1.0,
    max_windows: int | None = None,
) -> Model:
    """Fit one model on all of ``dataset``.

    Args:
        dataset: From ``load_data``, ``from_frame`` or ``from_arrays``.
        classifier: A name, a ``(name, hyperparameters)`` pair or an object. By default ``svm``, or ``rda``
            with ``events``.
        window: How recordings are cut into sliding windows, or ``"segments"``.
        features: The feature set. By default ``standard``, or ``event`` with ``events``.
        reduction: The dimensionality reduction. By default ``pca``, or ``none`` with ``events``.
        sensors: Which sensors to use, as in ``("all", {"units": ["wrist"]})``.
        seed: Decides the classifier's random draws.
        compute: The device, the threads and the memory budget.
        trainer: Arguments of Lightning's Trainer, for a deep network.
        class_weight: ``"balanced"`` makes every class count alike.
        calibrate: Also fit without some subjects. That gives calibrated probabilities, ``smooth="auto"``,
            the limits of agreement of totals, and the events' threshold.
        events: The classes that are events, such as ``["fall"]``.
        false_alarms_per_hour: The rate that sets the events' threshold. By default it is the best event F1.
        event_tolerance: The seconds that a detection may lie from its event.
        max_windows: The most training windows of each subject and class.

    Returns:
        The model.

    Examples:
        >>> data = harnet.load_data("demo", subjects=3)
        >>> model = harnet.train(data.only(subjects=["p1", "p2"]), "lda")
        >>> model.predict(data.only(subjects=["p3"])).scores["accuracy"][0] > 0.5
        True
    """
    from harnet.deploy.training import fitting
    from harnet.study.candidates import candidate_of, idle_trainer, with_shared_settings

    check_types(dataset, window, compute)
    classifier, features, reduction = with_defaults(classifier, features, reduction, "svm", events)
    name = classifier_name(classifier)
    model = component("classifier", classifier) if name_and_settings(classifier) else classifier
    (candidate,) = with_shared_settings([candidate_of(name, name, model)], trainer, class_weight)
    print_notices(notice_console(), idle_trainer(trainer, [candidate]))
    return fitting.train(
        dataset,
        window=window_of(window),
        features=component("features", features),
        reduction=component("reduction", reduction),
        classifier=candidate.classifier,
        sensors=component("sensors", sensors),
        seed=plain_value(seed),
        compute=compute,
        calibrate=calibrate,
        events=events,
        false_alarms_per_hour=false_alarms_per_hour,
        event_tolerance=event_tolerance,
        max_windows=max_windows,
    )
