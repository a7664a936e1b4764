"""``data=PATH`` and a bare ``PATH``: turn the settings that ``survey`` infers into overrides."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import resources
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harnet import catalog
from harnet.cli.config import Request, parse_overrides
from harnet.errors import HarnetError
from harnet.text import for_shell, quoted

if TYPE_CHECKING:
    from harnet.data.dataset import Dataset, Notice

#: Letters and signs that mean nothing to Hydra.
HARMLESS = re.compile(r"[A-Za-z_/.][\w/.-]*", re.ASCII)


def take_paths(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """The arguments that name the user's files, and the others. A name under ``data=`` wins over a folder."""
    paths, others, names = [], [], _data_names(arguments)
    for before, argument in zip(["", *arguments], arguments, strict=False):
        key, _, value = argument.partition("=")
        if argument.startswith("-") or before in ("--config-dir", "-cd", "--cfg", "-c"):
            others.append(argument)
        elif key == "data" and value.removesuffix(".yaml") not in names and _is_path(value):
            paths.append(value)
        elif _is_bare_path(argument, names):
            paths.append(argument)
        else:
            others.append(f"data={argument}" if argument in names else argument)
    if paths and any(other.startswith(("data=", "data.path=")) for other in others):
        raise HarnetError(f"'{paths[0]}' is not a setting, and the data is already named. Write key=value.")
    return paths, others


def _data_names(arguments: Sequence[str]) -> list[str]:
    """The choices of ``data=``, with those in a ``--config-dir``."""
    words = [word for argument in arguments for word in re.split(r"(?<=^--config-dir)=", argument)]
    folders = [Path(word, "data") for before, word in pairwise(words) if before in ("--config-dir", "-cd")]
    own = (file.relative_to(folder).with_suffix("") for folder in folders for file in folder.rglob("*.yaml"))
    return [*catalog.choices("data"), *(name.as_posix() for name in own)]


def _is_bare_path(argument: str, names: Sequence[str]) -> bool:
    key, equals, _ = argument.partition("=")
    if equals:  # a sweep's folders are named like settings
        return _exists(argument) and ("/" in key or key.lstrip("+~").split(".")[0] not in _setting_names())
    deletes_a_setting = re.fullmatch(r"~[\w.]+|~hydra/.*", argument)
    return _exists(argument) or not (argument in names or deletes_a_setting)


def _setting_names() -> set[str]:
    files = resources.files("harnet.conf").iterdir()
    texts = (file.read_text("utf-8") for file in files if file.name.endswith(".yaml"))
    return {name for text in texts for name in re.findall(r"(?m)^(?:  - )?(\w+):", text)}


def _exists(text: str) -> bool:
    return os.path.exists(os.path.expanduser(text))


def _is_path(value: str) -> bool:
    """Whether ``data=VALUE`` means files, be they there or not, and no mistyped name or sweep."""
    looks_like_one = re.search(r"[/\\]|\.\w+$", value) and not re.match(r"glob\(|\$\{", value)
    return _exists(value) or bool(looks_like_one) or bool(glob.glob(value))


def spelt_out(request: Request, paths: Sequence[str]) -> Request:
    """The request with the settings that the files need, less those that the user gave."""
    from harnet.cli.components import dataset_of
    from harnet.data.infer import survey
    from harnet.data.table.bundles import preview_only
    from harnet.data.table.files.sources import ARCHIVE
    from harnet.terminal import notice_console, print_line, print_notices, working

    def preceded(*added: str) -> Request:
        return replace(request, overrides=(*added, *request.overrides))

    predicting, console = request.config_name in ("predict", "export"), notice_console()
    if predicting and len(paths) == 1 and os.path.isfile(paths[0]) and not ARCHIVE.search(paths[0]):
        return preceded("data=table", setting("data.path", paths[0]))
    reading = replace(request, config_name="inspect")  # its config has the data's groups and no others
    typed = {_key(text).split(".")[1]: text for text in request.overrides if _key(text).startswith("data.")}
    usable = {
        k: text for k, text in typed.items() if k in catalog.preset("data", "table") and not _is_swept(text)
    }
    data = reading.resolve(["data=table", "data.path=.", *usable.values()])["data"] if usable else {}
    with working("Looking at the files"), preview_only():
        found = survey(paths, guess=not predicting, **{key: data[key] for key in usable})
    print_notices(console, found.notices)
    settings = (setting(f"data.{key}", value) for key, value in found.settings.items() if key not in typed)
    guesses = tuple(notice.message for notice in found.notices if notice.level == "warning")
    request = replace(preceded(f"data={found.name}", *settings), guesses=guesses)
    if request.config_name == "inspect":
        return request
    about_data = [
        text for text in request.overrides if _key(text).split(".")[0] in ("data", "only", "window")
    ]
    if not predicting and not any(map(_is_swept, about_data)):
        config = reading.resolve(about_data)
        with preview_only():
            advice = advised(request, dataset_of(config), config)
        request = replace(request, overrides=(*request.overrides, *advice), advice=tuple(advice))
    print_line(console, f"Taken as: {command_line(request, console.encoding)}", "dim")
    return request


def advised(request: Request, dataset: Dataset, config: Mapping[str, Any]) -> list[str]:
    """The window and the scheme that the data needs, where the user has left them open."""
    from harnet.data.infer.advice import advise_scheme, advise_window
    from harnet.terminal import notice_console, print_notices

    groups = {_key(text).split(".")[0] for text in request.overrides}
    settings: dict[str, Any] = {}
    notices: list[Notice] = []
    if not groups & {"window", "model", "events"} and not _experiment_has_window(request):
        settings, notices = advise_window(dataset)
    if request.config_name == "config" and not groups & {"cv", "experiment"}:
        window = config["window"] | {key.partition(".")[2]: value for key, value in settings.items()}
        scheme, why = advise_scheme(dataset, catalog.build(window, "window"))
        settings, notices = settings | scheme, notices + why
    print_notices(notice_console(), notices)
    return [setting(key, value) for key, value in settings.items()]


def _experiment_has_window(request: Request) -> bool:
    chosen = [text for text in request.overrides if _key(text) == "experiment"]
    if not chosen or any(map(_is_swept, chosen)):
        return bool(chosen)
    config = request.compose(chosen)
    swept = config.hydra.sweeper.get("params") or ()
    return config.window != request.compose([]).window or any(key.startswith("window") for key in swept)


def setting(key: str, value: Any) -> str:
    """``key=value`` as Hydra reads it."""
    if isinstance(value, list):
        return f"{key}=[{','.join(quoted(item) if isinstance(item, str) else str(item) for item in value)}]"
    if isinstance(value, bool):
        return f"{key}={str(value).lower()}"
    if not isinstance(value, str):
        return f"{key}={value:g}"
    as_typed = HARMLESS.fullmatch(value) and parse_overrides([f"{key}={value}"])[0].value() == value
    return f"{key}={value if as_typed else quoted(value)}"


def command_line(request: Request, encoding: str = "utf-8") -> str:
    """The request as one line that a shell and then harnet read back as it is."""
    name = [] if request.config_name == "config" else [request.config_name]
    return " ".join(for_shell(word, encoding) for word in ("harnet", *name, *request.arguments()))


def _is_swept(text: str) -> bool:
    return parse_overrides([text])[0].is_sweep_override()


def _key(text: str) -> str:
    return text.lstrip("+~").partition("=")[0]
