"""A paragraph that says what a comparison did, for a paper's methods."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from harnet.report.scores.analysis import change
from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.configuration import Configuration
from harnet.report.scores.events import EventScores, between, number
from harnet.report.scores.grouping import UNNAMED
from harnet.report.wording import percent, span
from harnet.study.variants import as_typed
from harnet.text import counted, listing

FEATURES = {
    "standard": "extremes, moments, five spectral peaks and autocovariances of each channel",
    "rich": "percentiles, band powers and correlations of the channels and their magnitudes",
    "event": "those of 'rich', and the mean and power in each quarter of the window",
    "invariant": "quantities that do not change when a unit is rotated",
    "accelerometer": "statistics, spectra, correlations and tilt of each triaxial sensor",
    "gyro_pair": "moments, spectral peaks and correlations of two channels",
    "posture": "pitch, roll and magnitude of each sensor, with their recent means and variances",
    "raw": "the samples themselves",
}
SCHEMES = {
    "loso": "leaving out one subject at a time",
    "leave_dataset_out": "leaving out one data set at a time",
    "group_kfold": "cross-validation over whole groups",
    "blocked": "cross-validation over blocks of time",
    "kfold": "cross-validation over random folds of windows",
    "rrss": "repeated random splits of the windows",
    "holdout": "a random held-out share of the windows",
    "loo": "leaving out one window at a time",
}
CHANGES_OF_LABEL = {
    "pure": "Windows that span a change of activity were dropped.",
    "majority": "Windows that span a change of activity took the majority label.",
    "last": "Each window took the label of its last sample.",
    "restart": "Windows restarted at each change of activity.",
}
EVENT_LABELS = "A window was labelled by its centre, and dropped from training if it held an event elsewhere."
TREATMENTS = {
    "smoothed": "Smoothed over time by a hidden Markov model that was tuned on the training subjects",
    "turned": "With each test subject's units turned at random",
}
#: Settings that only say when a fit stops.
UNLISTED = ("tolerance", "max_iterations")
#: The settings of a support vector machine that each kernel leaves unused.
UNUSED = {"rbf": ("degree", "constant"), "linear": ("gamma", "degree", "constant"), "polynomial": ("gamma",)}


def methods(comparison: Comparison) -> str:
    parts = (_data, _windows, _features, _classifiers, _validation, _result)
    return " ".join(part(comparison) for part in parts)


def pipeline(one: Configuration) -> str:
    """What a configuration's classifier is given, in a few words."""
    if one.reads_windows:
        return "raw windows"
    return f"features={one.key['features']}, reduction={one.key['reduction']}"


def _data(comparison: Comparison) -> str:
    manifest = comparison.manifest
    units, kinds = (
        [*dict.fromkeys(c[key] for c in manifest.channels if c[key] not in UNNAMED)]
        for key in ("unit", "modality")
    )
    sensors = " at ".join(filter(None, map(listing, (kinds, units))))
    rate = f"recorded at {manifest.rate:.4g} Hz"
    if manifest.source_rate or manifest.study.get("data", {}).get("resample"):
        rate = f"recorded at {manifest.source_rate:.4g} Hz and " if manifest.source_rate else ""
        rate += f"resampled to {manifest.rate:.4g} Hz"
    people = f" by {counted(len(manifest.subjects), 'subject')}" if manifest.subjects else ""
    return (
        f"We used the {'simulated ' * manifest.simulated}data set {comparison.dataset}: "
        f"{counted(len(manifest.classes), 'activity')}{people}, {rate} on "
        f"{counted(len(manifest.channels), 'channel')}{f' ({sensors})' if sensors else ''}."
    )


def _windows(comparison: Comparison) -> str:
    manifest = comparison.manifest
    labels = manifest.study.get("window", {}).get("labels")
    if labels == "segments":
        return f"Each labelled run was one example, {manifest.windows:,} in all."
    overlap = f"with {manifest.window_overlap:.0%} overlap" if manifest.window_overlap else "without overlap"
    cut = f"It was cut into {manifest.windows:,} windows of {manifest.window_seconds:.4g} s {overlap}."
    rule = EVENT_LABELS if manifest.events else CHANGES_OF_LABEL.get(labels, "")
    notices = (
        re.fullmatch(r"Dropped windows without a label: (.*)\.", n["message"]) for n in manifest.notices
    )
    dropped = [f"{found[1]} windows without a label were dropped." for found in notices if found]
    most = manifest.study.get("max_windows")
    capped = [f"Training took at most {most:,} windows of each subject and class."] if most else []
    return " ".join(filter(None, [cut, rule, *dropped, *capped]))


def _features(comparison: Comparison) -> str:
    staged = [one for one in comparison.ranked if not one.reads_windows]
    raw = listing(dict.fromkeys(one.method for one in comparison.ranked if one.reads_windows))
    sentences = [f"Raw windows, scaled by channel, were given to {raw}."] if raw else []
    if staged:
        one = staged[0]
        name, study = one.key["features"], one.run.manifest.study
        what = "; ".join(filter(None, [FEATURES.get(name), _listed(study.get("features", {}))]))
        described = f"Each window was described by the features '{name}'{f' ({what})' if what else ''}"
        sentences.insert(0, f"{described}, {_reduction(one, study.get('reduction', {}))}.")
        if len(stages := {(other.key["features"], other.key["reduction"]) for other in staged}) > 1:
            sentences.insert(1, f"That was the best of {len(stages)} choices of features and reduction.")
    return " ".join(sentences)


