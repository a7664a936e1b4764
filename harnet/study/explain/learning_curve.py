"""The best configuration's score against the number of subjects that it trains on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from harnet.classifiers.base import FAILED
from harnet.evaluation.metrics import score_predictions
from harnet.evaluation.seeds import derive_seed
from harnet.reduction.inputs import Cell
from harnet.study.candidates import Candidate
from harnet.study.explain.stored import PeopleCurve
from harnet.study.fitting import evaluate
from harnet.study.plan import Task
from harnet.study.problem_source import ProblemSource
from harnet.study.sensors import Subset

MOST_SIZES = 7
MOST_SPLITS = 12


def people_curve(source: ProblemSource, candidate: Candidate, subset: Subset) -> PeopleCurve:
    """Each split draws its training subjects in its own order, so a larger set holds every smaller one."""
    plan, subject = source.plan, source.plan.windows.subject
    splits = [split for split in plan.splits if split.repeat == 0][:MOST_SPLITS]
    others = [np.setdiff1d(subject, subject[split.test]) for split in splits]
    most = min(map(len, others))
    sizes = np.arange(1, most + 1) if most <= MOST_SIZES else np.geomspace(1, most, MOST_SIZES)
    sizes = np.unique(sizes.round().astype(int))
    scores = np.full((2, len(sizes), len(splits)), np.nan)
    for number, (split, people) in enumerate(zip(splits, others, strict=True)):
        (cell,) = source.cells([Task(0, split, subset, (candidate,))])
        order = np.random.default_rng(derive_seed(plan.study.seed, "people", split.fold)).permutation(people)
        for at, size in enumerate(sizes):
            train = cell.rows.train[~np.isin(subject[cell.rows.train], order[size:])]
            scores[:, at, number] = _scores(
                source, candidate, replace(cell, rows=replace(cell.rows, train=train))
            )
    return PeopleCurve(candidate.name, subset.units, subset.modalities, sizes, *scores)


def _scores(source: ProblemSource, candidate: Candidate, cell: Cell) -> tuple[float, float]:
    """Accuracy and macro-F1."""
    for reduced in source.reducer.apply([cell], source.reducer.fit([cell])):
        (outcome,) = evaluate([candidate], reduced, source.compute)
        if not outcome.status[0].startswith(FAILED):
            truth = source.plan.windows.label[cell.rows.test]
            found = score_predictions(
                outcome.predicted[0].cpu().numpy(), truth[None], len(reduced.train.classes)
            )
            return found.accuracy[0], found.macro_f1[0]
    return np.nan, np.nan
