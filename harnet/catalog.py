"""The named components in ``conf/``, built without Hydra so that notebooks can use the same names."""

from __future__ import annotations

import inspect
import pkgutil
import re
from collections.abc import Callable, Mapping
from functools import partial
from importlib import resources
from typing import Any

import yaml

from harnet.errors import HarnetError, check_choice, unknown_name

TARGET = "_target_"
MISSING = "???"
GROUPS = ("data", "window", "features", "reduction", "classifier", "sensors", "cv", "trainer", "experiment")


class _Loader(yaml.SafeLoader):
    """Reads ``1e-6`` as a number, as the command line does; YAML 1.1 would make it text."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+(\.\d*)?[eE][-+]?\d+$"), list("-+0123456789")
)


def parse_yaml(text: str | bytes) -> Any:
    """The plain values of a config file's text, with numbers read as the command line reads them."""
    return yaml.load(text, _Loader)


def choices(group: str) -> list[str]:
    """The names in a group such as ``classifier``."""
    check_choice("group", group, (*GROUPS, "only"))
    files = resources.files("harnet.conf").joinpath(group).iterdir()
    return sorted(file.name.removesuffix(".yaml") for file in files if file.name.endswith(".yaml"))


def preset_text(group: str, name: str) -> str:
    check_choice(group, name, choices(group))
    return resources.files("harnet.conf").joinpath(group, f"{name}.yaml").read_text(encoding="utf-8")


def preset(group: str, name: str) -> dict[str, Any]:
    """The settings of ``conf/GROUP/NAME.yaml``, with those that it inherits."""
    own = parse_yaml(preset_text(group, name))
    settings: dict[str, Any] = {}
    for parent in own.pop("defaults", ()):
        if parent != "_self_":
            settings |= preset(group, parent)
    return settings | (own[name] if group == "classifier" else own)


def target_of(config: Mapping[str, Any], key: str) -> Callable[..., Any]:
    """The class or function that a config names."""
    if not isinstance(config, Mapping) or TARGET not in config:
        raise HarnetError(f"{key} has no {TARGET}. Choose a named one, or add {TARGET}: module.Class.")
    try:
        return pkgutil.resolve_name(config[TARGET])
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise HarnetError(
            f"{key}.{TARGET}={config[TARGET]} cannot be imported ({error}). "
            "Check its spelling, and that it is installed or on PYTHONPATH."
        ) from error


def build(config: Mapping[str, Any], key: str) -> Any:
    """Call a config's ``_target_`` with its other keys, building nested configs first."""
    target = target_of(config, key)
    own = {name: value for name, value in config.items() if name not in (TARGET, "_convert_")}
    if key == "reduction" and isinstance(own.get("classifiers"), list | tuple):
        own["classifiers"] = [
            preset("classifier", c) if isinstance(c, str) else c for c in own["classifiers"]
        ]
    arguments = {name: _nested(value, f"{key}.{name}") for name, value in own.items()}
    positional = arguments.pop("_args_", ())
    if arguments.pop("_partial_", False):
        return partial(target, *positional, **arguments)
    signature = inspect.signature(target)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
        for name in arguments.keys() - signature.parameters.keys():
            raise unknown_name(f"setting of {key}", name, signature.parameters)
    try:
        signature.bind(*positional, **arguments)
    except TypeError as error:
        raise HarnetError(f"{key}: {error}. Give it as a setting.") from error
    try:
        return target(*positional, **arguments)
    except HarnetError as error:
        if "classifier" not in key or "classifier." in str(error) or not signature.parameters:
            raise
        # One class serves several names, such as svm and svm_linear, so only here is a setting's key known.
        setting = re.compile(rf"\b({'|'.join(signature.parameters)})\b")
        raise HarnetError(setting.sub(lambda found: f"{key}.{found[0]}", str(error), count=1)) from error


def no_default(key: str) -> HarnetError:
    return HarnetError(f"{key} has no default. Give it, as in {key}=...")


def _nested(value: Any, key: str) -> Any:
    if isinstance(value, str) and value == MISSING:
        raise no_default(key)
    if isinstance(value, dict):
        return (
            build(value, key) if TARGET in value else {k: _nested(v, f"{key}.{k}") for k, v in value.items()}
        )
    return [_nested(item, key) for item in value] if isinstance(value, list) else value
