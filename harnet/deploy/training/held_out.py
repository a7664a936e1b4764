"""Calibrate a model's probabilities and choose its smoothing on held-out subjects."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import FAILED, REJECTED, Classifier
from harnet.data.dataset import Notice
from harnet.deploy.pipeline import Pipeline
from harnet.errors import HarnetError
from harnet.evaluation.calibration import fit_calibration, fit_votes
from harnet.evaluation.seeds import derive_seed
from harnet.reduction.base import Reduction
from harnet.reduction.inputs import Cell, FeatureTable, Rows
from harnet.reduction.reducer import Reducer
from harnet.study.measures.inner_fits import INNER_FOLDS
from harnet.study.whole_recordings import WholeRecordings
from harnet.timeline.decoding import default_lag, vote
from harnet.timeline.hmm import chains
from harnet.timeline.hmm_tuning import choose_smoother, flattery
from harnet.timeline.scoring import agreement, subject_minutes

FOLDS = 5
#: Of those, the folds that a classifier gets which fits one cell at a time, and takes long over it.
SLOW_FOLDS = 2
FEWEST_WINDOWS = 10
VOTE_SIZES = (2, 3, 5, 9, 17, 33, 65)
SAME_WEARER = (
    "Training had no second subject for most activities, so probability is calibrated on other stretches of "
    "time. For a new subject it will be too high."
)


@dataclass(frozen=True, eq=False)
class Trial:
    """The windows that ``predict`` would cut from the training data, and which to train on or to test.

    Args:
        rows: Each one's row in the table, which has the training windows first.
        fold: Each one's fold, and ``training_fold`` that of each training window.
    """

    table: FeatureTable
    rows: np.ndarray
    fold: np.ndarray
    training_fold: np.ndarray


def with_held_out(
    model: Pipeline, whole: WholeRecordings, table: FeatureTable, reduction: Reduction, seed: int
) -> dict[str, Any]:
    """The fields of a model that held-out fits give: calibrations, smoother, threshold, agreement,
    notices.
    """
    trained, windows = whole.trained, model.cut(whole.trained.dataset)
    windows = trained if model.segments else windows
    folds = INNER_FOLDS if model.detector else FOLDS
    training_fold, fold, by_subject = whole.inner_folds(np.arange(len(trained)), folds)
    # Where most windows have no label, only an event's neighbours are worth their time.
    wanted = (fold >= 0) & ((windows.label >= 0) | ((windows.label < 0).mean() <= 0.5) | bool(model.detector))
    try:
        confidence, label = _out_of_fold(
            model, _trial(model, whole, table, wanted, fold, training_fold), reduction, seed
        )
    except ValueError as error:  # such as too few windows for the classifier, once some are held out
        return _without(model, str(error).rstrip("."))
    done = np.flatnonzero(wanted)[label >= 0]
    confidence, label = confidence[label >= 0], label[label >= 0]
    windows, grid, fold = windows.select(done), whole.grid[done], fold[done]
    # A class that a fold never saw says nothing of the model, which has seen it.
    seen = np.array(
        [np.isin(np.arange(len(model.classes)), trained.label[training_fold != f]) for f in range(folds)]
    )
    truth = np.where((windows.label >= 0) & seen[fold, windows.label], windows.label, -1)
    if (scored := truth >= 0).sum() < FEWEST_WINDOWS:
        return _without(model, "there are too few windows")
    notices, fields = [Notice(SAME_WEARER, "info")] * (not by_subject), dict[str, Any]()
    bouts = whole.truth[np.isin(whole.truth.stretch, grid.stretch)]
    if model.detector:
        fields["detector"] = detector = model.detector.tuned(grid, confidence, bouts, model.detector.asked)
        label, notices = detector.decide(label, confidence), notices + detector.notices()
    held_out: dict[str, Any] = {"windows": int(scored.sum()), "people": by_subject}
    held_out["accuracy"] = float((label == truth)[scored].mean())
    fields["calibration"] = fit_calibration(confidence[scored], label[scored], truth[scored])
    if by_subject and not (model.segments or model.detector):
        wearers = [recording.subject for recording in trained.dataset.recordings]
        held_out["agreement"] = agreement(
            subject_minutes(bouts, grid.spans(label), wearers, model.classes)
        ).to_dicts()
    if not (model.segments or model.detector):
        probabilities, stretch = fields["calibration"](confidence, label), windows.recording * FOLDS + fold
        votes = {size: vote(label, probabilities, stretch, size) for size in VOTE_SIZES}
        fields["vote_calibration"] = fit_votes(
            {size: (mean[scored], (winner == truth)[scored]) for size, (winner, mean) in votes.items()}
        )
        sequence, lag = chains(windows) * FOLDS + fold, default_lag(model.step / model.rate)
        fields |= {
            "smoothing_tried": True,
            "smoother": choose_smoother(confidence, truth, sequence, fold, lag),
        }
        if smoother := fields["smoother"]:
            posterior = smoother.posterior(confidence, sequence, lag)[scored]
            fields["smoothed_calibration"] = fit_calibration(posterior, posterior.argmax(1), truth[scored])
            held_out["smoothed_accuracy"] = float((posterior.argmax(1) == truth[scored]).mean())
            notices += [Notice(f"For smooth=auto: {notice.message}", "info") for notice in flattery(windows)]
    return fields | {"notices": (*model.notices, *notices), "origin": model.origin | {"held_out": held_out}}


def _without(model: Pipeline, reason: str) -> dict[str, Any]:
    if model.detector:
        raise HarnetError(
            f"The events' threshold needs held-out fits, which failed: {reason}. Record more events."
        )
    message = (
        f"The model gives no probability and cannot smooth=auto, since its held-out fits failed: {reason}."
    )
    return {"notices": (*model.notices, Notice(message, "info"))}


def _trial(
    model: Pipeline,
    whole: WholeRecordings,
    table: FeatureTable,
    wanted: np.ndarray,
    fold: np.ndarray,
    training_fold: np.ndarray,
) -> Trial:
    """Of the ``wanted`` grid windows, with the features of those that were not trained on."""
    rows = whole.rows[wanted]
    if (extra := rows >= len(whole.trained)).any():
        values = model.features.extract(whole.extended.select(rows[extra]), model.compute).values
        rows[extra] = len(whole.trained) + np.arange(extra.sum())
        filler = table.labels.new_zeros(len(values))
        table = replace(
            table,
            values=torch.cat([table.values, values.to(table.values.device)]),
            labels=torch.cat([table.labels, filler]),
            groups=None if table.groups is None else torch.cat([table.groups, filler]),
        )
    return Trial(table, rows, fold[wanted], training_fold)


def _out_of_fold(
    model: Pipeline, trial: Trial, reduction: Reduction, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each window's confidences and class from a fit without its fold, or class -1 if there is none."""
    classifier, compute, table = model.classifier, model.compute, trial.table
    folds = [fold for fold in np.unique(trial.fold).tolist() if (trial.training_fold != fold).any()]
    folds = folds[:SLOW_FOLDS] if classifier.most_cells == 1 and not model.detector else folds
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
