"""From the words on the command line to plain settings, with Hydra's errors put plainly."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, cast

import yaml
from hydra import compose, initialize_config_dir, initialize_config_module
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from harnet import catalog
from harnet.cli.config_files import ConfigFile
from harnet.cli.experiments import fit_experiment, not_chosen
from harnet.cli.flags import CONFIG_MODULE, Flags, ask_hydra, config_text, split_flags
from harnet.errors import HarnetError, check_choice, unknown_name
from harnet.study.variants import flatten
from harnet.text import listing, quoted, uninterpolated

#: Values of these settings are taken as typed, since paths and patterns hold signs that Hydra would parse.
VERBATIM = re.compile(r"\+*(out|model|data\.(path|paths\.\w+|pattern|time_format|label_table))")
#: harnet lays out its own folders, and -m chooses the mode, so nothing would read these.
UNREAD = re.compile(r"hydra\.(run|sweep|mode|output_subdir)\b.*")
EXTRAS = {
    "hydra/launcher": " The others come with the extras slurm and joblib.",
    "hydra/sweeper": " optuna comes with the extra of that name.",
}


@dataclass(frozen=True)
class Request:
    """A parsed command line. ``config_name`` is a file in conf/.

    ``guesses`` are the warnings of ``harnet.survey``, on which some of the overrides then rest.
    """

    config_name: str
    overrides: tuple[str, ...]
    multirun: bool = False
    flags: Flags = field(default_factory=Flags)
    file: ConfigFile | None = None
    guesses: tuple[str, ...] = ()
    #: The overrides that harnet added to suit the data.
    advice: tuple[str, ...] = ()

    @classmethod
    def parse(cls, config_name: str, arguments: Sequence[str], flags: Flags | None = None) -> Request:
        """The request that ``arguments`` make. They hold the flags too, unless ``flags`` is given."""
        flags, words = (flags, arguments) if flags else split_flags(arguments)
        overrides = (_literal(word, flags.multirun) for word in words)
        # Many Hydra projects add their experiment; here it is always among the defaults.
        overrides = (re.sub(r"^\+experiment=", "experiment=", override) for override in overrides)
        return cls(
            config_name, tuple(overrides), flags.multirun, flags, ConfigFile.named_by(flags, config_name)
        )

    @property
    def swept(self) -> list[str]:
        return [o.key_or_group for o in parse_overrides(self.overrides) if o.is_sweep_override()]

    def arguments(self) -> list[str]:
        """What to type for this request."""
        return [*["-m"] * self.multirun, *self.flags.arguments(), *map(self._shortest, self.overrides)]

    def _shortest(self, override: str) -> str:
        """The override without Hydra's quotes, if it is read the same that way."""
        value = parse_overrides([override])[0].value() if not self.multirun else None
        bare = f"{override.partition('=')[0]}={value}"
        return bare if _literal(bare, self.multirun) == override else override

    def compose(self, overrides: Sequence[str]) -> DictConfig:
        """The config for single-valued ``overrides``, with Hydra's own part."""
        parsed = parse_overrides(overrides)
        for override in parsed:
            _check_override(override)
        try:
            config = self._compose(overrides)
            if config.get("events") and not (self.file or config.hydra.runtime.choices.get("experiment")):
                config = self._compose(["experiment=events", *overrides])
        except (HydraException, OmegaConfBaseException, ValueError, yaml.YAMLError) as error:
            raise self._explain(error, overrides) from error
        fit_experiment(config, parsed, self._sections)
        chosen = config.hydra.runtime.choices
        own_window = [o.input_line or "" for o in parsed if o.key_or_group.partition(".")[0] == "window"]
        if chosen.get("experiment") and any(re.fullmatch("window=(?!default$).*", o) for o in own_window):
            config.window = self._compose(own_window).window  # an experiment's lengths are for its own kind
        if self.file:
            self._finish_file(self.file, config)
        # `+key=value` may add to a component, which checks it; nothing would read a new top-level key.
        if added := [o.key_or_group for o in parsed if o.is_add() or o.is_force_add()]:
            known = [*self._compose([]), "experiment"]
            for key in added:
                check_choice("setting", re.split("[./]", key)[0], known)
        for name in config.get("only", ()):
            check_choice("setting", f"only.{name}", ("only.subjects", "only.classes", "only.rest"))
        if not OmegaConf.is_dict(config.compute):
            raise HarnetError("compute is a group of settings. Give one, as in compute.device=cpu.")
        return config

    def resolve(self, overrides: Sequence[str]) -> dict[str, Any]:
        config = self.compose(overrides)
        return plain(config, config.hydra)

    def answer(self) -> str | None:
        """Answer the flags that only ask something. ``None`` means that there is a job to run."""
        flags = self.flags
        fixed = [text for text in self.overrides if not parse_overrides([text])[0].is_sweep_override()]
        if flags.cfg:
            config = self.compose(fixed)
            set_folder(config, out_folder(config))
            with _resolving(config):
                return config_text(config, flags)
        if flags.info:
            self.compose(fixed)  # for its plainer errors
            ask_hydra(*self._primary(), [*self._with_file(fixed), "--info", flags.info])
        elif flags.hydra_help:
            ask_hydra(*self._primary(), ["--hydra-help"])
        elif flags.shell_completion:
            ask_hydra(*self._primary(), ["--shell-completion", *fixed])
        else:
            return None
        return ""

    def _primary(self) -> tuple[str, str]:
        """Hydra's config path and config name."""
        if self.file and self.file.is_primary:
            return str(self.file.path.parent), self.file.path.stem
        return f"pkg://{CONFIG_MODULE}", self.config_name

    def _with_file(self, overrides: Sequence[str]) -> list[str]:
        """``overrides`` after those that bring in the user's folders and file."""
        paths = [f"pkg://{CONFIG_MODULE}"] * bool(self.file and self.file.is_primary)
        paths += [f"file://{folder}" for folder in self.flags.folders]
        own = [f"hydra.searchpath=[{','.join(map(quoted, paths))}]"] if paths else []
        if self.file and not self.file.is_primary:
            typed = [override.key_or_group for override in parse_overrides(overrides)]
            own += self.file.as_overrides(_top_level_keys(self.config_name), typed)
        return [*own, *overrides]

    def _compose(self, overrides: Sequence[str]) -> DictConfig:
        (path, name), overrides = self._primary(), self._with_file(overrides)
        start = initialize_config_module if path.startswith("pkg://") else initialize_config_dir
        with start(path.removeprefix("pkg://"), "harnet", version_base="1.3"):
            return compose(name, overrides, return_hydra_config=True)

    def _finish_file(self, file: ConfigFile, config: DictConfig) -> None:
        if not file.is_primary:
            file.name_choices(config)
        elif lacking := [key for key in _top_level_keys(self.config_name) if key not in config]:
            raise HarnetError(
                f"{file.path} lacks {listing(lacking, 4)}. Give it a name of its own, and start its "
                f"defaults with `- {self.config_name}`."
            )

    def _sections(self, classifier: str) -> list[str]:
        """The sections of ``classifier`` that this choice brings. A user's file may name them freely."""
        if classifier in catalog.choices("classifier"):
            return [classifier]
        return list(self._compose([f"classifier={classifier}"]).get("classifier") or ())

    def _explain(self, error: Exception, overrides: Sequence[str]) -> HarnetError:
        if isinstance(error, MissingConfigException) and "/" in (error.missing_cfg_file or ""):
            group, _, name = str(error.missing_cfg_file).rpartition("/")
            own = [path.stem for folder in self.flags.folders for path in (folder / group).glob("*.yaml")]
            options = error.options or [*(catalog.choices(group) if group in catalog.GROUPS else ()), *own]
            return HarnetError(f"{unknown_name(group, name, options)}{EXTRAS.get(group, '')}")
        if found := re.match(r"Could not override '([^']+)'", str(error)):
            key = found[1]
            others = [override for override in overrides if override.partition("=")[0] != key]
            if len(others) < len(overrides):
                return _unknown_setting(key, self._settings(others))
        lines = [line.strip() for line in str(error).split("Config search path")[0].splitlines()]
        return HarnetError(" ".join(filter(None, lines)) or str(error.__cause__))

    def _settings(self, overrides: Sequence[str]) -> list[str]:
        """The keys of the config that the choices of groups among ``overrides`` give."""
        groups = ["experiment", *(str(key) for key in self._compose([]) if key != "hydra")]
        chosen = [override for override in overrides if override.partition("=")[0] in groups]
        config = cast(dict[str, Any], OmegaConf.to_container(self.compose(chosen)))
        del config["hydra"]
        return [key for key in (*groups, *flatten(config)) if not key.endswith("_")]


