"""The dissimilarity-based classifier."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from harnet.classifiers.base import Classifier
from harnet.classifiers.discriminant import Discriminant
from harnet.errors import check_number
from harnet.ops.chunking import by_rows, piece_bytes
from harnet.ops.devices import widest_float
from harnet.reduction.problems import Problems


class DissimilarityClassifier(Classifier):
    """Fisher's linear discriminant on a row's Euclidean distances to some training rows.

    Args:
        prototypes: How many training rows are drawn to measure against; all, where a cell has fewer.
        class_weight: ``balanced`` makes the priors equal.
    """

    references: Tensor
    drawn: Tensor

    def __init__(self, prototypes: int = 100, class_weight: str | None = None) -> None:
        super().__init__()
        check_number("prototypes", prototypes, at_least=1, whole=True)
        self.prototypes, self.class_weight = prototypes, class_weight
        self.discriminant = Discriminant("linear", class_weight=class_weight)

    def learn(self, problems: Problems) -> None:
        x = problems.x
        picks = np.full((len(x), min(self.prototypes, x.shape[1])), -1)
        for cell, (weight, seed) in enumerate(
            zip(problems.weight.cpu().numpy(), problems.seeds, strict=True)
        ):
            chosen = np.random.default_rng(seed).permutation(np.flatnonzero(weight))[: self.prototypes]
            picks[cell, : len(chosen)] = chosen
        index = torch.as_tensor(picks, device=x.device)
        references = x.gather(1, index.clamp(min=0)[..., None].expand(-1, -1, x.shape[-1]))
        self.keep(references=references, drawn=(index >= 0).to(x.dtype))
        self.discriminant.fit(replace(problems, x=self._distances(x), feature_names=None), self.compute)
        self.status = self.discriminant.status

    def _distances(self, x: Tensor) -> Tensor:
        def piece(x: Tensor, references: Tensor, drawn: Tensor) -> Tensor:
            # Distances come from products, which cancel in float32 and far from the origin.
            origin = references[:, :1].to(widest_float(x.device))
            distances = torch.cdist(x - origin, references - origin, compute_mode="use_mm_for_euclid_dist")
            return distances.to(x.dtype).mul_(drawn[:, None])

        row_bytes = 24 * sum(self.references.shape[1:])
        return by_rows(piece, x, (self.references, self.drawn), row_bytes, piece_bytes(self.compute, x))

    def score(self, x: Tensor) -> Tensor:
        return self.discriminant.score(self._distances(x))

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        prototypes = min(self.prototypes, n_train)
        return 8 * (n_train + n_test) * (prototypes + n_classes) + 4 * prototypes * n_features