def _reduction(one: Configuration, settings: Mapping[str, Any]) -> str:
    name, components, width = one.key["reduction"], settings.get("components"), f"{one.n_features:,.0f}"
    if name == "none":
        return f"{width} in all" + ", scaled to [0, 1] on the training rows" * bool(settings.get("scale"))
    if name.startswith("pca") and components:
        kept = f"the principal components that hold {components:.0%} of the variance (about {width})"
        done = (
            f"scaled to [0, 1] and reduced to {kept if components < 1 else f'{width} principal components'}"
        )
    else:
        how = {"forward": "sequential forward selection", "variance": "largest variance"}
        done = f"reduced to {width} by {how.get(name, f'the reduction {name!r}')}"
    return f"{done}, using the training rows only"


def _classifiers(comparison: Comparison) -> str:
    every = comparison.configurations
    kinds, models, subsets = (
        [*dict.fromkeys(getattr(one, key) for one in every)] for key in ("method", "classifier", "subset")
    )
    if len(every) == 1:
        return f"The classifier was {_described(every[0])}."
    tried = f"{counted(len(kinds), 'classifier')} ({listing(kinds, 16)})"
    tried += f" in {len(models):,} settings" if len(models) > len(kinds) else ""
    return f"We compared {tried}" + (f" on {len(subsets):,} sensor subsets." if len(subsets) > 1 else ".")


def _described(one: Configuration) -> str:
    words = re.sub(
        r"(?<=[a-z])(?=[A-Z][a-z])|(?<=^[A-Z])(?=[A-Z][a-z])", " ", str(one.stored_settings.get("type", ""))
    )
    kind = words.lower() if words != one.method and words.lower() != one.method else ""
    unused = UNUSED.get(str(one.settings.get("kernel")), ())
    about = "; ".join(
        filter(None, [kind, _listed({k: v for k, v in one.settings.items() if k not in unused})])
    )
    return one.method + (f" ({about})" if about else "")


def _listed(settings: Mapping[str, Any]) -> str:
    shown = {
        key: value for key, value in settings.items() if key not in ("name", *UNLISTED) and value is not None
    }
    return listing((f"{key}={as_typed(value)}" for key, value in shown.items()), 16)


def _validation(comparison: Comparison) -> str:
    manifest, splits = comparison.manifest, len(comparison.sample_of)
    repeats = len({repeat for repeat, _ in comparison.sample_of})
    count = counted(splits, "split") + (f" in {repeats:,} repeats" if 1 < repeats < splits else "")
    scheme, seed = SCHEMES.get(comparison.scheme, comparison.scheme), manifest.study.get("seed", 0)
    text = f"Validation was by {scheme} ({count}, seed {seed})."
    if manifest.protocol:
        text += f" It used the test subject's own data ({manifest.protocol})."
    return text


def _result(comparison: Comparison) -> str:
    best, measure, estimate = comparison.best, comparison.measure_name, comparison.estimate(comparison.best)
    who = (
        "It"
        if len(comparison.configurations) == 1
        else f"The best was {_described(best)} on {best.subset}, which"
    )
    interval = f" (95% {comparison.interval_method}: {span(estimate)})" if len(best.scores) > 1 else ""
    text = (
        f"{who} reached a mean {measure} of {percent(best.score)}%{interval}, against "
        f"{percent(getattr(comparison.baseline, comparison.measure))}% for the majority class."
    )
    if comparison.manifest.events:
        events = EventScores.of(comparison, best)
        text = (
            f"{who} caught {percent(events.recall.mean)}% of {events.events:,.0f} events (95% interval "
            f"{span(events.recall)}) at {number(events.rate.mean)} false alarms per hour "
            f"({between(events.rate)}), "
            f"within {comparison.manifest.study['event_tolerance']:g} s. Thresholds were set on inner folds."
        )
    elif (seconds := comparison.timeline_seconds(best)) is not None:
        accuracy, f1 = (percent(own.mean) for own in comparison.pooled(seconds).values())
        text += (
            f" On whole held-out recordings, over the {comparison.manifest.labelled_share or 1:.0%} of "
            f"samples that "
            f"had a label, accuracy was {accuracy}% and pooled macro-F1 {f1}%."
        )
    if lengths := comparison.manifest.length_baseline:
        text += f" The segments' lengths alone gave {percent(lengths[comparison.measure])}%."
    if len(comparison.ranked) > 1 and comparison.nested is not None:
        nested = percent(comparison.nested.mean())
        text += f" Choosing the best without each test {comparison.sample_noun} gave {nested}%."
    elif len(comparison.ranked) > 1:
        text += " The same splits chose it, so that figure is optimistic."
    for treatment, how in TREATMENTS.items():
        if found := change(comparison, best, treatment):
            text += f" {how}, it reached {percent(found[0])}%."
    version = comparison.manifest.packages.get("harnet", "")
    return f"{text} The software was {f'harnet {version}'.strip()}."
