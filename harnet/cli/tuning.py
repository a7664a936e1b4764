"""Searching for settings with Hydra's Optuna sweeper."""

from __future__ import annotations

import logging
import shlex
from pathlib import Path

import yaml
from omegaconf import DictConfig

from harnet.cli.config import parse_overrides
from harnet.cli.grid import RunGrid
from harnet.errors import HarnetError
from harnet.terminal import notice_console, print_line, result_console

CHOSEN_ON_TEST_FOLDS = (
    "Warning: these settings were chosen on the test folds, so their score flatters them. Report a score "
    "from subjects that the search never saw: search with only.subjects=[...], and test on the others."
)


def prepare(config: DictConfig, grid: RunGrid) -> None:
    """Refuse what cannot be searched, and give the sweeper the defaults that suit a study."""
    sweeper, name = config.hydra.sweeper, config.hydra.runtime.choices["hydra/sweeper"]
    if not sweeper._target_.endswith("OptunaSweeper"):
        raise HarnetError(f"harnet does not work with hydra/sweeper={name}. Choose basic or optuna.")
    if not grid.swept:
        raise HarnetError("There is nothing to search. Give a range, as in 'window.seconds=interval(1,5)'.")
    if config.shards != 1:
        raise HarnetError("A trial needs the score of a whole study. Leave out shards=, and use a launcher.")
    typed = {override.key_or_group for override in parse_overrides(grid.fixed)}
    if "hydra.sweeper.direction" in typed and not str(sweeper.direction).endswith("maximize"):
        raise HarnetError("A study has one score, and higher is better. Leave out hydra.sweeper.direction.")
    sweeper.direction = "maximize"
    if sweeper.sampler.get("seed", 0) is None and sweeper.storage is None:
        sweeper.sampler.seed = config.seed  # the same command then repeats its trials, and so resumes


def space(config: DictConfig, grid: RunGrid) -> list[str]:
    """The sweeper's arguments. The ranges of its config are among them, and are not to be read twice."""
    import optuna

    optuna.logging.set_verbosity(logging.WARNING)
    config.hydra.sweeper.params = None
    return [
        ",".join([axis[0], *(word.partition("=")[2] for word in axis[1:])]) if "glob(" in text else text
        for text, axis in zip(grid.swept, grid.axes(), strict=True)
    ]


def announce_best(root: Path, objective: str) -> None:
    best = yaml.safe_load((root / "optimization_results.yaml").read_text(encoding="utf-8"))
    words = shlex.join(f"{key}={value}" for key, value in best["best_params"].items())
    print_line(result_console(), f"\nBest trial   {words} ({objective} {best['best_value']:.1%})", "bold")
    print_line(notice_console(), CHOSEN_ON_TEST_FOLDS, "yellow")
