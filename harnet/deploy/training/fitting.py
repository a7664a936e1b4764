"""Fit one model on all the data, and test its ``unknown`` label."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
import torch

from harnet.classifiers.base import FAILED, OK, Classifier
from harnet.classifiers.unsupervised import Adapter, is_adaptable
from harnet.compute import Compute
from harnet.data.dataset import Dataset, Notice
from harnet.data.event_windows import event_names, for_events
from harnet.data.quality.profile import fit_profile, typical_gravity
from harnet.data.quality.training_data import signal_notices
from harnet.data.windows import SEGMENTS, Windowing, Windows
from harnet.deploy.inputs.channels import in_file_order
from harnet.deploy.model import Model
from harnet.deploy.model_file import is_storable
from harnet.deploy.novelty import false_alarms, fit_novelty
from harnet.deploy.pipeline import ready
from harnet.deploy.training.held_out import with_held_out
from harnet.errors import HarnetError, check_choice, check_number
from harnet.evaluation.inner_folds import deal_blocks, deal_groups
from harnet.evaluation.seeds import derive_seed
from harnet.evaluation.splits import capped_rows
from harnet.features.base import FeatureSet
from harnet.reduction.base import Reduction, Transform
from harnet.reduction.reducer import fit_on_all
from harnet.study.identity import describe
from harnet.study.inputs import stages_for
from harnet.study.preparation import feature_table
from harnet.study.sensors import Sensors
from harnet.study.whole_recordings import WholeRecordings
from harnet.timeline.events import TOLERANCE, Detector, check_event_settings
from harnet.timeline.notices import unlabelled_time

UNKNOWN_FOLDS = 4


def train(
    dataset: Dataset,
    *,
    window: Windowing,
    features: FeatureSet,
    reduction: Reduction,
    classifier: Classifier,
    sensors: Sensors | None = None,
    seed: int = 0,
    compute: Compute | None = None,
    calibrate: bool = True,
    events: Sequence[str] | None = None,
    false_alarms_per_hour: float | None = None,
    event_tolerance: float = TOLERANCE,
    max_windows: int | None = None,
) -> Model:
    """Fit the reduction and a copy of the classifier on every labelled window.

    With ``calibrate``, both are also fitted without some subjects, for ``probability`` and ``smooth="auto"``.
    """
    check_choice("calibrate", calibrate, (True, False))
    check_number("seed", seed, at_least=0, whole=True)
    compute = compute or Compute()
    compute.activate()
    check_event_settings(events, false_alarms_per_hour, event_tolerance)
    names = event_names(events, dataset)
    if names and not calibrate:
        raise HarnetError(
            "The events' threshold is set on the held-out fits that calibrate=false leaves out."
        )
    window = for_events(window, dataset, names)
    windows = _training_windows(dataset, window, sensors, classes=2)
    windows = windows.select(capped_rows(windows.subject, windows.label, max_windows))
    detector = Detector.untuned([*map(dataset.classes.index, names)], event_tolerance) if names else None
    data = windows.dataset
    given, (features, reduction) = features, stages_for(classifier, features, reduction)
    side_features = _side_features(given, windows) if classifier.reads_windows else None
    reduction.check(features.describe(data.channels, data.rate, windows.length)[0])
    extracted = features.extract(windows, compute)
    described = extracted if side_features is None else side_features.extract(windows, compute)
    novelty = fit_novelty(described.values, windows.label, windows.subject)
    table = feature_table(windows, extracted, compute)
    transform, problems = fit_on_all(reduction, table, derive_seed(int(seed), "train"), compute)
    fitted = classifier.unfitted().fit(problems, compute)
    (status,) = fitted.status
    if status.startswith(FAILED):
        raise HarnetError(f"Training {status}. Change the classifier's settings, or choose another.")
    notices = [
        *signal_notices(data),
        *data.notices,
        *windows.notices,
        *unlabelled_time(data),
        *[Notice(f"The classifier's fit is {status}.")] * (status != OK),
    ]
    profile = fit_profile(
        data, (windows.length if windows.lengths is None else windows.lengths.min()) / data.rate
    )
    model = Model(
        channels=data.channels,
        rate=float(data.rate),
        classes=data.classes,
        length=windows.length,
        step=windows.step,
        trailing=window.labels == "last",
        gravity=typical_gravity(data.channels, profile),
        features=features,
        transform=Transform(**{name: tensor.cpu() for name, tensor in transform.state().items()}),
        classifier=ready(classifier, fitted.state_dict(), compute) if is_storable(classifier) else fitted,
        novelty=replace(novelty, transform=Transform(**novelty.transform.state())),
        simulated=data.simulated,
        origin={
            "dataset": data.name,
            "subjects": len(data.subjects),
            "windows": len(windows),
            "reduction": describe(reduction),
            "seed": int(seed),
            **({"subjects_guessed": True} if data.subjects_guessed else {}),
        },
        notices=tuple(notices),
        columns=tuple(in_file_order(dataset)),
        compute=compute,
        profile=profile,
        headers={c.name: dataset.columns[c.name] for c in data.channels if c.name in dataset.columns},
        segments=window.labels == SEGMENTS,
        side_features=side_features,
        detector=detector and replace(detector, asked=false_alarms_per_hour),
        label_names=dict(dataset.label_names),
        adapter=Adapter.fit(
            problems.x[0],
            problems.y[0],
            len(data.classes),
            None if problems.groups is None else problems.groups[0],
        )
        if is_adaptable(classifier, transform.width) and not detector and window.labels != SEGMENTS
        else None,
    )
    del problems, fitted
    return (
        replace(
            model,
            **with_held_out(
                model,
                WholeRecordings(windows, None if model.segments else window),
                table,
                reduction,
                int(seed),
            ),
        )
        if calibrate
        else model
    )


def _side_features(features: FeatureSet, windows: Windows) -> FeatureSet | None:
    """Distances between raw windows say little, so ``unknown`` and ``adapt`` use these where they can."""
    try:
        features.describe(windows.dataset.channels, windows.dataset.rate, windows.length)
    except HarnetError:
        return None
    return None if features.sequence else features


def evaluate_unknown(
    dataset: Dataset,
    *,
    window: Windowing,
    features: FeatureSet,
    sensors: Sensors | None = None,
    unknown: bool | float = True,
    compute: Compute | None = None,
) -> pl.DataFrame:
    """Hold each activity out of training in turn, and count what is called unknown in new subjects.

    Subjects are dealt into four folds; without at least two of them, stretches of time are. The result has
    a row for each ``activity``: the share of its windows that were ``detected``, and the share of the other
    activities' windows that were ``false_alarms``. No classifier or reduction plays a part.
    """
    allowed = false_alarms(unknown)
    windows = _training_windows(dataset, window, sensors, classes=3)
    values, label = features.extract(windows, compute).values, windows.label
    fold = deal_groups(windows.subject, UNKNOWN_FOLDS)
    if not fold.any():
        fold = deal_blocks(label, UNKNOWN_FOLDS)
    rows = []
    for held_out in np.unique(label):
        strange = np.ones(len(label), dtype=bool)  # with nothing to train on, everything is unknown
        for test in (fold == number for number in np.unique(fold)):
            if (known := ~test & (label != held_out)).any():
                novelty = fit_novelty(values[torch.from_numpy(known)], label[known], windows.subject[known])
                strange[test] = novelty.rank(values[torch.from_numpy(test)]) > 1 - allowed
        new = label == held_out
        rows.append((dataset.classes[held_out], float(strange[new].mean()), float(strange[~new].mean())))
    return pl.DataFrame(rows, schema=["activity", "detected", "false_alarms"], orient="row")


def _training_windows(dataset: Dataset, window: Windowing, sensors: Sensors | None, classes: int) -> Windows:
    sensors = sensors or Sensors()
    if sensors.combine != "none":
        raise HarnetError(
            "A model has one set of sensors, not combinations of them. "
            "Give sensors=all, and narrow it with sensors.units=[...] or sensors.modalities=[...]."
        )
    windows = window.cut(dataset.with_channels(sensors.select(dataset.channels)))
    if len(present := np.unique(windows.label)) < classes:
        raise HarnetError(
            f"This needs windows of at least {classes} classes, and the data has only "
            f"{', '.join(dataset.classes[index] for index in present)}. "
            "Check data.label= with 'harnet inspect'."
        )
    return windows
