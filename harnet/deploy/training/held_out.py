"""Calibrate a model's probabilities and choose its smoothing on held-out subjects."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import FAILED, REJECTED, Classifier
from harnet.data.dataset import Notice
from harnet.data.windows import Windows
from harnet.deploy.pipeline import Pipeline
from harnet.evaluation.calibration import fit_calibration, fit_votes
from harnet.evaluation.inner_folds import deal_blocks, deal_groups
from harnet.evaluation.seeds import derive_seed
from harnet.reduction.base import Reduction
from harnet.reduction.inputs import Cell, FeatureTable, Rows
from harnet.reduction.reducer import Reducer
from harnet.timeline.decoding import default_lag, vote
from harnet.timeline.hmm import chains
from harnet.timeline.hmm_tuning import choose_smoother, flattery

FOLDS = 5
#: Of those, the folds that a classifier gets which fits one cell at a time, and takes long over it.
SLOW_FOLDS = 2
FEWEST_WINDOWS = 10
VOTE_SIZES = (2, 3, 5, 9, 17, 33, 65)
SAME_WEARER = (
    "Training had no second person for most activities, so probability is calibrated on other stretches of "
    "time. For a new wearer it will be too high."
)


@dataclass(frozen=True, eq=False)
class Trial:
    """The windows that ``predict`` would cut from the training data, and which to train on or to test.

    Args:
        rows: Each one's row in the table, which has the training windows first.
        fold: Each one's fold, and ``training_fold`` that of each training window.
    """

    windows: Windows
    table: FeatureTable
    rows: np.ndarray
    fold: np.ndarray
    training_fold: np.ndarray


def with_held_out(
    model: Pipeline, trained: Windows, table: FeatureTable, reduction: Reduction, seed: int
) -> dict[str, Any]:
    """The fields of a model that held-out fits give: its calibrations, its smoother, and notices."""
    trial, by_person = _trial(model, trained, table)
    try:
        shares, label = _out_of_fold(model, trial, reduction, seed)
    except ValueError as error:  # such as too few windows for the classifier, once some are held out
        return _without(model, str(error).rstrip("."))
    done = label >= 0
    windows, shares, label, fold = trial.windows.select(done), shares[done], label[done], trial.fold[done]
    # A class that a fold never saw says nothing of the model, which has seen it.
    seen = np.array(
        [
            np.isin(np.arange(len(model.classes)), trained.label[trial.training_fold != f])
            for f in range(FOLDS)
        ]
    )
    truth = np.where((windows.label >= 0) & seen[fold, windows.label], windows.label, -1)
    if (scored := truth >= 0).sum() < FEWEST_WINDOWS:
        return _without(model, "there are too few windows")
    notices = [Notice(SAME_WEARER, "info")] * (not by_person)
    held_out = {
        "windows": int(scored.sum()),
        "people": by_person,
        "accuracy": float((label == truth)[scored].mean()),
    }
    fields: dict[str, Any] = {"calibration": fit_calibration(shares[scored], label[scored], truth[scored])}
    if not model.segments:
        probabilities, stretch = fields["calibration"](shares, label), windows.recording * FOLDS + fold
        votes = {size: vote(label, probabilities, stretch, size) for size in VOTE_SIZES}
        fields["vote_calibration"] = fit_votes(
            {size: (mean[scored], (winner == truth)[scored]) for size, (winner, mean) in votes.items()}
        )
        sequence, lag = chains(windows) * FOLDS + fold, default_lag(model.step / model.rate)
        fields |= {"smoothing_tried": True, "smoother": choose_smoother(shares, truth, sequence, fold, lag)}
        if smoother := fields["smoother"]:
            posterior = smoother.posterior(shares, sequence, lag)[scored]
            fields["smoothed_calibration"] = fit_calibration(posterior, posterior.argmax(1), truth[scored])
            held_out["smoothed_accuracy"] = float((posterior.argmax(1) == truth[scored]).mean())
            notices += [Notice(f"For smooth=auto: {notice.message}", "info") for notice in flattery(windows)]
    return fields | {"notices": (*model.notices, *notices), "origin": model.origin | {"held_out": held_out}}


def _without(model: Pipeline, reason: str) -> dict[str, Any]:
    message = (
        f"The model gives no probability and cannot smooth=auto, since its held-out fits failed: {reason}."
    )
    return {"notices": (*model.notices, Notice(message, "info"))}


def _trial(model: Pipeline, trained: Windows, table: FeatureTable) -> tuple[Trial, bool]:
    """And whether its folds hold out people, where the rest hold out stretches of time."""
    windows = model.cut(trained.dataset)
    if (windows.label < 0).mean() > 0.5 or model.segments:
        windows = windows.select(windows.label >= 0)
    span = max(len(recording.signal) for recording in trained.dataset.recordings)
    known, wanted = (own.recording * span + own.start for own in (trained, windows))
    rows = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    if (extra := known[rows] != wanted).any():
        rows[extra] = len(known) + np.arange(extra.sum())
        values = model.features.extract(windows.select(extra), model.compute).values
        filler = table.labels.new_zeros(len(values))
        table = replace(
            table,
            values=torch.cat([table.values, values.to(table.values.device)]),
            labels=torch.cat([table.labels, filler]),
            groups=None if table.groups is None else torch.cat([table.groups, filler]),
        )
    fold = deal_groups(trained.subject, FOLDS)
    shared = [own for own in np.unique(trained.label) if np.ptp(fold[trained.label == own])]
    if len(shared) > 1 and np.isin(trained.label, shared).mean() >= 0.5:
        subject = np.searchsorted(np.unique(trained.subject), windows.subject)
        return Trial(windows, table, rows, subject % FOLDS, fold), True
    fold = deal_blocks(trained.label, FOLDS)
    nearest = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    return Trial(windows, table, rows, fold[nearest], fold), False


def _out_of_fold(
    model: Pipeline, trial: Trial, reduction: Reduction, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each window's confidences and class from a fit without its fold, or class -1 if there is none."""
    classifier, compute, table = model.classifier, model.compute, trial.table
    folds = [fold for fold in np.unique(trial.fold).tolist() if (trial.training_fold != fold).any()]
    folds = folds[:SLOW_FOLDS] if classifier.most_cells == 1 else folds
    tests = [np.flatnonzero(trial.fold == fold) for fold in folds]
    columns = np.arange(len(table.names))
    cells = [
        Cell(
            Rows(np.flatnonzero(trial.training_fold != fold), trial.rows[test]),
            columns,
            derive_seed(seed, "held out", fold),
        )
        for fold, test in zip(folds, tests, strict=True)
    ]
    shares, label = np.zeros((len(trial.rows), len(model.classes)), np.float32), np.full(len(trial.rows), -1)
    count, width = len(table.values), model.transform.width
    need = 8 * count * width + classifier.cell_bytes(count, count // 2, width, len(model.classes))
    size, reducer = (
        classifier.most_cells or max(1, compute.memory_bytes // need),
        Reducer(reduction, table, compute),
    )
    for first in range(0, len(cells), size):
        some = cells[first : first + size]
        for reduced in reducer.apply(some, reducer.fit(some)):
            fitted = classifier.unfitted().fit(reduced.train, compute)
            for cell, status, confidence, decided in zip(
                reduced.cells, fitted.status, *_answers(fitted, reduced.x_test), strict=True
            ):
                if status.startswith(FAILED):
                    raise ValueError(status.removeprefix(f"{FAILED}: "))
                test = tests[first + cell]
                shares[test], label[test] = confidence[: len(test)], decided[: len(test)]
    return shares, label


def _answers(fitted: Classifier, x: Tensor) -> tuple[np.ndarray, np.ndarray]:
    with torch.no_grad():
        scores = fitted(x)
        decided = fitted.decide(scores)
        decided = torch.where(decided == REJECTED, scores.argmax(-1), decided)
        return fitted.confidence(scores).cpu().numpy(), decided.cpu().numpy()
