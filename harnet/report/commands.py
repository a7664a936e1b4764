"""A stored run's settings as a command line, or as Python, that names only what differs from the presets."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from harnet import catalog
from harnet.errors import HarnetError
from harnet.report.scores.configuration import Configuration
from harnet.study.results import Run
from harnet.text import for_shell, quoted

BARE = re.compile(r"(?!(?:null|true|false|inf|nan)$)[a-z_/][\w./-]*", re.ASCII | re.IGNORECASE)
#: The top-level settings that decide what is trained.
TOP_LEVEL = (
    "seed",
    "class_weight",
    "smooth",
    "events",
    "false_alarms_per_hour",
    "event_tolerance",
    "max_windows",
)
Settings = Mapping[str, Any]


@dataclass(frozen=True)
class CommandLine:
    """A run's resolved ``config.yaml``, and the ``--config-dir`` that it was started with."""

    config: dict[str, Any]
    config_dir: str | None
    words: list[str]

    @classmethod
    def of(cls, run: Run) -> CommandLine | None:
        """``None`` for a run that was started from Python, or that has lost the file."""
        try:
            config = _read(run.folder / "config.yaml")
            words = shlex.split(run.manifest.command.replace(" --config-dir=", " --config-dir "))
        except (OSError, ValueError, yaml.YAMLError):
            return None
        groups = ("choices", "data", "only", "window", "features", "reduction", "sensors", "classifier")
        if not isinstance(config, dict) or not all(isinstance(config.get(group), dict) for group in groups):
            return None
        return cls(config, next((b for a, b in pairwise(words) if a in ("--config-dir", "-cd")), None), words)

    def study(self, *words: str) -> str:
        """A study of the same data, windows and sensors."""
        return self._line([], [*words, *self._groups("data", "only", "window"), *self._sensors(None)])

    def again(self, *added: str) -> str:
        """The run's own command with more settings, for a new folder."""
        return " ".join(
            map(for_shell, [*(word for word in self.words if not word.startswith("out=")), *added])
        )

    def can_save(self, one: Configuration) -> bool:
        """Whether all its parts are harnet's own, which a model file needs."""
        parts = [self.config["classifier"].get(one.method)] + [self.config["features"]] * (
            not one.reads_windows
        )
        return all(part and all(name.startswith("harnet.") for name in _targets(part)) for part in parts)

    def train(self, one: Configuration) -> str:
        stages = [] if one.reads_windows else ["features", "reduction"]
        stages += ["trainer"] * ("trainer" in one.stored_settings)
        words = [
            *self._groups("data", "only", "window", *stages),
            *self._sensors(one),
            *self._classifier(one),
        ]
        shared = {key: self.config[key] for key in TOP_LEVEL if key in self.config and key in _train_config()}
        return self._line(["train"], [*words, *_changes("", shared, _train_config())])

    def _line(self, command: list[str], words: list[str]) -> str:
        folder = ["--config-dir", self.config_dir] if self.config_dir else []
        return " ".join(map(for_shell, ["harnet", *command, *folder, *words]))

    def _groups(self, *groups: str) -> Iterator[str]:
        for group in groups:
            choice = self.config["choices"].get(group)
            if group == "data" or choice not in (None, "default", "everything"):
                yield f"{group}={choice}"
            yield from _changes(f"{group}.", self.config.get(group) or {}, self._preset(group, choice) or {})

    def _sensors(self, one: Configuration | None) -> Iterator[str]:
        chosen = {key: self.config["sensors"].get(key) for key in ("units", "modalities", "channels")}
        return _changes("sensors.", _narrowed(chosen, one) if one else chosen, dict.fromkeys(chosen))

    def _classifier(self, one: Configuration) -> Iterator[str]:
        own, preset = dict(self.config["classifier"][one.method]), self._preset("classifier", one.method)
        grid = own.pop("grid", None) or {}
        for key in [*grid, *(key for key, value in own.items() if isinstance(value, list))]:
            tried = grid[key] if key in grid else own[key]
            own[key] = one.stored_settings[key] if one.stored_settings.get(key, ...) in tried else tried
        if preset and preset.get("grid"):
            own["grid"] = None
        # A classifier that was written into an experiment or a command has no file to choose.
        yield f"classifier={one.method}" if preset else "~classifier.svm"
        yield from _changes(f"classifier.{one.method}.", own, preset or {})

    def _preset(self, group: str, name: str | None) -> dict[str, Any] | None:
        with suppress(HarnetError):
            return _built_in(group, name)
        if self.config_dir is None or name is None:
            return None
        try:
            own = _read(Path(self.config_dir) / group / f"{name}.yaml")
            parents = [self._preset(group, p) or {} for p in own.pop("defaults", ()) if p != "_self_"]
            parents.append(own[name] if group == "classifier" else own)
        except (OSError, ValueError, KeyError, TypeError, AttributeError, yaml.YAMLError):
            # Seen from here the folder is elsewhere, so every setting is spelt out.
            return {"": None}
        return {key: value for parent in parents for key, value in parent.items()}


