"""Permutation importance of sensors and families of features, for the best configuration."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from harnet.classifiers.base import FAILED, Classifier
from harnet.compute import Compute
from harnet.evaluation.metrics import score_predictions
from harnet.evaluation.seeds import derive_seed
from harnet.evaluation.splits import Split
from harnet.reduction.base import Transform
from harnet.study.candidates import Candidate
from harnet.study.explain.examples import signals
from harnet.study.explain.stored import Explanation
from harnet.study.fitting import CellContext, Fit, Measured, evaluate
from harnet.study.inputs import Input
from harnet.study.measures.cost import alone, deployed
from harnet.study.plan import Plan, Task
from harnet.study.problem_source import ProblemSource
from harnet.study.sensors import Subset

#: Every run pays for this, so it takes a sample: this many splits, and this many windows of each.
MOST_SPLITS, MOST_WINDOWS = 4, 200
MOST_MISTAKES = 12
MOST_FAMILIES = 10
#: With more configurations than this, fitting the best again costs less than keeping a model of each.
FEW = 8
#: Of ``compute.memory_gb``.
KEPT_SHARE = 0.1
#: The first that matches a feature's name gives its family. Other names are families of their own.
FAMILIES = {
    "autocorrelation": r"autoco",
    "between channels": r"correlation|covariance|lead|cross\.",
    "spectrum": r"psd|frequency|band|peak\d|spectr",
    "shape": r"skewness|kurtosis|crossings|peak_count",
    "spread": r"varia|std|iqr|peak_to_peak|power|rms|step",
    "level": r"mean|median|min|max|percentile|integral|pitch|roll|magnitude|_dc",
}


@dataclass(frozen=True, eq=False)
class Deployed:
    """One cell's model."""

    transform: Transform
    classifier: Classifier


class FittedModels:
    """Keeps a few models of each configuration that is slow to refit, or its reductions."""

    def __init__(self, plan: Plan, compute: Compute) -> None:
        self.models: dict[tuple[Candidate, Subset], dict[Split, Deployed]] = defaultdict(dict)
        self.transforms: dict[tuple[Input, Subset], dict[Split, Transform]] = defaultdict(dict)
        self._room = int(KEPT_SHARE * compute.memory_bytes) if plan.explains else 0
        self._few = len(plan.study.candidates) * plan.n_subsets <= FEW

    def add_reductions(self, given: Input, places: Sequence[CellContext]) -> None:
        for place in () if self._few else places:
            if self._room > 0 and place.split.repeat == 0 and place.split.fold < MOST_SPLITS:
                self.transforms[given, place.subset][place.split] = place.transform
                self._room -= sum(own.nbytes for own in vars(place.transform).values() if own is not None)

    def cell_bytes(self, width: int, members: int) -> int:
        return 0

    def add(self, columns: Measured, fit: Fit, places: Sequence[CellContext]) -> None:
        for member in fit.members if self._few or fit.leader.most_cells == 1 else ():
            for at, place in enumerate(places):
                own = self.models[member, place.subset]
                wanted = self._room > 0 and len(own) < MOST_SPLITS and place.split.repeat == 0
                if (
                    wanted
                    and not fit.leader.status[at].startswith(FAILED)
                    and (one := alone(fit, at, member))
                ):
                    own[place.split] = Deployed(place.transform, one)
                    self._room -= sum(tensor.nbytes for tensor in one.buffers())


