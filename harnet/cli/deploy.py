"""``harnet train`` and ``harnet predict``."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from harnet import catalog
from harnet.cli.components import candidates_of, compute_of, dataset_of
from harnet.data.dataset import Notice
from harnet.data.loading import load_dataset
from harnet.errors import HarnetError, check_choice
from harnet.files import write_csv, write_text
from harnet.outputs import Outputs, claimed
from harnet.report.prediction.content import PREDICTION_FILES
from harnet.report.prediction.summary import print_prediction
from harnet.terminal import (
    NOTICES_FILE,
    notice_console,
    notices_text,
    print_few,
    print_line,
    print_notices,
    result_console,
    text_table,
    working,
)
from harnet.text import listing

if TYPE_CHECKING:
    from harnet.cli.report_process import Reporter
    from harnet.deploy.model import Model
    from harnet.deploy.prediction.predictions import Predictions

MODEL_FILE, SETTINGS_FILE = "model.safetensors", "train.yaml"
#: Those that a copy of the released predict.yaml lacks are left to ``Model.predict``.
PREDICT_SETTINGS = (
    "smooth",
    "unknown",
    "lag",
    "non_wear",
    "non_wear_mg",
    "false_alarms_per_hour",
    "probabilities",
    "count",
    "adapt",
    "draft",
)
TRAIN_SETTINGS = ("calibrate", "events", "false_alarms_per_hour", "event_tolerance", "max_windows")
#: What a stored model has settled, with the defaults of train.yaml.
FIXED_GROUPS = {
    "window": "default",
    "features": "standard",
    "reduction": "pca",
    "classifier": "svm",
    "sensors": "all",
}
FIXED_SETTINGS = {
    "seed": 0,
    "class_weight": None,
    "calibrate": True,
    "smooth": None,
    "test_unknown": False,
} | {"events": None, "false_alarms_per_hour": None, "event_tolerance": 1.0, "max_windows": None}


def train_command(config: dict[str, Any], out: Path) -> None:
    """Fit one model, or adapt a stored one, and write it to ``out`` with the settings that made it."""
    check_choice("test_unknown", config["test_unknown"], (True, False))
    check_choice("smooth", config.get("smooth"), (None, "auto"))
    if "auto" in config:
        raise HarnetError("experiment=auto is a study. Leave out 'train'; it ends with the train command.")
    if config["choices"].get("cv") and not config["choices"].get("experiment"):
        raise HarnetError(
            "harnet train fits on all the data, so it takes no cv=. Leave out 'train' for a study."
        )
    if config.get("smooth") and not config.get("calibrate", True):
        raise HarnetError(
            "smooth=auto is chosen on the held-out fits that calibrate=false leaves out. Drop one."
        )
    if config.get("events") and (config.get("smooth") or config["test_unknown"]):
        raise HarnetError("smooth= and test_unknown= do not work with events=. Leave them out.")
    with claimed(out, "train", ()) as outputs:
        (_train if config.get("model") is None else _adapt)(config, outputs)


def _train(config: dict[str, Any], outputs: Outputs) -> None:
    window, sensors = (catalog.build(config[group], group) for group in ("window", "sensors"))
    compute, console = compute_of(config), result_console()

    from harnet.deploy.model_file import encode
    from harnet.deploy.training.fitting import evaluate_unknown, train
    from harnet.study.candidates import idle_trainer

    if len(candidates := candidates_of(config)) != 1:
        raise HarnetError(
            f"A model has one classifier with one value for each setting, not "
            f"{listing(one.name for one in candidates) or 'none'}. Choose one, as in classifier=svm."
        )
    features, reduction = (catalog.build(config[group], group) for group in ("features", "reduction"))
    encode([features, candidates[0].classifier])  # refused before the data is read
    print_notices(notice_console(), idle_trainer(config.get("trainer"), candidates))
    dataset = dataset_of(config)
    shared = {"window": window, "features": features, "sensors": sensors, "compute": compute}
    with working("Training"):
        model = train(
            dataset,
            reduction=reduction,
            classifier=candidates[0].classifier,
            seed=config["seed"],
            **{key: config[key] for key in TRAIN_SETTINGS if key in config},
            **shared,
        )
    print_few(notice_console(), model.notices, str(outputs.folder / NOTICES_FILE))
    console.print(text_table(f"Trained on {dataset.name}", ("", ""), _facts(model, candidates[0].name)))
    if config["test_unknown"]:
        with working("Holding out each activity"):
            table = evaluate_unknown(dataset, **shared)
        write_csv(
            outputs.staging / "unknown.csv",
            table.with_columns(simulated=True) if dataset.simulated else table,
        )
        shares = [*table.rows(), ("mean", *table.mean().row(0)[1:])]
        listed = [(name, f"{detected:.1%}", f"{alarms:.1%}") for name, detected, alarms in shares]
        console.print(text_table("unknown=true", ("held out", "detected", "false alarms"), listed, numbers=2))
    _save(model, {key: value for key, value in config.items() if key != "cv"}, outputs)


def _adapt(config: dict[str, Any], outputs: Outputs) -> None:
    own = {**config, "classifier": next(iter((config.get("classifier") or {}).values()), None)}
    changed = [group for group, name in FIXED_GROUPS.items() if own[group] != catalog.preset(group, name)]
    changed += [key for key, default in FIXED_SETTINGS.items() if config.get(key, default) != default]
    changed += ["trainer"] * (config.get("trainer") not in (None, catalog.preset("trainer", "default")))
    if changed:
        raise HarnetError(
            f"model= adapts a stored model, which keeps its own settings. Leave out {listing(changed)}, "
            "or leave out model= to train a new one."
        )
    old = _load(config)
    data, table = new_data(config)
    with notices_only():
        model = old.adapt(old.prepare(data, **table).only(**config["only"]))
    print_notices(notice_console(), model.notices[len(old.notices) :])
    print_line(result_console(), model.description, "bold")
    _save(model, {key: config[key] for key in ("model", "data", "only", "compute")}, outputs)


def _load(config: dict[str, Any]) -> Model:
    from harnet.deploy.model import load_model

    compute = compute_of(config)
    compute.activate()
    return load_model(str(config["model"]), compute)


def _facts(model: Model, classifier: str) -> list[tuple[str, str]]:
    cuts = "segments" if model.segments else f"of {model.length / model.rate:g} s"
    rows = [
        ("classifier", classifier),
        ("windows", f"{model.origin['windows']:,} {cuts} at {model.rate:g} Hz"),
        ("channels", listing(channel.name for channel in model.channels)),
        ("classes", listing(model.classes, 30)),
    ]
    if model.file_order != model.channels:
        rows.append(
            ("order in a file without a header", listing(channel.name for channel in model.file_order))
        )
    if held_out := model.origin.get("held_out"):
        whose = "groups" if model.origin.get("subjects_guessed") else "subjects"
        whose = whose if held_out["people"] else "stretches of time"
        rows.append(("probability", f"calibrated on held-out {whose}, {held_out['accuracy']:.1%} right"))
        if detector := model.detector:
            goal = (
                "the best event F1" if detector.asked is None else f"{detector.asked:g} false alarms an hour"
            )
            rows.append(
                (f"events ({listing(model.events)})", f"threshold for {goal}: {detector.expected()} there")
            )
        if model.smoothing_tried:
            smoothed = held_out.get("smoothed_accuracy")
            gain = f"{smoothed:.1%} right on those; ask for it in predict" if smoothed else "none did better"
            rows.append(("smooth=auto", gain))
    return rows


def _save(model: Model, settings: dict[str, Any], outputs: Outputs) -> None:
    """A model that is there already is kept, with its settings, under the first number that is free."""
    model.save(outputs.staging / MODEL_FILE)
    write_text(outputs.staging / SETTINGS_FILE, yaml.safe_dump(settings, sort_keys=False, allow_unicode=True))
    if model.notices:
        write_text(outputs.staging / NOTICES_FILE, notices_text(model.notices))
    outputs.publish(precious=(MODEL_FILE, SETTINGS_FILE))
    print_notices(notice_console(), (Notice(remark, "info") for remark in outputs.remarks))
    print_line(result_console(), f"Saved {outputs.folder / MODEL_FILE}")


def new_data(config: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """What a model is to read, and the reader's settings. A table stays a path, to be read part by part."""
    if config["choices"].get("data") != "table":
        return load_dataset(config["data"]), {}
    table = {key: value for key, value in config["data"].items() if key not in (catalog.TARGET, "path")}
    return str(config["data"]["path"]), table


