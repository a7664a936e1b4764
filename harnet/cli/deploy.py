"""``harnet train`` and ``harnet predict``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml
from rich.console import Console

from harnet import catalog
from harnet.cli.components import compute_of, dataset_of
from harnet.data.loading import load_dataset
from harnet.errors import HarnetError, check_choice
from harnet.files import write_csv, write_text
from harnet.terminal import print_line, print_notices, text_table
from harnet.text import counted, duration, listing


def train_command(config: dict[str, Any], out: Path) -> None:
    """Fit one model and write it to ``out``, with the settings that made it."""
    check_choice("test_unknown", config["test_unknown"], (True, False))
    if config["choices"].get("cv") and not config["choices"].get("experiment"):
        raise HarnetError(
            "harnet train fits on all the data, so it takes no cv=. Leave out 'train' for a study."
        )
    window, sensors = (catalog.build(config[group], group) for group in ("window", "sensors"))
    compute, console = compute_of(config), Console()

    from harnet.deploy.model_file import FILE_NAME, encode
    from harnet.deploy.training import evaluate_unknown, train
    from harnet.study.classifier_grid import expand

    entrants = [e for method, own in (config.get("classifier") or {}).items() for e in expand(method, own)]
    if len(entrants) != 1:
        raise HarnetError(
            f"A model has one classifier with one value for each setting, not "
            f"{listing(entrant.name for entrant in entrants) or 'none'}. Choose one, as in classifier=svm."
        )
    features, reduction = (catalog.build(config[group], group) for group in ("features", "reduction"))
    encode([features, entrants[0].classifier])  # refused before the data is read
    dataset = dataset_of(config)
    out.mkdir(parents=True, exist_ok=True)
    shared = {"window": window, "features": features, "sensors": sensors, "compute": compute}
    with console.status("Training"):
        model = train(
            dataset, reduction=reduction, classifier=entrants[0].classifier, seed=config["seed"], **shared
        )
    model.save(out / FILE_NAME)
    used = {key: value for key, value in config.items() if key != "cv"}
    write_text(out / "train.yaml", yaml.safe_dump(used, sort_keys=False, allow_unicode=True))
    print_notices(console, model.notices)
    rows = [
        ("classifier", entrants[0].name),
        ("windows", f"{model.origin['windows']:,} of {model.length / model.rate:g} s at {model.rate:g} Hz"),
        ("channels", listing(channel.name for channel in model.channels)),
        ("classes", listing(model.classes, 30)),
    ]
    if (
        columns := tuple(channel for channel in model.columns if channel in model.channels)
    ) != model.channels:
        rows.append(("order in a file without a header", listing(channel.name for channel in columns)))
    console.print(text_table(f"Trained on {dataset.name}", ("", ""), rows))
    print_line(console, f"Saved {out / FILE_NAME}")
    if config["test_unknown"]:
        with console.status("Holding out each activity"):
            table = evaluate_unknown(dataset, **shared)
        write_csv(out / "unknown.csv", table.with_columns(simulated=True) if dataset.simulated else table)
        shares = [*table.rows(), ("mean", *table.mean().row(0)[1:])]
        listed = [(name, f"{detected:.1%}", f"{alarms:.1%}") for name, detected, alarms in shares]
        console.print(text_table("unknown=true", ("held out", "detected", "false alarms"), listed, numbers=2))


def predict_command(config: dict[str, Any], out: Path) -> None:
    """Label the data with a saved model and write the predictions to ``out``."""
    from harnet.deploy.model import load_model

    compute, console = compute_of(config), Console()
    compute.activate()
    model = load_model(str(config["model"]), compute)
    options = {"smooth": config["smooth"], "unknown": config["unknown"]}
    if config["choices"].get("data") == "table":
        table = {key: value for key, value in config["data"].items() if key not in (catalog.TARGET, "path")}
        predictions = model.predict(str(config["data"]["path"]), **options, **table)
    else:
        predictions = model.predict(load_dataset(config["data"]), **options)
    predictions.save(out)
    print_notices(console, predictions.notices)
    totals = predictions.totals.rows()
    rows = [
        (label, duration(seconds), f"{share:.1%}", f"{bouts:,}") for label, seconds, share, bouts in totals
    ]
    title = counted(len(predictions.windows), "window") + " (simulated data)" * predictions.simulated
    console.print(text_table(title, ("label", "time", "share", "bouts"), rows, numbers=3))
    print_line(console, f"Saved in {out}: predictions.csv, bouts.csv, totals.csv, timeline.png")
