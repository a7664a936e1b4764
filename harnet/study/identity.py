"""Describe a study as its manifest, and refuse a folder that holds a different one."""

from __future__ import annotations

import inspect
import os
import platform
import re
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from torch import nn

from harnet.classifiers.base import Classifier
from harnet.classifiers.estimator import EstimatorClassifier
from harnet.errors import HarnetError
from harnet.evaluation.baselines import length_baseline
from harnet.settings import settings_of
from harnet.study.compat import ADDED_SETTINGS, defaults_key, with_later_defaults
from harnet.study.plan import Plan
from harnet.study.results import find_runs
from harnet.study.store import MANIFEST, Manifest, read_manifest, write_manifest
from harnet.study.variants import as_typed
from harnet.timeline.notices import labelled_share
from harnet.version import VERSION

PACKAGES = ("torch", "lightning", "torchmetrics", "numpy", "scipy", "numba", "polars", "hydra-core")
LISTED_DIFFERENCES = 4
WRITTEN = (
    "results.csv",
    "summary.csv",
    "report.html",
    "config.yaml",
    "predictions.parquet",
    "suspect_labels.csv",
    "notices.txt",
)


def describe(value: Any, defaults: dict[str, dict[str, Any]] | None = None) -> Any:
    """Settings, and the objects among them, as plain JSON values. Their types' go into ``defaults``."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): describe(item, defaults) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item, defaults) for item in value]
    if isinstance(value, EstimatorClassifier):
        return describe(value.estimator)
    if hasattr(value, "__qualname__"):
        return value.__qualname__
    try:
        settings = value.get_params(deep=False) if hasattr(value, "get_params") else settings_of(value)
    except (AttributeError, ValueError):
        settings = {"repr": re.sub(r" at 0x\w+", "", repr(value))}
    if isinstance(value, Classifier):
        if defaults is not None:
            defaults[type(value).__name__] = _defaults(value)
        if value.uses_trainer and "network" in settings:
            settings["network"] = _network(settings["network"])
    return {"type": type(value).__name__} | describe(settings, defaults)


def _network(network: Any) -> Any:
    """A user's module counts by its layers, and what makes one by its name and arguments."""
    if isinstance(network, partial):
        return {"type": describe(network.func), **network.keywords}
    if isinstance(network, nn.Module):
        return {"type": type(network).__name__, "layers": " ".join(repr(network).split())}
    return network


def _defaults(component: object) -> dict[str, Any]:
    parameters = inspect.signature(type(component)).parameters.values()
    return describe({one.name: one.default for one in parameters if one.default is not one.empty})


@cache
def _packages() -> dict[str, str]:
    own = {"python": platform.python_version(), "harnet": VERSION}
    return own | {name: metadata.version(name) for name in PACKAGES}


def manifest_of(plan: Plan, command: str = "") -> Manifest:
    study, windows = plan.study, plan.windows
    dataset = windows.dataset
    settings: dict[str, Any] = {
        "data": study.source,
        "window": settings_of(study.window),
        "features": settings_of(study.features) | {"name": study.names["features"]},
        "reduction": settings_of(study.reduction) | {"name": study.names["reduction"]},
        "classifier": {candidate.name: candidate.classifier for candidate in study.candidates},
        "sensors": settings_of(study.sensors),
        "cv": settings_of(study.cv) | {"name": study.cv.name},
        "seed": study.seed,
        **{name: getattr(study, name) for name in ADDED_SETTINGS},
    }
    defaults = {"study": ADDED_SETTINGS} | {
        defaults_key(group, settings[group]): _defaults(getattr(study, group))
        for group in ("window", "features", "reduction", "sensors", "cv")
    }
    described = describe(settings, defaults)
    for candidate in study.candidates:
        if identity := getattr(candidate.classifier, "trainer_identity", None):
            described["classifier"][candidate.name]["trainer"] = identity()
    return Manifest(
        study=described,
        data_hash=plan.data_hash,
        dataset=dataset.name,
        simulated=dataset.simulated,
        classes=list(dataset.classes),
        subjects=list(dataset.subjects),
        channels=[asdict(channel) for channel in dataset.channels],
        rate=dataset.rate,
        window_seconds=windows.length / dataset.rate,
        window_overlap=max(0.0, 1 - windows.step / windows.length),
        windows=len(windows),
        notices=[asdict(notice) for notice in plan.notices],
        cells=plan.n_cells,
        protocol=plan.protocol,
        shard=plan.shard,
        shards=plan.shards,
        command=command,
        packages=_packages(),
        class_windows=np.bincount(windows.label, minlength=len(dataset.classes)).tolist(),
        defaults=defaults,
        events=list(plan.events),
        labelled_share=labelled_share(dataset),
        length_baseline=length_baseline(windows, plan.splits),
        source_rate=dataset.source_rate,
        subjects_guessed=dataset.subjects_guessed,
        decides=study.decides,
    )


def check_folder(folder: Path, manifest: Manifest) -> None:
    """Refuse a folder that holds anything but this very study."""
    if folder.exists() and not folder.is_dir():
        raise HarnetError(f"{folder} is a file, and out= must name a folder.")
    if not (folder / MANIFEST).exists():
        if others := find_runs(folder):
            raise HarnetError(f"{folder} holds other runs, such as {others[0]}. Give a new folder with out=.")
        check_nothing_is_overwritten(folder)
        return
    stored = read_manifest(folder)
    before, now = map(_identity, with_later_defaults([stored, manifest]))
    changes = [
        _change(key, before[key], now[key])
        for key in now
        if as_typed(before.get(key, now[key])) != as_typed(now[key])
    ]
    if stored.data_hash != manifest.data_hash:
        changes.append("the data, as read and cut into windows, differs")
    if changes:
        listed = "; ".join(change[:200] for change in changes[:LISTED_DIFFERENCES])
        raise HarnetError(
            f"{folder} holds a different study ({listed}). Give a new folder with out=, "
            "or repeat the first command to finish that study."
        )


def check_nothing_is_overwritten(folder: Path) -> None:
    """Refuse a folder without runs whose own files a run or its report would replace."""
    for name in WRITTEN:
        if (folder / name).exists() and not find_runs(folder):
            raise HarnetError(f"{folder} holds a {name} of something else. Give a new folder with out=.")


def claim_folder(folder: Path, manifest: Manifest) -> None:
    """Start a run in ``folder``, or carry on with the same one."""
    check_folder(folder, manifest)
    if not (folder / MANIFEST).exists():
        write_manifest(folder, manifest)


def _change(key: str, old: Any, new: Any) -> str:
    """Of a nested setting, only the first part that differs is named."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in {**old, **new}:
            if as_typed(old.get(name, "unset")) != as_typed(new.get(name, "unset")):
                return _change(f"{key}.{name}", old.get(name, "unset"), new.get(name, "unset"))
    return f"{key} was {as_typed(old)}, not {as_typed(new)}"


def _identity(manifest: Manifest) -> dict[str, Any]:
    """The data counts by its hash, so it may move."""
    parts = {group: own for group, own in manifest.study.items() if group != "data"}
    classifiers = parts.pop("classifier")
    parts |= {f"classifier.{name}": own for name, own in classifiers.items()}
    values = {"shard": manifest.shard, "shards": manifest.shards, "classifiers": sorted(classifiers)}
    for part, own in parts.items():
        # A nested setting, such as a tree of rules, is compared whole: a key that comes or goes changes it.
        values |= {f"{part}.{key}": own[key] for key in own} if isinstance(own, Mapping) else {part: own}
    return values
