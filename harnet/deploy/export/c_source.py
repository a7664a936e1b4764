"""Render a model as C source files."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from harnet.deploy.export import c_text, classifier_plans, feature_plans
from harnet.deploy.export.affine import SKIPPED, Inputs
from harnet.deploy.pipeline import Pipeline
from harnet.errors import HarnetError
from harnet.features.rich import FLOOR, RELATIVE_FLOOR
from harnet.ops.signals.spectra import EMPTY
from harnet.ops.signals.statistics import FLAT
from harnet.timeline.events import LEAST_CONFIDENCE, event_reach

#: In the order in which they build on each other.
LIBRARY = ("vectors.c", "signals.c", "statistics.c", "spectra.c", "pairs.c", "sensors.c")
LIBRARY_PLACE = "/* LIBRARY */"
#: The statements that load a signal, and each feature that follows: its place, expression and name.
Step = tuple[tuple[str, ...], list[tuple[int, str, str]]]


def c_sources(model: Pipeline, prefix: str) -> dict[str, str]:
    """The header, the model and the example, by file name. Refuses a model that has no C version."""
    _check(model, prefix)
    classifier = classifier_plans.PLANS[type(model.classifier)](model.classifier, Inputs.of(model.transform))
    if model.detector and not classifier.scores:
        raise HarnetError(
            f"Events need class probabilities, which the C version of {type(model.classifier).__name__} "
            f"lacks. "
            "Train with a discriminant (rda, lda, qda), nb, trees, or ann with loss=cross_entropy."
        )
    angles = 2 * np.pi * np.arange(model.length) / model.length
    templates = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"real": c_text.real, "text": c_text.text}
    templates.globals |= {
        "table": c_text.table,
        "model": model,
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "classifier": classifier,
        "inputs": classifier.inputs,
        "steps": _steps(model, classifier.inputs),
        "trained": model.classifier.class_present[0].cpu().numpy(),
        "decide": "best_label" if model.detector else "best_class",
        "is_event": np.isin(model.classes, model.events).astype(int),
        "event_windows": model.detector and event_reach(model.detector, model.step, model.rate) // model.step,
        "LEAST_CONFIDENCE": LEAST_CONFIDENCE,
        "cosines": np.cos(angles).round(12),
        "sines": np.sin(angles).round(12),
        **{"FLAT": FLAT, "EMPTY": EMPTY, "FLOOR": FLOOR, "RELATIVE_FLOOR": RELATIVE_FLOOR},
    }
    header, program, example, *library = (
        templates.get_template(name).render()
        for name in ("model.h", "model.c", "example.c", *(f"library/{part}" for part in LIBRARY))
    )
    program = program.replace(LIBRARY_PLACE, c_text.used_part("\n".join(library), program), 1)
    return {f"{prefix}_model.h": header, f"{prefix}_model.c": program, "example.c": example}


def _check(model: Pipeline, prefix: str) -> None:
    if not isinstance(prefix, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", prefix):
        raise HarnetError(
            f"prefix={prefix!r} cannot start a C name. Give up to 40 letters, digits and _, a letter first."
        )
    if type(model.classifier) not in classifier_plans.PLANS:
        raise HarnetError(
            f"The model's classifier, {type(model.classifier).__name__}, has no C version. Train with a "
            "discriminant (lda, qda, bdm, rda, lsm), nb, ann, svm, knn, c45, cart or an ensemble of trees. "
            "A deep network takes format=onnx."
        )
    if type(model.features) not in feature_plans.PLANS:
        raise HarnetError(
            f"The model's features, {type(model.features).__name__}, have no C version. "
            "Train with features=standard, accelerometer, rich, event or invariant."
        )


def _steps(model: Pipeline, inputs: Inputs) -> list[Step]:
    """The features that the model uses, grouped so that each signal is loaded once."""
    layout = (model.channels, model.rate, model.length)
    recipes = dict(feature_plans.PLANS[type(model.features)](model.features, *layout))
    names, _ = model.features.describe(*layout)
    steps = defaultdict(list)
    # In the set's own order, features that share a sort or a transform follow each other.
    for place in np.argsort(inputs.columns).tolist():
        if (column := inputs.columns[place]) != SKIPPED:
            loads, call = recipes[names[column]]
            steps[loads].append((place, call, names[column]))
    return list(steps.items())
