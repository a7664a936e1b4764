"""Telling the runs of a sweep apart by the settings in which they differ."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from harnet.study.compat import with_later_defaults
from harnet.study.store import Manifest

#: Results have columns of their own for these, or show them in the classifier's name.
HAS_COLUMN = (
    "smooth",
    "robustness",
    "class_weight",
    "sensors.units",
    "sensors.modalities",
    "sensors.combine",
    "sensors.max_units",
    "sensors.required",
    "cv.calibration",
    "cv.standardise_subjects",
)


@dataclass(frozen=True)
class Variant:
    """What sets one run apart.

    Args:
        text: Its values of the settings, other than a classifier's, that differ between runs.
        classifiers: Each stored classifier name to one that also shows the settings that differ.
        study: Equal for the shards of one study.
        order: The position of that study's first run.
    """

    text: str
    classifiers: dict[str, str]
    study: str
    order: int


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Nested settings as ``dotted.key`` to the value as it would be typed."""
    flat: dict[str, str] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = as_typed(value)
    return flat


def as_typed(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(as_typed, value))}]"
    if isinstance(value, str):
        return value
    return json.dumps(value, sort_keys=True, default=str).removesuffix(".0")


def with_settings(name: str, settings: Mapping[str, object]) -> str:
    """``knn`` and ``{"k": 3}`` to ``knn(k=3)``; a name that already lists settings gets more."""
    if not settings:
        return name
    listed = ",".join(f"{key}={as_typed(value)}" for key, value in settings.items())
    return f"{name[:-1]},{listed})" if name.endswith(")") else f"{name}({listed})"


def name_variants(manifests: Sequence[Manifest]) -> list[Variant]:
    """One ``Variant`` a run."""
    manifests = with_later_defaults(manifests)
    # Where the data lies matters only if it is other data.
    same_data = len({(m.dataset, m.data_hash) for m in manifests}) == len({m.dataset for m in manifests})
    parts = [_parts(manifest, same_data) for manifest in manifests]
    peers: dict[tuple[str, str], list[dict[str, str]]] = defaultdict(list)
    for run in parts:
        for part, settings in run.items():
            peers[part].append(settings)
    varying = {
        part: {key for one in every for key in one if _differs(key, every)} for part, every in peers.items()
    }
    studies = [
        json.dumps([m.data_hash, {k: v for k, v in m.study.items() if k != "data"}], sort_keys=True)
        for m in manifests
    ]
    variants = []
    for manifest, run, study in zip(manifests, parts, studies, strict=True):
        words, classifiers = [], {}
        for (group, name), settings in run.items():
            own = {key: value for key, value in settings.items() if key in varying[group, name]}
            if group == "classifier":
                classifiers[name] = with_settings(name, own)
            else:
                words += [f"{key}={value}" for key, value in own.items()]
        if any(
            _data_parts(theirs) == _data_parts(run) and _files_changed(manifest, other)
            for other, theirs in zip(manifests, parts, strict=True)
        ):
            words.append(f"data_hash={manifest.data_hash[:8]}")
        variants.append(Variant(" ".join(words), classifiers, study, studies.index(study)))
    return variants


def _differs(key: str, runs: Sequence[Mapping[str, str]]) -> bool:
    """A reader's setting that an older run lacks is no difference: other data shows in its hash."""
    return len({run.get(key) for run in runs if key in run or not key.startswith("data.")}) > 1


def _parts(manifest: Manifest, same_data: bool) -> dict[tuple[str, str], dict[str, str]]:
    """A run's settings by group and choice, since only like choices have settings to compare."""
    parts: dict[tuple[str, str], dict[str, str]] = {}
    for group, settings in manifest.study.items():
        if group == "classifier":
            parts |= {(group, name): flatten(own) for name, own in settings.items()}
            continue
        flat = flatten({group: settings})
        choice = flat.pop(f"{group}.name", "")
        parts[group, manifest.dataset if group == "data" else choice] = {
            key: value
            for key, value in flat.items()
            if key not in HAS_COLUMN and not (same_data and key.startswith("data.path"))
        }
    return parts


def _files_changed(one: Manifest, other: Manifest) -> bool:
    """For runs that read and cut their data alike. A hash covers only the channels that ``sensors`` chose."""
    if one.dataset != other.dataset:
        return False
    chosen = [
        [run.study.get("sensors", {}).get(key) for key in ("units", "modalities", "channels")]
        for run in (one, other)
    ]
    if chosen[0] == chosen[1] or one.channels == other.channels:
        return one.data_hash != other.data_hash
    return (one.windows, one.classes, one.subjects) != (other.windows, other.classes, other.subjects)


def _data_parts(run: dict[tuple[str, str], dict[str, str]]) -> list[dict[str, str]]:
    return [settings for (group, _), settings in run.items() if group in ("data", "window")]