@contextmanager
def notices_only() -> Iterator[None]:
    """A command prints a model's notices, so they need not come as warnings too."""
    from harnet.deploy.pipeline import PredictionWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PredictionWarning)
        yield


def predict_command(config: dict[str, Any], out: Path, reporter: Reporter | None = None) -> None:
    """Label the data with a saved model and write the predictions to ``out``."""
    with claimed(out, "predict", PREDICTION_FILES) as outputs:
        _predict(config, outputs, reporter)


def _predict(config: dict[str, Any], outputs: Outputs, reporter: Reporter | None) -> None:
    model, console, out = _load(config), result_console(), outputs.folder
    data, table = new_data(config)
    only = config.get("only", {})
    if only.get("classes") is not None or only.get("rest") is not None:
        raise HarnetError(
            "predict takes only.subjects. Choose labels with data.unlabelled or data.default_label."
        )
    with notices_only():
        predictions = model.predict(
            data,
            subjects=only.get("subjects"),
            **{key: config[key] for key in PREDICT_SETTINGS if key in config},
            **table,
        )
    print_few(notice_console(), predictions.notices, str(out / NOTICES_FILE))
    _write(predictions, outputs.staging, reporter)
    files = outputs.publish()
    print_notices(notice_console(), (Notice(remark) for remark in outputs.remarks))
    print_prediction(predictions, console, "segment" if model.segments else "window")
    print_line(console, f"Saved in {out}: {listing(files, 14)}")


def _write(predictions: Predictions, out: Path, reporter: Reporter | None) -> None:
    """``Predictions.save``, with the page drawn by the process that has loaded Matplotlib meanwhile."""
    from harnet.report.prediction.page import FILES, write_page

    names = [name for name, table in predictions.tables.items() if table is not None]
    order = predictions.page(), out, [*names, FILES[0]]
    if reporter:
        reporter.begin(write_page, *order)
    predictions.write_tables(out)
    if not (reporter and reporter.results()):
        write_page(*order)
