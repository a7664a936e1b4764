"""k nearest neighbours."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Self

import torch
from torch import Tensor

from harnet.classifiers.base import Classifier
from harnet.classifiers.class_weights import CLASS_WEIGHTS, class_emphasis
from harnet.errors import HarnetError, check_choice, check_number
from harnet.ops.neighbours import PAIR_BYTES, nearest
from harnet.ops.neighbours.metrics import (
    ANGULAR_METRICS,
    FITTED_METRICS,
    METRICS,
    directions,
    fit_whitening,
    whiten,
)
from harnet.ops.rows import as_shares
from harnet.reduction.problems import Problems

#: The power of the inverse distance that each weighting takes.
WEIGHTINGS = {"equal": 0, "inverse": 1, "squared_inverse": 2}
TIES = ("smallest", "nearest", "random")
#: Added to the share of the class that wins a tie.
CASTING_VOTE = 1e-6
PRIME = 2**31 - 1


class Neighbours(NamedTuple):
    """Each ``[B, M, k]``, nearest first."""

    distances: Tensor
    indices: Tensor
    labels: Tensor


def vote_weights(distances: Tensor, weighting: str) -> Tensor:
    """Each neighbour's vote, with the nearest counting 1. By distance, exact matches take the whole vote."""
    found = distances.isfinite()
    if weighting == "equal":
        return found.float()
    closest = distances[..., :1]
    return (torch.where(distances > closest, closest / distances, 1) * found) ** WEIGHTINGS[weighting]


def draw_lots(indices: Tensor, seeds: Tensor) -> Tensor:
    """A number ``[B, M, 1]`` hashed from a row's neighbours and its cell's seed, whatever else is scored."""
    lots = (indices.sum(-1, keepdim=True) + seeds[:, None, None] * 48271) % PRIME
    for _ in range(3):
        lots = ((lots ^ (lots >> 15)) * 1597334677 + 1) % PRIME
    return lots


class KNearestNeighbours(Classifier):
    """Scores a class by its share of the vote among a row's nearest training rows.

    Args:
        k: The neighbours that vote; all training rows if there are fewer.
        metric: One of ``METRICS``. ``minkowski`` has the power 3.
        weighting: ``equal``, or by the ``inverse`` or ``squared_inverse`` of the distance.
        ties: Of classes with equal votes, take the first (``smallest``), the one with the ``nearest``
            neighbour, or a ``random`` one.
        class_weight: ``balanced`` divides each vote by the size of its class.
    """

    rows: Tensor
    labels: Tensor
    counts: Tensor
    seeds: Tensor
    mean: Tensor
    whitening: Tensor
    emphasis: Tensor

    def __init__(
        self,
        k: int = 7,
        metric: str = "euclidean",
        weighting: str = "equal",
        ties: str = "smallest",
        class_weight: str | None = None,
    ) -> None:
        super().__init__()
        check_number("k", k, at_least=1, whole=True)
        check_choice("metric", metric, METRICS)
        check_choice("weighting", weighting, WEIGHTINGS)
        check_choice("ties", ties, TIES)
        check_choice("class_weight", class_weight, CLASS_WEIGHTS)
        self.class_weight = class_weight
        self.k, self.metric, self.weighting, self.ties = k, metric, weighting, ties

    def learn(self, problems: Problems) -> None:
        rows, labels, counts = problems.real_rows()
        if self.metric in FITTED_METRICS:
            mean, whitening = fit_whitening(rows, counts, self.metric)
            self.keep(mean=mean, whitening=whitening)
        if self.class_weight:
            self.keep(emphasis=class_emphasis(problems.class_counts(), self.class_weight))
        seeds = counts.new_tensor([seed % PRIME for seed in problems.seeds])
        self.keep(rows=self._embed(rows), labels=labels, counts=counts, seeds=seeds)

    def _embed(self, x: Tensor) -> Tensor:
        if self.metric in FITTED_METRICS:
            return whiten(x, self.mean, self.whitening)
        return directions(x, self.metric) if self.metric in ANGULAR_METRICS else x

    def score(self, x: Tensor) -> Tensor:
        return self.score_member(self.share(x), self)

    def confidence(self, scores: Tensor) -> Tensor:
        return as_shares(scores)

    def cell_bytes(self, n_train: int, n_test: int, n_features: int, n_classes: int) -> int:
        plain = self.metric not in FITTED_METRICS + ANGULAR_METRICS
        rows = (n_train + n_test) * n_features * (12 if plain else 36)
        whitening = 32 * n_features**2 if self.metric == "mahalanobis" else 0
        return rows + whitening + 2 * PAIR_BYTES * n_train + 48 * n_test * (min(self.k, n_train) + n_classes)

    def cell_state(self, cell: int, member: Self) -> dict[str, Tensor] | None:
        state, count = super().cell_state(cell, member), int(self.counts[cell])
        return state and state | {name: state[name][:, :count] for name in ("rows", "labels")}

    def family(self) -> Hashable:
        return self.metric, self.class_weight

    @classmethod
    def leader(cls, members: Sequence[Self]) -> Self:
        return max(members, key=lambda member: member.k)

    def share(self, x: Tensor) -> Neighbours:
        queries = self._embed(x)
        if not self.rows.numel() or self.rows.shape[2:] != queries.shape[2:]:  # A kernel checks no bounds.
            raise HarnetError(
                "The model's stored rows do not fit together, so it is damaged. Train it again."
            )
        distances, indices = nearest(self.rows, self.counts, queries, self.k, self.metric, self.compute)
        return Neighbours(distances, indices, self.labels.gather(1, indices.flatten(1)).view_as(indices))

    def score_member(self, shared: Neighbours, member: Self) -> Tensor:
        distances, indices, labels = (part[..., : member.k] for part in shared)
        weights = vote_weights(distances, member.weighting)
        votes = weights.new_zeros(*labels.shape[:2], self.class_present.shape[1])
        # Fractions are added a rank at a time: a GPU adds those that meet in one scatter in any order.
        ranks = labels.shape[-1] if member.weighting == "equal" else 1
        for label, weight in zip(labels.split(ranks, -1), weights.split(ranks, -1), strict=True):
            votes.scatter_add_(2, label, weight)
        shares = as_shares(votes * self.emphasis[:, None] if self.class_weight else votes)
        if member.ties == "smallest":
            return shares
        tied = shares == shares.amax(-1, keepdim=True)
        if member.ties == "nearest":
            winner = labels.gather(2, tied.gather(2, labels).byte().argmax(-1, keepdim=True))
        else:
            places = tied.cumsum(-1)
            lots = draw_lots(indices * distances.isfinite(), self.seeds) % places[..., -1:]
            winner = (places <= lots).sum(-1, keepdim=True)
        return shares.scatter_add_(2, winner, CASTING_VOTE * (tied.sum(-1, keepdim=True) > 1).float())
