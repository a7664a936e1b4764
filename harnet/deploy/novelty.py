"""Score how unlike the training activities a window is, whatever the classifier."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from harnet.errors import check_number
from harnet.evaluation.inner_folds import deal_blocks
from harnet.reduction.base import Transform
from harnet.reduction.pca import components_of_few_rows

FALSE_ALARMS = 0.1
REFERENCES, COMPONENTS, BLOCKS, CHUNK_ROWS = 2000, 30, 5, 1024
NEAREST, FARTHEST = 1e-6, 1e12


@dataclass(frozen=True, eq=False)
class Novelty:
    """Some training windows in their own principal components, on the CPU.

    A window scores high if it is far from the nearest class and hardly nearer to that one than to the next.

    Args:
        references: float32 ``[reference, component]``.
        labels: int64 ``[reference]``, classes numbered without gaps.
        spread: ``[class]``, how far a class's windows typically lie from other subjects'.
        usual: ``[reference]``, in rising order: each reference's novelty score among other subjects'.
    """

    transform: Transform
    references: Tensor
    labels: Tensor
    spread: Tensor
    usual: Tensor

    def rank(self, values: Tensor) -> np.ndarray:
        """For features ``[window, feature]``, the proportion of known windows that score lower than each."""
        scores = []
        for chunk in values.split(CHUNK_ROWS):
            distances = _distances(project(self.transform, chunk), self.references)
            scores.append(_novelty_score(_by_class(distances, self.labels), self.spread))
        return torch.searchsorted(self.usual, torch.cat(scores).float()).numpy() / len(self.usual)

    def distance(self, values: Tensor) -> Tensor:
        """``[window]``: how far features lie from the nearest reference, also outside the components."""
        own = self.transform
        assert own.matrix is not None
        # Bounded, so that one sensor in the wrong physical unit does not drown the others.
        scaled = ((values - own.offset) * own.scale).clamp(-1, 1).double()
        inside = scaled @ own.matrix.double()
        outside = (scaled.square().sum(1) - inside.square().sum(1)).clamp_min(0)
        return (_distances(inside, self.references).amin(1).square() + outside).sqrt()


def false_alarms(unknown: bool | float) -> float:
    """The share of known windows that the setting ``unknown`` allows to be called unknown."""
    if isinstance(unknown, bool):
        return FALSE_ALARMS * unknown
    check_number("unknown (true, false or a share of false alarms)", unknown, above=0, at_most=0.5)
    return unknown


def project(transform: Transform, values: Tensor) -> Tensor:
    """``transform(values)`` multiplied in float64, so that a row does not feel the size of its batch."""
    kept = Transform(transform.offset, transform.scale, transform.columns)(values)
    return kept if transform.matrix is None else (kept.double() @ transform.matrix.double()).float()


def fit_novelty(values: Tensor, label: np.ndarray, subject: np.ndarray) -> Novelty:
    """From the features, classes and subjects (-1 if unknown) of windows in the order of time."""
    members = [np.flatnonzero(label == own) for own in np.unique(label)]
    quota = max(REFERENCES // len(members), BLOCKS)
    members = [rows[np.linspace(0, len(rows) - 1, min(len(rows), quota)).astype(int)] for rows in members]
    chosen = values[np.concatenate(members)]
    labels = torch.from_numpy(np.repeat(np.arange(len(members)), [len(rows) for rows in members]))
    transform = components_of_few_rows(chosen, COMPONENTS)
    references = project(transform, chosen)

    # Where a class has no second subject, other stretches of time stand in for other subjects.
    groups = torch.from_numpy(
        np.concatenate(
            [
                subject[rows]
                if np.ptp(subject[rows])
                else -2 - BLOCKS * index - deal_blocks(label[rows], BLOCKS)
                for index, rows in enumerate(members)
            ]
        )
    )
    distances = _distances(references, references).masked_fill(groups[:, None] == groups, FARTHEST)
    nearest = _by_class(distances, labels)
    spread = torch.stack([nearest[labels == index, index].median() for index in range(len(members))])
    sound = (spread > NEAREST) & (spread < FARTHEST)
    spread = torch.where(sound, spread, spread[sound].median() if sound.any() else 1.0).float()
    return Novelty(
        transform, references, labels, spread, _novelty_score(nearest, spread).float().sort().values
    )


def _distances(rows: Tensor, references: Tensor) -> Tensor:
    return torch.cdist(rows.double(), references.double()).clamp_min(NEAREST)


def _by_class(distances: Tensor, labels: Tensor) -> Tensor:
    """``[row, reference]`` to the distance to each class's nearest reference, ``[row, class]``."""
    return torch.stack([part.amin(1) for part in distances.split(labels.bincount().tolist(), 1)], 1)


def _novelty_score(nearest: Tensor, spread: Tensor) -> Tensor:
    # Dividing by the whole spread would let one varied class, such as basketball, claim everything.
    ranked = (nearest / spread.sqrt()).sort(1).values
    return ranked[:, 0] / ranked[:, min(1, len(spread) - 1)].sqrt()