@cache
def _top_level_keys(config_name: str) -> tuple[str, ...]:
    return tuple(str(key) for key in Request(config_name, ()).compose([]) if key != "hydra")


def parse_overrides(overrides: Sequence[str]) -> list[Override]:
    try:
        return OverridesParser.create().parse_overrides(list(overrides))
    except OverrideParseException as error:
        raise HarnetError(
            f"Cannot read '{error.override}'. Write settings as key=value, lists as key=[a,b], "
            "and odd text in two pairs of quotes, as in \"key='a, b'\"."
        ) from error


def _check_override(override: Override) -> None:
    """Refuse what Hydra would accept and harnet could not honour."""
    key = override.key_or_group
    if UNREAD.fullmatch(key):
        raise HarnetError(f"harnet does not use {key}. Name the folder with out=, and sweep with -m.")
    if override.is_delete() and "." not in key and key != "experiment":
        raise HarnetError(f"~{key} removes what harnet needs. Give {key} another value instead.")
    if key in catalog.GROUPS and key != "classifier" and isinstance(override.value(), list):
        raise HarnetError(f"{key} takes one choice, not a list. To sweep over several, use -m {key}=a,b.")


@contextmanager
def _resolving(config: DictConfig) -> Iterator[None]:
    """Let ``${hydra:...}`` resolve, as Hydra itself does only within a job, and put errors plainly."""
    running = HydraConfig.instance().cfg
    try:
        if "hydra" in config:
            HydraConfig.instance().set_config(config)
            OmegaConf.set_readonly(config.hydra, False)
        yield
    except OmegaConfBaseException as error:
        raise HarnetError(str(error).splitlines()[0]) from error
    finally:
        HydraConfig.instance().cfg = running


