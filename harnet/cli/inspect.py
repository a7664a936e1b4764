"""``harnet inspect``: show how the data is read, and print the command that studies it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from harnet import catalog
from harnet.cli.components import dataset_of
from harnet.cli.config import Request
from harnet.cli.data_paths import advised, command_line
from harnet.report.inspection import inspect_data
from harnet.terminal import print_line, result_console

NO_LABELS = (
    "A study needs two classes or more. Name a column with data.label=, a part of the paths with "
    "'data.pattern={subject}/{label}_*.csv', or a file of start and end times with data.label_table=. "
    "To label these files with a saved model, give them to `harnet predict`."
)


def inspect_command(config: dict[str, Any], out: Path, request: Request) -> None:
    """Show what was understood, and the command that studies the data as it was read here."""
    window, dataset, console = catalog.build(config["window"], "window"), dataset_of(config), result_console()
    inspect_data(dataset, window, out, console)
    if len(dataset.classes) < 2:
        print_line(console, f"\n{NO_LABELS}")
        return
    kept = tuple(text for text in request.overrides if not text.lstrip("+").startswith(("out=", "hydra")))
    study = replace(request, config_name="config", overrides=kept)
    study = replace(study, overrides=(*kept, *advised(study, dataset, config)))
    print_line(console, "\nTo compare classifiers on this data:", "bold")
    print_line(console, command_line(study, console.encoding))
    if request.guesses:
        print_line(console, "\n  ".join(["\nThat command rests on guesses:", *request.guesses]), "yellow")
