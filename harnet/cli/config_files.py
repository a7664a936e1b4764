"""Starting from a user's config file, such as the ``config.yaml`` that a run has stored."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from harnet import catalog
from harnet.cli.flags import Flags
from harnet.errors import HarnetError, check_choice
from harnet.text import uninterpolated

#: The choice, in each group, that stands for what the file holds.
FROM_FILE = "_from_file_"


@dataclass(frozen=True)
class ConfigFile:
    """The file that ``--config-path`` and ``--config-name`` name.

    One with a ``defaults`` list is Hydra's primary config. Any other holds plain settings, which take the
    place of the command's defaults, so that overrides such as ``cv=kfold`` work on top of it.
    """

    path: Path
    settings: dict[str, Any]

    @classmethod
    def named_by(cls, flags: Flags, command_config: str) -> ConfigFile | None:
        """The file that the flags name; ``None`` stands for the command's own config."""
        name = (flags.config_name or command_config).removesuffix(".yaml")
        if not flags.config_path and name == command_config:
            return None
        folders = flags.folders[:1] or [Path.cwd()]
        if not (path := folders[0] / f"{name}.yaml").is_file():
            raise HarnetError(f"There is no {path}. Give --config-path FOLDER --config-name NAME.")
        try:
            settings = catalog.parse_yaml(path.read_bytes())
        except yaml.YAMLError as error:
            raise HarnetError(f"{path} is not YAML: {' '.join(str(error).split())}") from error
        if not isinstance(settings, dict):
            raise HarnetError(f"{path} holds no settings. Write them as key: value.")
        return cls(path, settings)

    @property
    def is_primary(self) -> bool:
        return "defaults" in self.settings

    @property
    def choices(self) -> dict[str, Any]:
        """The names that a stored run chose in each group. A file written by hand has none."""
        choices = self.settings.get("choices")
        return choices if isinstance(choices, dict) else {}

    def as_overrides(self, known: Collection[str], typed: Collection[str]) -> list[str]:
        """Offer the settings to Hydra as choices, and return the overrides that select them.

        Args:
            known: The command's top-level keys. A stored run's others are left out, and so is its folder.
            typed: The keys that the command line sets. A group among them keeps nothing of the file.
        """
        if "experiment" in typed:
            raise HarnetError(f"experiment= and {self.path} both hold a study's settings. Give one of them.")
        settings = self.settings
        if self.choices:
            settings = {key: _escaped(own) for key, own in settings.items() if key in known and key != "out"}
        overrides, rest, store = [], {}, ConfigStore.instance()
        try:
            for key, own in settings.items():
                check_choice(f"setting of {self.path.name}", key, (*known, "hydra"))
                if key not in catalog.GROUPS:
                    rest[key] = own
                elif key in typed:
                    continue
                elif not isinstance(own, dict):
                    raise HarnetError(f"{key} in {self.path} must hold settings. Choose one with {key}=.")
                elif catalog.TARGET in own or key == "classifier":
                    store.store(FROM_FILE, own, group=key)
                    overrides.append(f"{key}={FROM_FILE}")
                else:
                    rest[key] = own
            store.store(FROM_FILE, rest, group="file", package="_global_")
        except OmegaConfBaseException as error:
            raise HarnetError(f"{self.path}: {str(error).splitlines()[0]}") from error
        return [*overrides, f"+file={FROM_FILE}"]

    def name_choices(self, config: DictConfig) -> None:
        """Give each group that came from the file the name that it had in the stored run."""
        chosen = config.hydra.runtime.choices
        with open_dict(chosen):
            chosen.pop("file", None)
        for group, name in OmegaConf.to_container(chosen).items():  # type: ignore[union-attr]
            if name == FROM_FILE or group == "experiment":
                chosen[group] = self.choices.get(str(group))
                if group == "classifier" and self.choices and group not in self.choices:  # it was a list
                    with open_dict(chosen):
                        del chosen[group]


def _escaped(value: Any) -> Any:
    """A stored config is resolved, so a ``${`` in it is text."""
    if isinstance(value, dict):
        return {key: _escaped(own) for key, own in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    return uninterpolated(value) if isinstance(value, str) else value
