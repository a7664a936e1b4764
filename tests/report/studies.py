"""Run folders with invented scores, written as a study writes them."""

from itertools import combinations

import numpy as np

from harnet.study.explain.stored import ExampleWindows
from harnet.study.results import load_results
from harnet.study.store import Batch, Manifest, Projection, write_batch, write_manifest, write_projection

AWKWARD = ["<script>alert(1)</script>", "=1+1", "$x_1$", "a|b", "[red]", "步行", "_50% & \\x\x1b[2J\n"]


def unit_combinations(units):
    return ["+".join(some) for size in range(len(units)) for some in combinations(units, size + 1)]


def write_run(
    folder,
    scores,
    *,
    cv="loso",
    folds=None,
    units=("T",),
    modalities=("acc",),
    classes=("walk", "sit", "run", "lie"),
    subjects=None,
    per_class=50,
    statuses=None,
    settings=None,
    dataset="demo",
    extra=None,
    classifiers=None,
    **manifest,
):
    """Maps (classifier, units[, modalities]) to accuracies by split. NaN fails; None is missing.

    ``extra(row)`` gives further columns of a cell, and ``classifiers`` the settings of each by name.
    """
    splits = len(next(iter(scores.values())))
    folds = folds or splits
    subjects = list(subjects or [f"p{index + 1}" for index in range(splits if cv == "loso" else 2)])
    n_classes, n_test = len(classes), per_class * len(classes)
    methods = list(dict.fromkeys(key[0] for key in scores))
    rows, confusions, by_subjects = [], [], []
    for (classifier, used, *kinds), accuracies in scores.items():
        kinds = kinds[0] if kinds else "+".join(modalities)
        for split, accuracy in enumerate(accuracies):
            if accuracy is None:
                continue
            confusion = np.zeros((n_classes, n_classes + 1), np.int32)
            by_subject = np.zeros((len(subjects), 2), np.int32)
            score = None
            if not np.isnan(accuracy):
                score, errors = float(accuracy), round((1 - accuracy) * n_test)
                wrong = np.diff(
                    np.clip(np.arange(n_classes + 1) * per_class, 0, errors)
                )  # first classes first
                index = np.arange(n_classes)
                confusion[index, index] = per_class - wrong
                confusion[index, (index + 1) % n_classes] += wrong.astype(np.int32)
                by_subject[split % len(subjects)] = n_test - errors, n_test
            status = (statuses or {}).get(
                (classifier, split), "ok" if score is not None else "failed: no rows"
            )
            seconds = 0.01 * (1 + methods.index(classifier)) * (1 + used.count("+"))
            rows.append(
                {"dataset": dataset, "features": "standard", "reduction": "pca", "classifier": classifier}
                | {
                    "units": used,
                    "modalities": kinds,
                    "cv": cv,
                    "repeat": split // folds,
                    "fold": split % folds,
                }
                | {"n_train": n_test * max(folds - 1, 2), "n_test": n_test, "status": status}
                | {"accuracy": score, "macro_f1": score, "balanced_accuracy": score, "order": len(rows)}
                | {"fit_seconds": 10 * seconds, "predict_seconds": seconds, "details": "", "seed": 0}
                | {"held_out": subjects[split % folds] if cv == "loso" else "", "n_features": 30}
                | {"protocol": manifest.get("protocol", ""), "method": classifier.split("(")[0]}
                | {"n_channels": 3 * len(used.split("+")) * len(kinds.split("+"))}
                | {"window_seconds": 2.0, "window_overlap": 0.0}
            )
            rows[-1] |= extra(rows[-1]) if extra else {}
            confusions.append(confusion)
            by_subjects.append(by_subject)
    own = {name: (classifiers or {}).get(name, {}) for name in methods}
    study = {"data": {}, "window": {}, "cv": {"name": cv}, "classifier": own}
    channels = [
        {"name": f"{unit}_{kind}_{axis}", "unit": unit, "modality": kind, "axis": axis, "physical_unit": ""}
        for unit in units
        for kind in modalities
        for axis in "xyz"
    ]
    fields = {
        "data_hash": "0123456789",
        "simulated": True,
        "rate": 25.0,
        "window_seconds": 2.0,
        "notices": [],
    }
    fields |= {"window_overlap": 0.0, "windows": n_test * folds, "cells": splits * len(scores)} | manifest
    names = {"dataset": dataset, "classes": list(classes), "subjects": subjects, "channels": channels}
    write_manifest(folder, Manifest(study | (settings or {}), **names, **fields))
    loss = np.full((len(rows), 4), np.nan, np.float32)
    for at, row in enumerate(rows):
        if row["method"] == "ann":  # the first fold stops early
            loss[at] = [4, 2, np.nan, np.nan] if row["fold"] == 0 else [6, 4, 2, 1]
    if rows:
        batch = Batch(rows, np.stack(confusions), np.stack(by_subjects), {"loss": loss})
        write_batch(folder / "batches" / "0.npz", batch)
    return folder


def add_projection(folder, n_classes=4):
    labels = np.arange(60) % n_classes
    points = np.random.default_rng(0).normal(labels[:, None], size=(60, 3)).astype(np.float32)
    write_projection(folder, Projection(np.array([4.0, 2.0, 1.0]), points, labels, np.arange(60) % 2 - 1))
    return folder


def add_samples(folder, n_classes, n_channels, n_subjects):
    random = np.random.default_rng(0)
    signals, labels = random.normal(size=(n_classes, n_channels, 30)), np.arange(200) % n_classes
    points, counts = random.normal(labels[:, None], size=(200, 3)), np.full((n_subjects, n_classes), 50)
    ExampleWindows(counts, signals, np.full(n_classes, 2.0), True, AWKWARD[:3], points, labels).write(folder)
    return folder


def texts(table):
    return [[entry.text for entry in row] for row in table.entries()]


def results_of(folder, scores, **options):
    return load_results(write_run(folder, scores, **options))
