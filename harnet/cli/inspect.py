"""``harnet inspect``: show how the data is read, and print the command that studies it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from harnet import catalog
from harnet.cli.components import dataset_of
from harnet.cli.config import Request
from harnet.cli.data_paths import advised, command_line
from harnet.data.table import manifest
from harnet.outputs import claimed
from harnet.report.inspection import inspect_data
from harnet.terminal import print_line, result_console
from harnet.text import for_shell

NO_LABELS = (
    "A study needs two classes or more. Name a column with data.label=, a part of the paths with "
    "'data.pattern={subject}/{label}_*.csv', a file of start and end times with data.label_table=, or fill "
    "in the manifest. "
    "To label these files with a saved model, give them to `harnet predict`."
)


def inspect_command(config: dict[str, Any], out: Path, request: Request) -> None:
    """Show what was understood, and the command that studies the data as it was read here."""
    console = result_console()
    with claimed(out, "inspect", ("coverage.csv", "recording.png")) as outputs:
        dataset = dataset_of(config)
        kept = tuple(text for text in request.overrides if not text.lstrip("+").startswith(("out=", "hydra")))
        study = replace(request, config_name="config", overrides=kept)
        advice = advised(study, dataset, config) if len(dataset.classes) > 1 else []
        shown = replace(request, overrides=kept).resolve(
            [*kept, *(w for w in advice if w.startswith("window"))]
        )
        inspect_data(dataset, catalog.build(shown["window"], "window"), outputs.staging, console, out)
        if listed := config["choices"].get("data") == "table" and dataset.files:
            manifest.write_manifest(dataset.files, outputs.staging / manifest.FILE_NAME, out)
        saved = outputs.publish(edited_stay=[manifest.FILE_NAME])
    print_line(console, "\n".join([f"Saved in {out}: {', '.join(saved)}", *outputs.remarks]))
    if listed:
        path = for_shell(f"data={out / manifest.FILE_NAME}", console.encoding)
        print_line(console, f"If a label or a subject is wrong, correct the manifest, and give {path}.")
    if len(dataset.classes) < 2:
        print_line(console, f"\n{NO_LABELS}")
        return
    print_line(console, "\nTo compare classifiers on this data:", "bold")
    print_line(console, command_line(replace(study, overrides=(*kept, *advice)), console.encoding))
    if len(dataset.subjects) > 2:
        print_line(
            console, "With experiment=auto, harnet chooses the recipe, window, rate and sensors itself."
        )
    if request.guesses:
        print_line(console, "\n  ".join(["\nThat command rests on guesses:", *request.guesses]), "yellow")