def plain(config: DictConfig, hydra: DictConfig) -> dict[str, Any]:
    """A composed config as plain values. ``choices`` names the file that each group took."""
    with _resolving(config):
        settings = {
            str(key): OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
            for key in config
            if key != "hydra"
            for value in [catalog.MISSING if OmegaConf.is_missing(config, key) else config[key]]
        }
    for key, value in flatten(settings).items():
        if value == catalog.MISSING:
            raise catalog.no_default(key)
    return settings | {"choices": dict(hydra.runtime.choices)}


def out_folder(config: DictConfig) -> Path:
    """``out``, or a folder under outputs/ that does not exist yet."""
    try:
        out = config.out
    except OmegaConfBaseException as error:
        raise HarnetError(str(error).splitlines()[0]) from error
    if out == "":
        raise HarnetError("out= is empty. Name a folder, or leave it out for a new one under outputs/.")
    if out is not None:
        return Path(str(out)).expanduser()
    stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    names = (stamp + (f"_{count}" if count else "") for count in range(10_000))
    return next(folder for name in names if not (folder := Path("outputs", name)).exists())


def set_folder(config: DictConfig, root: Path, below: str = "", label: str = "") -> None:
    """Tell Hydra the folder of a run. In a sweep, that lies ``below`` the root and has a ``label``."""
    hydra = config.hydra
    hydra.sweep.dir, hydra.sweep.subdir = uninterpolated(str(root)), below
    hydra.run.dir = hydra.runtime.output_dir = uninterpolated(str(root / below))
    hydra.job.override_dirname = uninterpolated(label)


def _literal(override: str, multirun: bool) -> str:
    """Quote a value that is plainly text, such as a path or a column name with brackets in it."""
    key, equals, value = override.partition("=")
    if not equals or value[:1] in ("'", '"') or value in ("", "null"):
        return override
    if VERBATIM.fullmatch(key) and not value.startswith(("[", "${")) and not (multirun and "," in value):
        return f"{key}={quoted(value)}"
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        if key.lstrip("+").startswith("data.") and not value.startswith(("[", "{")):
            return f"{key}={quoted(value)}"
    return override


def _unknown_setting(key: str, known: list[str]) -> HarnetError:
    group, _, rest = key.partition(".")
    name = rest.partition(".")[0]
    if (
        group == "classifier"
        and name in catalog.choices(group)
        and not any(k.startswith(f"{group}.{name}.") for k in known)
    ):
        return not_chosen(key)
    if group == "data" and "data.path" not in known and rest in catalog.preset("data", "table"):
        return HarnetError(f"{key} is no setting of the simulated data. Add data=table for your own files.")
    prefix = key.rpartition(".")[0] + "."
    nearby = [other for other in known if other.startswith(prefix) or (prefix == "." and "." not in other)]
    return unknown_name("setting", key, dict.fromkeys(nearby or known))
