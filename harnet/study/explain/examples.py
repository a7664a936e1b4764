"""Examples of the data and of what a method does with it, taken from the first split's largest subset."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from harnet.classifiers.dtw import WarpingClassifier, warping_path
from harnet.data.windows import Windows
from harnet.reduction.reducer import Reduced
from harnet.study.explain.stored import ExampleWindows, Warpings
from harnet.study.fitting import CellContext
from harnet.study.problem_source import ProblemSource

MOST_POINTS = 1200
MOST_FEATURES = 9
MOST_SAMPLES = 250
MOST_WARPED_SAMPLES = 64


def store_pictures(
    source: ProblemSource, reduced: Reduced, places: Sequence[CellContext], folder: Path
) -> None:
    """Store the run's pictures, if the cell that they show is among those of ``reduced``."""
    plan = source.plan
    largest = max(plan.subsets, key=lambda subset: len(subset.channels))
    for at, place in enumerate(places[cell] for cell in reduced.cells):
        if place.split is plan.splits[0] and place.subset is largest and source.input is plan.inputs[0]:
            samples(source, place).write(folder)
            warps = any(
                isinstance(candidate.classifier, WarpingClassifier) for candidate in source.input.candidates
            )
            if warps and (found := warpings(reduced.take([at]), source)):
                found.write(folder)


def samples(source: ProblemSource, place: CellContext) -> ExampleWindows:
    windows, table = source.plan.windows, source.table
    n_classes, n_subjects = len(table.classes), max(1, len(windows.dataset.subjects))
    counts = np.zeros((n_subjects, n_classes), np.int64)
    known = (windows.subject >= 0) | (not windows.dataset.subjects)
    np.add.at(counts, (windows.subject[known], windows.label[known]), 1)

    shuffled = np.random.default_rng(0).permutation(len(windows))
    by_class = [shuffled[windows.label[shuffled] == label] for label in range(n_classes)]
    rows = np.concatenate([own[: max(3, MOST_POINTS // n_classes)] for own in by_class])
    values, labels = table.values[torch.from_numpy(rows)].cpu().numpy(), windows.label[rows]
    spread = values.std(0)
    scaled = (values - values.mean(0)) / np.where(spread > 0, spread, 1)
    present, typical, between = np.unique(labels), [], np.zeros(values.shape[1])
    for own in (labels == label for label in present):
        centre = scaled[own].mean(0)
        typical.append(rows[own][np.abs(scaled[own] - centre).sum(1).argmin()])
        between += own.sum() * centre**2
    shown, seconds = signals(windows, np.array(typical))
    every = np.full((n_classes, *shown.shape[1:]), np.nan, np.float32)
    durations = np.full(n_classes, np.nan)
    every[present], durations[present] = shown, seconds

    selected = source.input.reduction.selects
    columns = place.transform.columns.cpu().numpy() if selected else np.argsort(-between, kind="stable")
    columns = columns[: MOST_FEATURES if selected or not table.sequence_length else 0]
    train = ~np.isin(rows, place.split.test)
    names = [table.names[column] for column in columns]
    return ExampleWindows(counts, every, durations, selected, names, values[:, columns][train], labels[train])


def signals(windows: Windows, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """These windows, thinned, as ``[window, channel, time]``, and the seconds that each lasts."""
    thinned = windows.take(rows)[..., :: -(-windows.length // MOST_SAMPLES)]
    lengths = np.full(len(rows), windows.length) if windows.lengths is None else windows.lengths[rows]
    return thinned, lengths / windows.dataset.rate


def warpings(cell: Reduced, source: ProblemSource) -> Warpings | None:
    """The cell's liveliest test row against the mean of its own class, and of the nearest other one."""
    problems, rows = cell.train, cell.test_rows[0].cpu().numpy()
    x, test = (
        own[0].cpu().unflatten(1, (problems.sequence_channels, -1)) for own in (problems.x, cell.x_test)
    )
    x, test = (own[..., :: -(-own.shape[-1] // MOST_WARPED_SAMPLES)] for own in (x, test))
    members, labels = problems.membership()[0].cpu(), source.plan.windows.label[rows]
    present = members.sum(0) > 0
    usable = torch.from_numpy((rows >= 0) & present.numpy()[labels])
    if int(present.sum()) < 2 or not usable.any():
        return None
    means = torch.einsum("nk,nct->kct", members / members.sum(0).clamp_min(1), x)
    row = int(test.var(-1, correction=0).sum(1).where(usable, -1).argmax())
    query, label = test[row], int(labels[row])
    present[label] = False
    classes = [label, int((means - query).square().sum((1, 2)).where(present, torch.inf).argmin())]
    distances, paths = zip(*(warping_path(query, means[one]) for one in classes), strict=True)
    steps, channel = max(map(len, paths)), int(query.var(-1, correction=0).argmax())
    return Warpings(
        test_class=label,
        reference_classes=np.array(classes),
        test=query[channel].numpy(),
        references=means[classes, channel].numpy(),
        costs=(query[None, :, :, None] - means[classes][:, :, None]).abs().sum(1).numpy(),
        paths=np.array([path + path[-1:] * (steps - len(path)) for path in paths]),
        distances=np.array(distances),
        raw=source.table.sequence_length is not None,
    )
