"""From windows to the table of features that a study or a model is fitted on, and a picture of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from harnet.compute import Compute
from harnet.data.windows import Windows
from harnet.features.base import Features
from harnet.ops.eigen import leading_eigenpairs
from harnet.ops.rows import range_scale
from harnet.reduction.inputs import FeatureTable, Rows
from harnet.reduction.moments import SplitMoments
from harnet.reduction.reducer import Reducer
from harnet.study.store import Projection

PICTURED_COMPONENTS = 30
PICTURED_WINDOWS = 3000
#: Wider tables are pictured from evenly spread columns, since the scatter matrix grows with the square.
PICTURED_FEATURES = 2048
#: The spectrum is whole up to this many features, and the leading part beyond.
WHOLE_SPECTRUM = 1200


def feature_table(windows: Windows, features: Features, compute: Compute) -> FeatureTable:
    device = compute.torch_device()
    return FeatureTable(
        values=features.values.to(device),
        labels=torch.as_tensor(windows.label, device=device),
        groups=torch.as_tensor(windows.subject, device=device) if windows.subject.min() >= 0 else None,
        classes=windows.dataset.classes,
        names=features.names,
        sequence_length=windows.length if features.sequence else None,
    )


def standardise_subjects(values: Tensor, subjects: np.ndarray, rows: np.ndarray, length: int = 1) -> None:
    """Give each feature mean 0 and variance 1 on each subject's ``rows``, in place.

    Raw windows of ``length`` samples go by channel.
    """
    for subject in np.unique(subjects[rows]):
        own = values[torch.from_numpy(rows[subjects[rows] == subject])].unflatten(1, (-1, length))
        deviation, mean = torch.std_mean(own, (0, 2), correction=0, keepdim=True)
        varies = range_scale(own.amin((0, 2), keepdim=True), own.amax((0, 2), keepdim=True)) > 0
        every = torch.from_numpy(np.flatnonzero(subjects == subject))
        centred = values[every].unflatten(1, (-1, length)) - mean
        values[every] = torch.where(varies, centred / deviation, 0.0).flatten(1)


def project(reducer: Reducer, split: Rows) -> Projection:
    """The spectrum of the scaled training rows, and some of them in the leading components."""
    table, train = reducer.table, split.train
    if reducer.reduction.needs_scatter and len(table.names) <= PICTURED_FEATURES:
        moments = reducer.moments(split)  # which the study then has at hand
    else:
        table = replace(table, values=table.values[:, :: -(-len(table.names) // PICTURED_FEATURES)])
        moments = SplitMoments(table, True, reducer.compute)(Rows(train, train[:0]))
    size = len(moments.scatter)
    values, vectors = leading_eigenpairs(moments.scatter[None], min(PICTURED_COMPONENTS, size))
    spectrum = (
        torch.linalg.eigvalsh(moments.scatter.cpu()).flip(0) if size <= WHOLE_SPECTRUM else values[0].cpu()
    )
    shown = np.sort(np.random.default_rng(0).permutation(train)[:PICTURED_WINDOWS])
    rows = torch.as_tensor(shown, device=table.values.device)
    points = ((table.values[rows] - moments.mean.float()) * moments.scale) @ vectors[0]
    return Projection(
        eigenvalues=spectrum.clamp_min(0).numpy() / max(1, len(train) - 1),
        points=points.cpu().numpy(),
        labels=table.labels[rows].cpu().numpy(),
        subjects=np.full(len(shown), -1) if table.groups is None else table.groups[rows].cpu().numpy(),
    )
