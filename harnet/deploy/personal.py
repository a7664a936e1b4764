"""Revise a model's class probabilities by one subject's labelled examples, whatever the classifier."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from harnet.deploy.novelty import NEAREST, Novelty, project

#: A class whose nearest example is half as far as another's gains a factor of 2 to this power.
SHARPNESS = 10
#: Added to the model's own probabilities, so that the subject's examples can overturn a sure mistake.
DOUBT = 1e-3
#: Added to every direction's variance, as a share of the mean variance.
RIDGE = 0.1


@dataclass(frozen=True, eq=False)
class Personal:
    """A subject's windows in the principal components of a model's ``Novelty``.

    The classes that have examples are ranked by the model's probability and by their nearest example. They
    take probability from the other classes only where an example is nearer than any training window of those.

    Args:
        examples: ``[example, component]``, and ``labels`` their classes.
        whitening: ``[component, component]``, after which classes are about round.
        trained: The class of each of the novelty's labels.
    """

    examples: np.ndarray
    labels: np.ndarray
    whitening: np.ndarray
    trained: np.ndarray

    def revise(self, probabilities: np.ndarray, values: Tensor, novelty: Novelty) -> np.ndarray:
        """The model's ``[window, class]``, given the features ``values`` of those windows."""
        points = project(novelty.transform, values).numpy()
        shown = np.unique(self.labels)
        near = self._distances(points, self.examples)
        near = np.stack([near[:, self.labels == own].min(1) for own in shown], 1)
        revised = np.zeros(probabilities.shape)
        revised[:, self.trained] = np.nan_to_num(probabilities[:, self.trained]) + DOUBT
        ranking = revised[:, shown] * (near.min(1, keepdims=True) / near) ** SHARPNESS
        total = revised[:, shown].sum(1)
        if (others := ~np.isin(self.trained[novelty.labels.numpy()], shown)).any():
            rival = self._distances(points, novelty.references.numpy()[others]).min(1)
            total *= (rival / near.min(1)).clip(1, 20) ** SHARPNESS
        revised[:, shown] = ranking * (total / ranking.sum(1))[:, None]
        return revised / revised.sum(1, keepdims=True)

    def _distances(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        first, second = (torch.from_numpy(rows @ self.whitening) for rows in (points, others))
        return torch.cdist(first, second).clamp_min(NEAREST).numpy()


def whitening_of(novelty: Novelty) -> np.ndarray:
    """From how the training windows vary within their classes."""
    references, labels = novelty.references.double().numpy(), novelty.labels.numpy()
    means = np.stack([references[labels == own].mean(0) for own in range(labels.max() + 1)])
    within = references - means[labels]
    variances, axes = np.linalg.eigh(within.T @ within / len(within))
    return axes / np.sqrt(variances.clip(0) + RIDGE * variances.mean() + NEAREST**2)
