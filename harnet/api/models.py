"""Training a model from Python."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from harnet.api.components import (
    Choice,
    check_types,
    classifier_name,
    component,
    name_and_settings,
    plain_value,
    window_of,
)
from harnet.compute import Compute
from harnet.data.dataset import Dataset
from harnet.data.windows import Windowing
from harnet.terminal import notice_console, print_notices

if TYPE_CHECKING:
    from harnet.deploy.model import Model


def train(
    dataset: Dataset,
    classifier: Choice = "svm",
    *,
    window: Windowing | str | None = None,
    features: Choice = "standard",
    reduction: Choice = "pca",
    sensors: Choice = "all",
    seed: int = 0,
    compute: Compute | None = None,
    trainer: Mapping[str, Any] | None = None,
    class_weight: str | None = None,
    calibrate: bool = True,
) -> Model:
    """Fit one model on all of ``dataset``.

    With ``calibrate`` it is also fitted without some people, for ``probability`` and ``smooth="auto"``.
    """
    from harnet.deploy.training import fitting
    from harnet.study.candidates import candidate_of, idle_trainer, with_shared_settings

    check_types(dataset, window, compute)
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
    )