def explain(
    source: ProblemSource, candidate: Candidate, subset: Subset, score: str, kept: FittedModels
) -> Explanation | None:
    """``None`` if no model could be fitted."""
    models = kept.models[candidate, subset] or _refit(source, candidate, subset, kept)
    if not models:
        return None
    windows, table = source.plan.windows, source.table
    groups = _groups(source, subset)
    baseline, drops, used = [], [], 0
    mistakes: dict[tuple[int, int], list[int]] = defaultdict(list)
    for split, model in sorted(models.items(), key=lambda item: item[0].fold):
        random = np.random.default_rng(derive_seed(source.plan.study.seed, "importance", split.fold))
        rows = _sample(split.test, windows.label, random)
        values, truth = table.values[torch.from_numpy(rows)], windows.label[rows]
        swapped, said = values[torch.from_numpy(random.permutation(len(rows)))], []
        for columns in (np.zeros(len(table.names), bool), *groups.values()):
            x = torch.where(torch.as_tensor(columns, device=values.device), swapped, values)
            said.append(model.classifier.predict(model.transform(x)[None])[0].cpu().numpy())
        found = score_predictions(np.stack(said), np.tile(truth, (len(said), 1)), len(table.classes))
        scores = getattr(found, score)
        baseline.append(scores[0])
        drops.append(scores[0] - scores[1:])
        used += len(rows)
        for at in np.flatnonzero((said[0] != truth) & (said[0] >= 0)):
            mistakes[int(truth[at]), int(said[0][at])].append(int(rows[at]))
    pairs = sorted(mistakes, key=lambda pair: -len(mistakes[pair]))[:MOST_MISTAKES]
    examples = np.array([mistakes[pair][0] for pair in pairs], np.int64)
    shown, seconds = signals(windows, examples)
    return Explanation(
        classifier=candidate.name,
        units=subset.units,
        modalities=subset.modalities,
        score=score,
        baseline=np.array(baseline),
        windows=used,
        names=[name for _, name in groups],
        kinds=[kind for kind, _ in groups],
        drop=np.stack(drops, 1),
        mistakes=np.column_stack([np.array(pairs, np.int64).reshape(-1, 2), windows.subject[examples]]),
        mistaken_signals=shown,
        mistaken_seconds=seconds,
    )


def family_of(feature: str) -> str:
    """``wrist_acc_x.peak2`` is of the ``spectrum``."""
    what = feature if feature.startswith("cross.") else feature.split(".")[:2][-1]
    named = (family for family, pattern in FAMILIES.items() if re.search(pattern, what))
    return next(named, what.rstrip("0123456789") or what)


def _sample(test: np.ndarray, labels: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Some test rows, with the classes in their proportions."""
    rows = random.permutation(test)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_WINDOWS)).round().astype(int)]


def _refit(
    source: ProblemSource, candidate: Candidate, subset: Subset, kept: FittedModels
) -> dict[Split, Deployed]:
    """The same models as the study's first splits had, since they get the same seeds."""
    most = min(MOST_SPLITS, source.batch_size(), candidate.classifier.most_cells or MOST_SPLITS)
    splits = [split for split in source.plan.splits if split.repeat == 0][:most]
    cells = source.cells([Task(0, split, subset, (candidate,)) for split in splits])
    # Only the training rows are needed here.
    cells = [replace(cell, rows=replace(cell.rows, test=cell.rows.test[:1])) for cell in cells]
    known = kept.transforms[source.input, subset]
    transforms = (
        [known[split] for split in splits] if known.keys() >= set(splits) else source.reducer.fit(cells)
    )
    places = [CellContext(split, subset, own) for split, own in zip(splits, transforms, strict=True)]
    refitted = _EveryModel()
    for reduced in source.reducer.apply(cells, transforms, source.plan.padded_rows[0]):
        list(evaluate([candidate], reduced, source.compute, [refitted], places))
    return refitted.models


class _EveryModel:
    """A ``Measure`` that keeps the model of each split of one configuration."""

    def __init__(self) -> None:
        self.models: dict[Split, Deployed] = {}

    def cell_bytes(self, width: int, members: int) -> int:
        return 0

    def add(self, columns: Measured, fit: Fit, places: Sequence[CellContext]) -> None:
        for at, place in enumerate(places):
            if not fit.leader.status[at].startswith(FAILED):
                self.models[place.split] = Deployed(place.transform, deployed(fit, at, fit.members[0]))


def _groups(source: ProblemSource, subset: Subset) -> dict[tuple[str, str], np.ndarray]:
    """By kind and name, a mask over the features. A kind with only one group says nothing."""
    channels, names = source.plan.windows.dataset.channels, source.table.names
    members: dict[str, dict[str, list[int]]] = {
        kind: defaultdict(list) for kind in ("unit", "modality", "family")
    }
    for column in source.cells.columns(subset).tolist():
        for channel in source.reads[column]:
            members["unit"][channels[channel].unit].append(column)
            members["modality"][channels[channel].modality].append(column)
        if not source.table.sequence_length:
            members["family"][family_of(names[column])].append(column)
    largest = sorted(members["family"].items(), key=lambda family: -len(family[1]))
    members["family"] = dict(largest[:MOST_FAMILIES])
    return {
        (kind, name): np.isin(np.arange(len(names)), columns)
        for kind, own in members.items()
        for name, columns in own.items()
        if len(own) > 1
    }
