"""Read the run folders and stored configs of earlier formats. Nothing here imports torch."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from harnet.study.store import Manifest

#: The study's own settings that decide scores and that an earlier format lacks, with their defaults.
ADDED_SETTINGS: dict[str, Any] = {"smooth": None, "robustness": False, "class_weight": None} | {
    "events": None,
    "false_alarms_per_hour": None,
    "event_tolerance": 1.0,
    "adapt": False,
    "max_windows": None,
}
#: All top-level settings that a stored config.yaml may lack.
CONFIG_DEFAULTS: dict[str, Any] = ADDED_SETTINGS | {"trainer": None, "explain": True, "learning_curve": False}
#: The columns that the rows of format 1 lack. It timed a batch's prediction as a whole, as it did the fit.
ROW_DEFAULTS = {"batch_shares": "fit_seconds+predict_seconds"}


def with_later_defaults(manifests: Sequence[Manifest]) -> list[Manifest]:
    """The manifests, with a setting that one's harnet did not have yet at the default that another gives."""
    defaults: dict[str, dict[str, Any]] = defaultdict(dict)
    for manifest in manifests:
        for kind, settings in manifest.defaults.items():
            defaults[kind] |= settings

    def filled(value: Any, group: str = "") -> Any:
        if isinstance(value, list):
            return [filled(item) for item in value]
        if not isinstance(value, Mapping):
            return value
        known = defaults[defaults_key(group, value)]
        own = {key: filled(item, key if group == "study" else "") for key, item in value.items()}
        return own | {key: default for key, default in known.items() if key not in own}

    return [replace(manifest, study=filled(manifest.study, "study")) for manifest in manifests]


def defaults_key(group: str, settings: Mapping[str, Any]) -> str:
    """Where a manifest's ``defaults`` holds those of a described object, or of a group of its study."""
    if not group:
        return str(settings.get("type", ""))
    return f"{group}={settings['name']}" if "name" in settings else group
