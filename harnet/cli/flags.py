"""Hydra's command-line flags, and the answers to those that only ask something."""

from __future__ import annotations

import argparse
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn
from unittest import mock

import hydra
from omegaconf import DictConfig, OmegaConf

from harnet.errors import HarnetError

CONFIG_MODULE = "harnet.conf"
INFO_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise HarnetError(f"{message}. See harnet --help.")


@dataclass(frozen=True)
class Flags:
    """The flags of a command line, under Hydra's names for them."""

    multirun: bool = False
    config_dir: str | None = None
    config_path: str | None = None
    config_name: str | None = None
    cfg: str | None = None
    package: str | None = None
    resolve: bool = False
    info: str | None = None
    hydra_help: bool = False
    shell_completion: bool = False

    def __post_init__(self) -> None:
        for flag, folder in (("--config-dir", self.config_dir), ("--config-path", self.config_path)):
            if folder and not Path(folder).is_dir():
                raise HarnetError(f"{flag} {folder} is not a folder.")
        if (self.package or self.resolve) and not self.cfg:
            raise HarnetError("--package and --resolve say what --cfg prints. Add --cfg job.")

    @property
    def folders(self) -> list[Path]:
        """The user's folders of config files."""
        return [Path(folder).resolve() for folder in (self.config_path, self.config_dir) if folder]

    def arguments(self) -> list[str]:
        """What to type for the flags that name config files."""
        valued = {"path": self.config_path, "name": self.config_name, "dir": self.config_dir}
        return [word for name, value in valued.items() if value for word in (f"--config-{name}", value)]


def split_flags(arguments: Sequence[str]) -> tuple[Flags, list[str]]:
    """The flags among ``arguments``, and the other words."""
    parser = _Parser(add_help=False)
    parser.add_argument("words", nargs="*")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--multirun", "-m", action="store_true")
    mode.add_argument("--run", "-r", dest="multirun", action="store_false", default=False)
    parser.add_argument("--config-dir", "-cd")
    parser.add_argument("--config-path", "-cp")
    parser.add_argument("--config-name", "-cn")
    parser.add_argument("--package", "-p")
    parser.add_argument("--resolve", action="store_true")
    question = parser.add_mutually_exclusive_group()
    question.add_argument("--cfg", "-c", choices=["job", "hydra", "all"])
    question.add_argument("--info", "-i", nargs="?", const="all", choices=INFO_TOPICS)
    question.add_argument("--hydra-help", action="store_true")
    question.add_argument("--shell-completion", "-sc", action="store_true")
    parsed = vars(parser.parse_intermixed_args(arguments))
    words = parsed.pop("words")
    return Flags(**parsed), words


def config_text(config: DictConfig, flags: Flags) -> str:
    """What ``--cfg`` prints of a composed config."""
    kept = [str(key) for key in config if flags.cfg == "all" or (key == "hydra") == (flags.cfg == "hydra")]
    shown = OmegaConf.masked_copy(config, kept)
    if flags.package in (None, "_global_"):
        return OmegaConf.to_yaml(shown, resolve=flags.resolve)
    absent = object()
    if OmegaConf.select(shown, flags.package, default=absent) is absent:
        raise HarnetError(f"--package {flags.package} is not in the config. It has: {', '.join(kept)}.")
    part = OmegaConf.select(config, flags.package)
    text = OmegaConf.to_yaml(part, resolve=flags.resolve) if OmegaConf.is_config(part) else str(part)
    return f"# @package {flags.package}\n{text}"


def ask_hydra(config_path: str, config_name: str, arguments: Sequence[str]) -> None:
    """Let Hydra answer ``--info``, ``--hydra-help`` or ``--shell-completion``. No job runs."""
    typed = {}
    if line := os.environ.get("COMP_LINE"):  # Hydra would take a subcommand for an override
        typed["COMP_LINE"] = re.sub(rf"^(\S+)\s+{config_name}(?=\s)", r"\1", line)
    with mock.patch.object(sys, "argv", ["harnet", *arguments]), mock.patch.dict(os.environ, typed):
        try:
            hydra.main(config_path, config_name, version_base="1.3")(_no_job)()
        except SystemExit as stop:
            if stop.code:
                raise HarnetError("Hydra could not answer. See harnet --hydra-help.") from None


def _no_job(config: DictConfig) -> None:
    raise AssertionError("Hydra answers these flags without running a job.")