def _read(file: Path | Traversable) -> Any:
    """The compiled parser, where there is one, saves a tenth of a report's time."""
    return yaml.load(file.read_text(encoding="utf-8"), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


@cache
def _built_in(group: str, name: str) -> dict[str, Any]:
    return catalog.preset(group, name)


@cache
def _train_config() -> dict[str, Any]:
    return _read(resources.files("harnet.conf").joinpath("train.yaml"))


def _targets(value: Any, key: str = catalog.TARGET) -> Iterator[str]:
    """The values of ``key`` at any depth."""
    if isinstance(value, Mapping) and key in value:
        yield str(value[key])
    for item in value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else ():
        yield from _targets(item, key)


def _narrowed(chosen: Settings, one: Configuration) -> dict[str, Any]:
    """A study's ``units``, ``modalities`` and ``channels``, cut down to a configuration's subset."""
    every, narrowed = one.run.manifest.channels, dict(chosen)
    for key, kind, names in (("units", "unit", one.units), ("modalities", "modality", one.modalities)):
        if {channel[kind] for channel in every} - set(names):
            narrowed[key] = list(names)
    if chosen.get("channels") and narrowed != chosen:
        kept = [c["name"] for c in every if c["unit"] in one.units and c["modality"] in one.modalities]
        return dict.fromkeys(chosen) | {"channels": kept}
    return narrowed


def _changes(prefix: str, settings: Settings, preset: Settings) -> Iterator[str]:
    for key, value in settings.items():
        usual = preset.get(key, ...)
        if (
            isinstance(value, Mapping)
            and isinstance(usual, Mapping)
            and all(str(k).isidentifier() for k in value)
        ):
            yield from _changes(f"{prefix}{key}.", value, usual)
        elif value != usual:
            added = "++" if usual is ... or isinstance(usual, Mapping) else ""
            yield f"{added}{prefix}{key}={for_hydra(value)}"


def for_hydra(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = (re.sub(r"([\\()\[\]{}:=, ])", r"\\\1", str(key)) for key in value)
        return "{" + ",".join(f"{k}:{for_hydra(v)}" for k, v in zip(keys, value.values(), strict=True)) + "}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(for_hydra, value))}]"
    if isinstance(value, str):
        return value if BARE.fullmatch(value) else quoted(value)
    return "null" if value is None else repr(value).lower()


def train_in_python(one: Configuration) -> str:
    """The call of ``harnet.train``. A part that was an object is a variable, named as its argument is."""
    study = one.run.manifest.study
    own, defaults = dict(one.stored_settings), one.run.manifest.defaults
    trainer = own.pop("trainer", {})
    if study.get("class_weight"):
        own.pop("class_weight", None)
    arguments = ["dataset", _choice("classifier", one.method, own, defaults.get(own.get("type", ""), {}))]
    arguments += _window(study)
    for group in () if one.reads_windows else ("features", "reduction"):
        arguments.append(f"{group}={_choice(group, one.key[group], study.get(group, {}), {})}")
    chosen = {key: study.get("sensors", {}).get(key) for key in ("units", "modalities", "channels")}
    if sensors := _differences(_narrowed(chosen, one), {}):
        arguments.append(f"sensors={('all', sensors)!r}")
    arguments += [
        f"{key}={study[key]!r}"
        for key in TOP_LEVEL
        if key != "smooth" and study.get(key, ...) not in (..., _train_config()[key])
    ]
    if changed := _differences(trainer, _built_in("trainer", "default")):
        arguments.append("trainer=" + ("trainer" if changed.get("callbacks") else repr(changed)))
    return f"model = harnet.train({', '.join(arguments)})"


def compare_in_python(one: Configuration, choices: Mapping[str, str]) -> str:
    """The call of ``harnet.compare`` with an experiment's choices, on a configuration's windows."""
    named = [f"{group}={name!r}" for group, name in choices.items() if group != "classifier"]
    arguments = ["dataset", repr(choices["classifier"]), *_window(one.run.manifest.study), *named]
    return f"harnet.compare({', '.join(arguments)})"


def _window(study: Settings) -> list[str]:
    changed = _differences(study.get("window", {}), _built_in("window", "default"))
    settings = ", ".join(f"{key}={value!r}" for key, value in changed.items())
    return [f"window=harnet.Windowing({settings})"] if changed else []


def _choice(group: str, name: str, stored: Settings, defaults: Settings) -> str:
    if name not in catalog.choices(group):
        return group
    preset = {**defaults, **_built_in(group, name)}
    own = {key: value for key, value in stored.items() if key not in ("type", "name")}
    for key, value in own.items():  # a stored part is described, and cannot be built again from that
        if kinds := list(_targets(value, "type")):
            names = preset[key] if isinstance(preset.get(key), list) else []
            usual = [
                _built_in("classifier", n)[catalog.TARGET].rpartition(".")[2]
                for n in names
                if isinstance(n, str)
            ]
            if kinds != usual:
                return group
            own[key] = names
    changed = _differences(own, preset)
    return repr((name, changed) if changed else name)


def _differences(settings: Settings, preset: Settings) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value != preset.get(key)}
